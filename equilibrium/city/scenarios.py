"""A study's scenarios as changes to a calibrated city."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from urbeq.equilibrium.city.economy import City, Setting
from urbeq.equilibrium.timeline import Timeline, Weights, timeline_of
from urbeq.inputs.arrays import Floats
from urbeq.inputs.city_schema import Market, Scale, Scenario
from urbeq.transport.phasing import travel_with
from urbeq.transport.supply import TravelReader
from urbeq.transport.travel import Travel


@dataclass(frozen=True, eq=False)
class Policy:
    """A scenario with its files read and its changes multiplied out."""

    market: Market
    travel: Travel
    factors: dict[str, Floats]  # by the name of the fundamental that they multiply

    def applied_to(self, city: City) -> City:
        if (self.market, self.factors) == (
            city.developers.market,
            {},
        ) and self.travel is city.travel:
            return city
        scaled = {name: getattr(city.fundamentals, name) * f for name, f in self.factors.items()}
        return replace(
            city,
            developers=city.developers.model_copy(update={"market": self.market}),
            travel=self.travel,
            fundamentals=replace(city.fundamentals, **scaled),
        )


def read_policies(
    scenario: Scenario, setting: Setting, reader: TravelReader, size: float = 1.0
) -> Timeline[Policy]:
    changes = scenario.changes
    of_travel = [not isinstance(x, Scale) or x.target == "times" for x in changes]
    travel_at = cache(lambda weights: travel_with(reader, setting.travel, changes, weights))

    def policy_at(weights: Weights) -> Policy:
        factors = dict[str, Floats]()
        for change, weight in zip(changes, weights, strict=True):
            if weight and isinstance(change, Scale) and change.target != "times":
                affected = setting.zones.within(change.area)
                if change.skill is not None:
                    affected = affected & [[skill.name == change.skill] for skill in setting.skills]
                factor = np.where(affected, change.factor**weight, 1.0)
                factors[change.target] = factors.get(change.target, 1.0) * factor
        travel = travel_at(tuple(w * counts for w, counts in zip(weights, of_travel, strict=True)))
        return Policy(scenario.market or setting.developers.market, travel, factors)

    return timeline_of(changes, policy_at, size)
