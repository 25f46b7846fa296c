"""Parcels in the large-population limit. The agents may not import this."""

import numpy as np
from scipy.special import softmax

from urbeq.equilibrium.continuum import Levels
from urbeq.inputs.arrays import Floats, Mask
from urbeq.numerics.sums import ratio


class Land(Levels):
    """m² by (zone, vacant or building). Only the `free` cells ever change."""

    def __init__(self, land: Floats, free: Mask) -> None:
        super().__init__()
        self.stock, self._fixed, self._free = land, land * ~free, free
        self._total = np.sum(land * free, axis=1, keepdims=True)

    def choose(self, share: float, values: Floats, moving_cost: float = 0.0) -> None:
        super().choose(share, np.einsum("zs,zst->zt", self.stock, softmax(values, axis=2)))

    def rest(self, values: Floats) -> None:
        """As much of each type is built as is demolished."""
        chances = softmax(values, axis=2)
        self.hold(ratio(chances[:, 0], chances[:, :, 0]), self.luck)

    def hold(self, stock: Floats, luck: Floats) -> None:
        free = stock * self._free
        self.stock = self._fixed + self._total * ratio(free, free.sum(axis=1, keepdims=True))
