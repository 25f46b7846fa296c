"""The model behind the live page: a scenario beside the baseline, with levers that act at once."""

from functools import cache
from typing import ClassVar

import mesa
import pandas as pd

from urbeq.abm.model import AgentModel
from urbeq.analysis.report.style import column_of
from urbeq.inputs.schema import BASELINE
from urbeq.job import Job
from urbeq.machine import ONE_AT_A_TIME

EVERYWHERE = "(everywhere)"
_SETTLING_STEPS = 30


@cache
def settled_baseline(job: Job) -> AgentModel:
    model = job.calibrated.populate(job.rules())
    for _ in range(0 if job.calibrated.horizon else _SETTLING_STEPS):
        model.step()
    return model


class LiveModel(mesa.Model):
    """Mesa builds it anew from the page's inputs at each reset."""

    job: ClassVar[Job]

    def __init__(
        self,
        shown: str = BASELINE,
        area: str = EVERYWHERE,
        revision: float = 0.2,
        scenario: object = None,
        **kwargs: float,
    ) -> None:
        """`kwargs`, which Mesa knows only by that name, are levers in per cent within the area.

        `shown` is the study's scenario, because Mesa 3.5 passes an object of its own as `scenario`.
        """
        super().__init__(rng=self.job.study.settings.seed)
        zones = self.job.study._economy.zones.within(None if area == EVERYWHERE else area)
        levers = {name: x for name, x in kwargs.items() if x}

        def with_levers(world: object) -> object:
            for name, x in levers.items():
                world = self.job.calibrated.scaled(world, name, zones, 1 + x / 100)
            return world

        start = settled_baseline(self.job)
        with ONE_AT_A_TIME:  # each browser tab has a thread
            self.changed = start.branch(self.job.timelines[shown].map(with_levers))
            self.unchanged = start.branch(self.job.timelines[BASELINE])
        pulled = ", ".join(f"{name.replace('_', ' ')} {x:+g}%" for name, x in levers.items())
        self.description = shown + (f", with {pulled} in {area}" if pulled else "")
        for each in (self.changed, self.unchanged):
            each.options = each.options.model_copy(update={"revision": revision})

    def step(self) -> None:
        with ONE_AT_A_TIME:
            self.changed.step()
            self.unchanged.step()

    def change_by_zone(self, column: str) -> pd.Series:
        """Per cent from the baseline."""
        ids = self.job.study._economy.zones.ids
        new, old = (
            column_of(pd.DataFrame(x.outcome.zone_columns(), ids), column)
            for x in (self.changed, self.unchanged)
        )
        return 100 * (new / old.where(old > 0) - 1)

    def welfare_path(self) -> pd.DataFrame:
        """Per cent from the baseline, by step and skill."""
        new, old = (
            pd.DataFrame(
                [{s: x for (s, name), x in step.items() if name == "welfare"} for step in each.path]
            )
            for each in (self.changed, self.unchanged)
        )
        return 100 * (new / old - 1)
