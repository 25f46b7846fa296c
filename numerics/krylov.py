"""Linear systems and eigenvalues of an operator that is known only by its products.

Each product may cost a traffic assignment, so their number is bounded and the best answer so far
is returned. Sums avoid BLAS, whose last bits depend on its threads.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from urbeq.inputs.arrays import Floats

Operator = Callable[[Floats], Floats]
_MOST_PRODUCTS, _FEWEST_PRODUCTS = 100, 25


def length(vector: Floats) -> float:
    return float(np.sqrt(np.sum(vector * vector)))


def _arnoldi(operator: Operator, start: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Ever larger orthonormal bases, each with the operator's Hessenberg matrix in it."""
    most = min(len(start), _MOST_PRODUCTS)
    basis, hessenberg = np.zeros((most + 1, len(start))), np.zeros((most + 1, most))
    basis[0] = start / length(start)
    for size in range(1, most + 1):
        vector = operator(basis[size - 1])
        if not np.isfinite(whole := length(vector)):
            raise np.linalg.LinAlgError("a product is not finite")
        for _ in range(2):
            along = np.einsum("an,n->a", basis[:size], vector)
            vector = vector - np.einsum("a,an->n", along, basis[:size])
            hessenberg[:size, size - 1] += along
        rest = hessenberg[size, size - 1] = length(vector)
        yield basis[:size], hessenberg[: size + 1, :size]
        if rest <= 1e-12 * whole:
            return
        basis[size] = vector / rest


def solve_linear(operator: Operator, target: Floats, tolerance: float) -> Floats:
    """GMRES."""
    for basis, hessenberg in _arnoldi(operator, target):  # noqa: B007
        wanted = np.eye(len(hessenberg))[0] * length(target)
        weights = np.linalg.lstsq(hessenberg, wanted)[0]
        if length(hessenberg @ weights - wanted) <= tolerance * wanted[0]:
            break
    return np.einsum("a,an->n", weights, basis)


@dataclass(frozen=True, eq=False)
class Mode:
    value: complex
    vector: Floats
    error: float  # the length of its residual


def leading_mode(operator: Operator, start: Floats) -> Mode:
    """The eigenvalue of largest modulus, at least well enough to tell that from 1."""
    for basis, hessenberg in _arnoldi(operator, start):
        if len(start) > _MOST_PRODUCTS and len(basis) >= _FEWEST_PRODUCTS:
            value, _, error = _ritz(hessenberg)
            if error <= max(0.03 * abs(abs(value) - 1), 2e-4):
                break
    value, weights, error = _ritz(hessenberg)
    return Mode(value, np.einsum("a,an->n", weights.real + weights.imag, basis), error)


def _ritz(hessenberg: Floats) -> tuple[complex, np.ndarray, float]:
    values, vectors = np.linalg.eig(hessenberg[:-1])
    at = np.argmax(np.abs(values))
    return complex(values[at]), vectors[:, at], float(hessenberg[-1, -1] * abs(vectors[-1, at]))
