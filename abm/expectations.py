"""What agents expect of prices.

myopic, adaptive   the belief, which learns from the last actual price
forward            (1 − δ) · Σ_s δ^s · forecast(t + s), plus a belief about the forecast's error

All are in logs. δ is the chance that a choice outlasts a step, times the discount factor.
"""

import copy
from typing import Self

import numpy as np

from urbeq.abm.beliefs import Belief, Learning
from urbeq.equilibrium.packing import Packing
from urbeq.equilibrium.protocols import Columns
from urbeq.inputs.arrays import Floats


class Expectations:
    """Prices are packed in one vector, without those of the markets that do not exist."""

    _state = ("_belief", "_forecast", "_origin")

    def __init__(self, logs: Columns, behind: Columns, learning: Learning) -> None:
        """`behind` has the number of agents behind each price."""
        packing = Packing(logs)
        self.pack, self.unpack = packing.pack, packing.unpack
        self.behind = self.pack(behind)
        self.cap = learning.cap_for(self.behind)
        self._belief = Belief(self.pack(logs), learning, self.behind)
        self._forecast = np.zeros((0, len(self.behind)))  # by step from the origin
        self._origin = 0

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._belief = self._belief.copy()
        return twin

    def expected(self, step: int, persistence: float = 0.0) -> Floats:
        """For a choice made at this step, with δ = `persistence`."""
        if not len(self._forecast):
            return self._belief.log
        ahead = self._forecast[min(step - self._origin, len(self._forecast) - 1) :]
        weights = discount_weights(persistence, np.arange(len(ahead)))
        return self._belief.log + np.einsum("t,tn->n", weights, ahead)

    def learn(self, step: int, actual: Floats) -> None:
        self._belief.learn(actual - self._forecast_for(step))

    def announce(self, before: Floats, after: Floats) -> None:
        """Take in a change's own effects, which nobody has to learn. A forecast has them."""
        if not len(self._forecast):
            self._belief.log += after - before

    def reset(self, prices: Floats) -> None:
        self._belief.log, self._forecast = prices.copy(), self._forecast[:0]

    def rely_on(self, forecast: Floats, origin: int) -> None:
        self._belief.log = np.zeros_like(self._belief.log)
        self._forecast, self._origin = forecast, origin

    def _forecast_for(self, step: int) -> Floats | float:
        if not len(self._forecast):
            return 0.0
        return self._forecast[min(step - self._origin, len(self._forecast) - 1)]


def discount_weights(persistence: float, starts: np.ndarray) -> Floats:
    """The weights of spells that begin so many steps from now; the last never ends."""
    return -np.diff(persistence ** starts.astype(float), append=0.0)
