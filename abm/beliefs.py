"""What agents believe about prices, and how they learn.

log belief += clip(gain · log(actual / belief), ±cap)

The cap keeps thin markets calm: a zone with three workers pays a huge wage when one leaves, and
without it hundreds would rush in. It widens with the root of the number of agents behind a price,
so that it does not shape the path of a thick market.
"""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import njit

from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.schema import Agents

_THIN = 100  # agents


@dataclass(frozen=True)
class Learning:
    gain: float
    cap: float

    @classmethod
    def chosen(cls, options: Agents, dispersion: float) -> Self:
        """By default 0.5 and 0.03, or less where many choose again or tastes are very alike.

        Choices respond to a belief in proportion to revision · dispersion, and the city cycles
        once that times the gain passes about 2.
        """
        calm = min(0.5, 1 / (options.revision * dispersion))
        return cls(
            1.0 if options.expectations == "myopic" else options.belief_gain or calm,
            options.belief_cap or min(0.03, 0.15 / dispersion),
        )

    def cap_for(self, agents: Floats | float) -> Floats:
        return self.cap * np.sqrt(np.maximum(np.ravel(agents) / _THIN, 1.0))


class Belief:
    """Log beliefs about an array of prices, with `agents` behind each, or behind all alike."""

    _state = ("log", "_turns")

    def __init__(self, log: Floats, learning: Learning, agents: Floats | float) -> None:
        self.log = np.array(log)
        self._gain, self._cap = learning.gain, learning.cap_for(agents)
        self._turns: Ints | None = None

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def learn(self, log_actual: Floats, damped: bool = False) -> float:
        """While `damped`, each step is divided by 1 + the times that the error changed sign.

        That stops oscillations, but would distort a transition. Returns the longest step.
        """
        if not damped or self._turns is None:
            self._turns = np.zeros(self.log.size, np.int8) if damped else None
        return _learn(self.log.ravel(), log_actual.ravel(), self._gain, self._cap, self._turns)


@njit(cache=True)
def _learn(log: Floats, log_actual: Floats, gain: float, cap: Floats, turns: Ints | None) -> float:
    """`turns` holds 1 + the count of sign changes, with the sign of the last error."""
    longest = 0.0
    for at in range(len(log)):
        error = log_actual[at] - log[at]
        if not np.isfinite(error):
            # That a trip has become possible or impossible is known at once.
            longest = longest if log[at] == log_actual[at] else np.inf
            log[at] = log_actual[at]
            continue
        limit = cap[at if len(cap) > 1 else 0]
        step = min(max(gain * error, -limit), limit)
        if turns is not None:
            count = min(max(abs(turns[at]), 1) + (turns[at] * error < 0), 127)
            turns[at] = count if error > 0 else -count
            step /= count
        log[at] += step
        longest = max(longest, abs(step))
    return longest
