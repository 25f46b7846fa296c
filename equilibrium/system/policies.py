"""What a scenario's changes amount to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from urbeq.equilibrium.timeline import Timeline, Weights, timeline_of
from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.errors import InputError, suggestion
from urbeq.inputs.system_data import Country, Paths
from urbeq.inputs.system_schema import Change, in_steps


@dataclass(frozen=True, eq=False)
class Policy:
    """By area, unless stated."""

    amenity: Floats
    productivity: Floats
    transit_speed: Floats
    car_tax: Floats  # a tonne of CO2-equivalent
    recycled: Floats  # the part of it that pays for public works
    investment: Floats  # as a share of the nation's GDP
    fuel_price: Floats  # a factor, by nation
    carbon_price: Floats  # by (year, nation)
    slowing: Floats  # a factor on the time by car, by place


class PolicyReader:
    def __init__(self, country: Country, paths: Paths, area: Ints, km: Floats) -> None:
        """Each place has its `area`, and its `km` from the centre."""
        self._country, self._paths, self._area, self._km = country, paths, area, km
        one, zero = np.ones(len(country.nation)), np.zeros(len(country.nation))
        by_nation = np.ones(len(country.nations)), np.zeros_like(paths.columns["gdp"])
        self.none = Policy(one, one, one, zero, zero, zero, *by_nation, np.ones(len(area)))

    def timeline(self, changes: Sequence[Change], size: float = 1.0) -> Timeline[Policy]:
        first = int(self._paths.years[0])
        timed = [in_steps(change, first) for change in changes]
        for change in timed:
            if not 0 <= change.known_from <= change.start:
                raise InputError(
                    f"a change is dated before the first year, {first}. "
                    "Move it, or change macro.years."
                )

        def build(weights: Weights) -> Policy:
            policy = self.none
            for change, weight in zip(timed, weights, strict=True):
                policy = replace(policy, **self._effect(policy, change, weight))
            return policy if any(weights) else self.none

        return timeline_of(timed, build, size)

    def _effect(self, policy: Policy, change: Any, weight: float) -> dict[str, Floats]:
        inside = self._country.zones.within(getattr(change, "area", None))
        cities = inside & ~self._country.is_rural
        match change.kind:
            case "scale":
                factor = change.factor ** (weight * inside)
                return {change.target: getattr(policy, change.target) * factor}
            case "speed_limit":
                route = np.minimum(change.within_km / self._km, 1.0) * cities[self._area]
                return {"slowing": policy.slowing * (1 + route * (change.factor**-weight - 1))}
            case "car_tax":
                tax = weight * change.price * cities
                return {
                    "car_tax": policy.car_tax + tax,
                    "recycled": policy.recycled + tax * change.recycle,
                }
            case "urban_investment":
                country = self._country
                earnings = country.wage * country.workers * cities
                split = earnings / np.maximum(country.total(earnings), 1e-300)[country.nation]
                return {"investment": policy.investment + weight * change.share * split}
            case "fuel_price":
                return {
                    "fuel_price": policy.fuel_price
                    * change.factor ** (weight * self._nations(change))
                }
        price = self._paths.prices(change.price) if isinstance(change.price, str) else change.price
        return {"carbon_price": policy.carbon_price + weight * price * self._nations(change)}

    def _nations(self, change: Any) -> Floats:
        nations = self._country.nations
        if change.nation not in (None, *nations):
            raise InputError(
                f"unknown nation '{change.nation}'. {suggestion(change.nation, nations)}"
            )
        return np.array([1.0 * (change.nation in (None, x)) for x in nations])
