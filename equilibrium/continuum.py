"""Populations so large that shares replace agents. The agents may not import this.

Who chooses again is independent of everybody's shocks, so each count is a blend of the old count
and the closed-form choices at the beliefs of the day.
"""

import copy
from typing import Self

import numpy as np
from scipy.special import entr, softmax

from urbeq.inputs.arrays import Floats


class Continuum:
    """Its arrays are replaced, never changed in place, so copies can share them."""

    grain = 0.0

    def lottery(self, key: object, share: float) -> float:
        return share

    def turn_over(self, key: object, share: float, choosers: float) -> float:
        """Newcomers choose as anybody would, so they only add to the share who choose."""
        return 1 - (1 - share) * (1 - choosers)

    def copy(self) -> Self:
        return copy.copy(self)


class Levels(Continuum):
    """Amounts that those who act bring to the level that pays."""

    def __init__(self) -> None:
        self.stock, self.luck = np.zeros(1), np.zeros(0)

    def choose(self, share: float, values: Floats, moving_cost: float = 0.0) -> None:
        self.stock = (1 - share) * self.stock + share * values

    def rest(self, values: Floats) -> None:
        """Go to where choosing on these values for ever would lead."""
        self.stock = values

    def hold(self, stock: Floats, luck: Floats) -> None:
        self.stock, self.luck = stock, luck


class Shares(Levels):
    """Logit choices. The mean shock of the options chosen is the entropy of their shares."""

    def __init__(self) -> None:
        self.stock, self.luck = np.zeros(1), np.zeros(1)

    def choose(self, share: float, values: Floats, moving_cost: float = 0.0) -> None:
        fresh = softmax(values, axis=1)
        super().choose(share, fresh)
        self.luck = (1 - share) * self.luck + share * entr(fresh).sum(axis=1)

    def rest(self, values: Floats) -> None:
        self.choose(1.0, values)
