"""Sums and products that, unlike those of BLAS, give the same bits on any number of threads."""

import numpy as np
from numba import njit, prange

from urbeq.inputs.arrays import Floats, Ints, Mask

_WORTH_THREADS = 100_000


@njit(cache=True, fastmath={"reassoc"})
def total(row: Floats) -> float:
    result = 0.0
    for at in range(len(row)):
        result += row[at]
    return result


@njit(cache=True, fastmath={"reassoc", "contract"})
def dot(left: Floats, right: Floats) -> float:
    result = 0.0
    for at in range(len(left)):
        result += left[at] * right[at]
    return result


def product(matrix: Floats, vector: Floats) -> Floats:
    if matrix.size < _WORTH_THREADS:
        return np.einsum("ij,j->i", matrix, vector)
    return _product(matrix, vector)


@njit(cache=True, parallel=True)
def _product(matrix: Floats, vector: Floats) -> Floats:
    result = np.empty(len(matrix))
    for row in prange(len(matrix)):
        result[row] = dot(matrix[row], vector)
    return result


def ratio(top: Floats | float, bottom: Floats | Ints, otherwise: float = 0.0) -> Floats:
    """top / bottom, and `otherwise` where there is nothing to divide by."""
    shape = np.broadcast(top, bottom).shape
    return np.divide(top, bottom, out=np.full(shape, otherwise), where=bottom > 0)


def by_group(groups: Ints, values: Floats | Mask, count: int = 0) -> Floats:
    """The sum of the values in each group."""
    return np.asarray(np.bincount(groups, values, count), float)


def variance(values: Floats, weights: Floats) -> float:
    return float(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights))
