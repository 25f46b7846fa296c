"""A process of explicit agents, as a Mesa model."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import mesa
import numpy as np

from urbeq.abm.process import Process
from urbeq.abm.settling import Gauge
from urbeq.equilibrium.protocols import Columns
from urbeq.equilibrium.timeline import Timeline, World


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

    def resumed(self, timeline: Timeline[World], stored: Mapping[str, Any]) -> Self:
        twin = super().resumed(timeline, stored)
        twin.steps, twin.datacollector = len(twin.path) - 1, twin._collector()
        return twin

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
            self.datacollector = self._collector()
        else:
            self.datacollector.collect(self)

    def _collector(self) -> Any:
        """A collector that holds the path so far."""
        keys = {f"{name} ({skill})": (skill, name) for skill, name in self.path[0]}
        # Mesa 3.4 refuses a partial as a reporter, and a lambda cannot be pickled.
        collector = mesa.DataCollector({x: [_latest, [key, self]] for x, key in keys.items()})
        for column, key in keys.items():
            collector.model_vars[column] += [step.get(key, np.nan) for step in self.path]
        return collector


def _latest(key: tuple[str, str], model: AgentModel) -> float:
    return model.path[-1].get(key, np.nan)
