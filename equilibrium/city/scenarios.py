"""A study's scenarios as changes to a calibrated city."""

from dataclasses import dataclass, replace

import numpy as np

from urbeq.equilibrium.city.economy import City, Setting
from urbeq.inputs.arrays import Floats
from urbeq.inputs.city_schema import Market, Scale, Scenario
from urbeq.transport.supply import TravelReader
from urbeq.transport.travel import Travel


@dataclass(frozen=True, eq=False)
class Policy:
    """A scenario with its files read and its changes multiplied out."""

    market: Market
    travel: Travel
    factors: dict[str, Floats]  # by the name of the fundamental that they multiply

    def applied_to(self, city: City) -> City:
        scaled = {name: getattr(city.fundamentals, name) * f for name, f in self.factors.items()}
        return replace(
            city,
            developers=city.developers.model_copy(update={"market": self.market}),
            travel=self.travel,
            fundamentals=replace(city.fundamentals, **scaled),
        )


def read_policy(scenario: Scenario, setting: Setting, reader: TravelReader) -> Policy:
    travel, factors = setting.travel, dict[str, Floats]()
    for change in scenario.changes:
        if not isinstance(change, Scale):
            travel = reader.changed(travel, change)
        elif change.target == "times":
            travel = reader.scaled(travel, change.mode, change.area, change.factor)
        else:
            affected = setting.zones.within(change.area)
            if change.skill is not None:
                affected = affected & [[skill.name == change.skill] for skill in setting.skills]
            factor = np.where(affected, change.factor, 1.0)
            factors[change.target] = factors.get(change.target, 1.0) * factor
    if travel is not setting.travel:
        reader.check_routes(travel)
    return Policy(scenario.market or setting.developers.market, travel, factors)
