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
