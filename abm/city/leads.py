"""Whose mode may no longer be the best, as believed times move.

A household's mode leads the next best by some margin. `drift` adds up the most that any lead can
have shrunk, so a household need not be looked at until the drift has grown by its own lead.
"""

import copy
from typing import Self

import numpy as np

from urbeq.inputs.arrays import Floats, Ints

# Drift is counted in these ticks, in one byte for each household.
_TICK, _LAST_TICK = 1 / 128, 255


class Leads:
    _state = ("_safe_until", "_drift")

    def __init__(self, count: int) -> None:
        self._safe_until, self._drift = np.zeros(count, np.uint8), 0.0

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def note(self, agents: Ints, lead: Floats) -> None:
        self._safe_until[agents] = np.minimum(self._drift + lead / _TICK, _LAST_TICK)

    def in_doubt(self, shrinkage: float) -> Ints | None:
        """Those whose lead may be gone once all have shrunk by up to so much. None means all."""
        self._drift += shrinkage / _TICK
        if not self._drift < _LAST_TICK:
            self._drift = 0.0
            return None
        return (
            np.flatnonzero(self._safe_until <= int(self._drift)) if shrinkage else np.zeros(0, int)
        )
