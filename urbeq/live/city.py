"""The model behind the live page: a scenario beside the baseline, with levers that act at once."""

from functools import cache
from typing import ClassVar

import mesa
import numpy as np
import pandas as pd

from urbeq.abm.model import AgentModel
from urbeq.equilibrium.city.economy import HOME, City
from urbeq.equilibrium.city.scenarios import Policy
from urbeq.inputs.schema import BASELINE
from urbeq.job import Job
from urbeq.numerics.sums import ratio

EVERYWHERE = "(everywhere)"
_SETTLING_STEPS = 30


@cache
def settled_baseline(job: Job) -> AgentModel:
    model = job.calibrated.populate(job.rules())
    for _ in range(_SETTLING_STEPS):
        model.step()
    return model


class LiveCity(mesa.Model):
    """Mesa builds it anew from the page's inputs at each reset."""

    job: ClassVar[Job]

    def __init__(
        self,
        scenario: str = BASELINE,
        area: str = EVERYWHERE,
        amenity: float = 0,
        productivity: float = 0,
        travel_time: float = 0,
        revision: float = 0.2,
    ) -> None:
        """`amenity`, `productivity` and `travel_time` are changes in per cent within the area."""
        super().__init__(rng=self.job.study.settings.seed)
        within = None if area == EVERYWHERE else area
        levers = {"amenity": amenity, "productivity": productivity}

        def with_levers(city: City) -> City:
            travel, trips = city.travel, city.zones.trips_within(within)
            for name, mode in city.travel.modes.items() if travel_time else ():
                travel = travel.with_mode(name, mode.scaled(trips, 1 + travel_time / 100))
            factors = {name: 1 + city.zones.within(within) * x / 100 for name, x in levers.items()}
            return Policy(city.developers.market, travel, factors).applied_to(city)

        start = settled_baseline(self.job)
        self.changed = start.branch(self.job.timelines[scenario].map(with_levers))
        changes = {**levers, "travel time": travel_time}
        pulled = ", ".join(f"{name} {x:+g}%" for name, x in changes.items() if x)
        self.description = scenario + (f", with {pulled} in {area}" if pulled else "")
        self.unchanged = start.branch(self.job.timelines[BASELINE])
        for each in (self.changed, self.unchanged):
            each.options = each.options.model_copy(update={"revision": revision})

    def step(self) -> None:
        self.changed.step()
        self.unchanged.step()

    def change_by_zone(self) -> pd.DataFrame:
        """Per cent from the baseline."""
        new, old = (
            np.array(
                [x.census.residents.sum(axis=0), x.census.jobs.sum(axis=0), x.prices.rent[HOME]]
            )
            for x in (self.changed.outcome, self.unchanged.outcome)
        )
        change = 100 * (ratio(new, old, np.nan) - 1)
        return pd.DataFrame(
            change.T, self.changed.city.zones.ids, ["Residents", "Jobs", "Home rent"]
        )

    def welfare_path(self) -> pd.DataFrame:
        """Per cent from the baseline, by step and skill."""
        new, old = (
            pd.DataFrame(
                [{s: x for (s, name), x in step.items() if name == "welfare"} for step in each.path]
            )
            for each in (self.changed, self.unchanged)
        )
        return 100 * (new / old - 1)
