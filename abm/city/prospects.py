"""Announced changes to travel, as forward-looking households weigh them.

The log commute index is discounted over the coming stages, like a log price. Each stage's roads are
loaded with the traffic of the day on which the news came; later congestion is learnt as it happens.
"""

from collections.abc import Callable
from typing import Self

import numpy as np

from urbeq.abm.expectations import discount_weights
from urbeq.equilibrium.city.economy import City
from urbeq.equilibrium.city.preferences import commute_indices
from urbeq.equilibrium.timeline import Timeline
from urbeq.inputs.arrays import Floats


class Prospects:
    _state = ("_starts", "_log_indices")

    def __init__(self) -> None:
        self._starts = np.zeros(0, int)
        self._log_indices = np.zeros((0, 0, 0, 0), np.float32)  # by (stage, skill, home, work)

    @classmethod
    def of(cls, known: Timeline[City], now: int, times_in: Callable[[City], Floats]) -> Self:
        stages = {now: known.at(now)}
        for step, city in known.stages.items():
            if step > now and city.travel is not stages[max(stages)].travel:
                stages[step] = city
        prospects = cls()
        if len(stages) > 1:
            prospects._starts = np.array(list(stages))
            with np.errstate(divide="ignore"):
                indices = [np.log(commute_indices(x.skills, times_in(x))) for x in stages.values()]
            prospects._log_indices = np.array(indices, np.float32)
        return prospects

    def foreseen(self, commutes: Floats, step: int, persistence: float) -> Floats:
        """The commute indices expected from this step on, given those of the step before."""
        present = np.searchsorted(self._starts, max(step - 1, 0), side="right") - 1
        if present + 1 >= len(self._starts):
            return commutes
        weights = discount_weights(persistence, np.maximum(self._starts[present:] - step, 0))
        for weight, later in zip(weights[1:], self._log_indices[present + 1 :], strict=True):
            with np.errstate(invalid="ignore"):
                lead = later - self._log_indices[present]
            # Whoever loses every mode will choose again then, so has nothing to avoid now.
            commutes = commutes * np.exp(weight * np.where(np.isfinite(lead), lead, 0.0))
        return commutes
