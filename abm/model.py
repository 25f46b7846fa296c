"""A process of explicit agents, as a Mesa model."""

from abc import abstractmethod
from functools import partial
from typing import Any, Self

import mesa
import numpy as np

from urbeq.abm.process import Process
from urbeq.abm.settling import Gauge
from urbeq.equilibrium.protocols import Columns
from urbeq.equilibrium.timeline import World


class AgentModel(Process[World], mesa.Model):
    """Each population is an attribute, such as `households`, and `step()` moves them.

    `datacollector` has one row per step, from step 0, and a column "<metric> (<skill>)" for each
    metric of the summary table.
    """

    def _open(self, logs: Columns, behind: Columns) -> None:
        mesa.Model.__init__(self, rng=self._rules.seed)
        super()._open(logs, behind)

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("crowds", {}):
            raise AttributeError(f"'{type(self).__name__}' has no attribute '{name}'")
        return self.crowds[name]

    @abstractmethod
    def _read_gauges(self) -> dict[str, Gauge]:
        """The aggregates whose trends decide when the model has settled."""

    def _twin(self) -> Self:
        twin, fresh = super()._twin(), object.__new__(type(self))
        mesa.Model.__init__(fresh, rng=self._rules.seed)
        # Mesa's own attributes, such as the step counter, start afresh.
        fresh.__dict__ = vars(twin) | vars(fresh)
        return fresh

    def _start_records(self) -> None:
        self.datacollector: Any = None
        super()._start_records()

    def _record(self) -> None:
        super()._record()
        self.gauges = [*self.gauges[1 - 2 * self.window :], self._read_gauges()]
        if self.datacollector is None:
            self.datacollector = mesa.DataCollector(
                {
                    f"{name} ({skill})": partial(_latest, (skill, name))
                    for skill, name in self.path[0]
                }
            )
        self.datacollector.collect(self)


def _latest(key: tuple[str, str], model: AgentModel) -> float:
    return model.path[-1].get(key, np.nan)
