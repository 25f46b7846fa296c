"""Array types used in annotations throughout the package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Make an array read-only, so that a loaded study cannot be changed by accident."""
    array.flags.writeable = False
    return array


def quantile_means(values: Floats, weight: Floats, bins: int) -> Floats:
    """The means within bins of equal weight."""
    order = np.lexsort((weight, values))
    mass, total = (np.append(0, np.cumsum(x[order])) for x in (weight, weight * values))
    return np.diff(np.interp(np.linspace(0, mass[-1], bins + 1), mass, total)) * bins / mass[-1]
