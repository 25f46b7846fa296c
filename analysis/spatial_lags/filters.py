"""A spatial filter A(c) = I − Σ c_k W_k, its solutions and its exact log-determinant.

With Σ|c_k| < 1, A is strictly diagonally dominant: it has a positive determinant, and its LU
factors need no pivoting. With one lag, ln|A| = Σ ln(1 − cω) over the eigenvalues ω of W. Only the
strongly connected parts of W's graph have ω ≠ 0, and a cycle of m places has the m-th roots of 1.
With several lags, ln|A| comes from sparse LU factors, and its slopes from a complex step in each c.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from urbeq.inputs.arrays import Floats

_LARGEST_DENSE = 200
_STEP = 1e-20


class Filter:
    def __init__(self, operators: Sequence[sparse.csr_array]) -> None:
        self.operators = operators

    def apply(self, weights: Floats, values: Floats) -> Floats:
        return values - sum(c * (w @ values) for c, w in zip(weights, self.operators, strict=True))

    def solve(self, weights: Floats, values: Floats) -> Floats:
        return self.factor(weights).solve(values) if self.operators else values

    def factor(self, weights: NDArray[Any]) -> SuperLU:
        matrix, terms = self._pattern
        matrix.data = terms[0] - weights @ terms[1:]
        return splu(matrix, permc_spec="COLAMD", diag_pivot_thresh=0.0, relax=1, panel_size=1)

    def log_determinant(self, weights: Floats) -> tuple[float, Floats]:
        """ln|A| and its slope in each weight."""
        if not self.operators:
            return 0.0, weights
        if (roots := self._eigenvalues) is not None:
            factors = 1 - weights[0] * roots
            return np.log(np.abs(factors)).sum(), np.array([-(roots / factors).real.sum()])
        steps = weights + 1j * _STEP * np.eye(len(weights))
        pivots = np.array([self.factor(step).U.diagonal() for step in steps])
        return np.log(np.abs(pivots[0])).sum(), (pivots.imag / pivots.real).sum(axis=1) / _STEP

    @cached_property
    def _pattern(self) -> tuple[sparse.csc_array, Floats]:
        """One sparsity pattern, and the entries on it of I and of each operator."""
        places = self.operators[0].shape[0]
        rows = np.arange(places, dtype=np.int64)
        cells = [rows * (places + 1)] + [
            w.indices.astype(np.int64) * places + np.repeat(rows, np.diff(w.indptr))
            for w in self.operators
        ]
        used = np.unique(np.concatenate(cells))
        terms = np.zeros((len(cells), len(used)))
        for at, entries in enumerate([1.0, *(w.data for w in self.operators)]):
            terms[at, np.searchsorted(used, cells[at])] = entries
        starts = np.searchsorted(used, np.arange(places + 1) * places).astype(np.int32)
        layout = terms[0], (used % places).astype(np.int32), starts
        return sparse.csc_array(layout, shape=(places, places)), terms

    @cached_property
    def _eigenvalues(self) -> NDArray[Any] | None:
        """The non-zero eigenvalues of a lone operator, where they are cheap."""
        if len(self.operators) > 1:
            return None
        operator = self.operators[0]
        _, part = connected_components(operator, connection="strong")
        sizes = np.bincount(part)
        tied = np.bincount(part, np.diff(operator.indptr) > 1) > 0
        if sizes[tied].max(initial=0) > _LARGEST_DENSE:
            return None
        cycles = sizes[~tied & (sizes > 1)]
        turns = np.arange(cycles.sum()) / np.repeat(cycles, cycles)
        roots = [np.exp(2j * np.pi * turns)]
        for label in np.flatnonzero(tied & (sizes > 1)):
            members = np.flatnonzero(part == label)
            roots.append(np.linalg.eigvals(operator[members][:, members].toarray()))
        return np.concatenate(roots)
