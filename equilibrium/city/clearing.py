"""Prices that clear the markets at the agents' own counts."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from urbeq.equilibrium.city import technology
from urbeq.equilibrium.city.economy import HOME, WORK, City, Observed, Prices
from urbeq.equilibrium.city.headcount import Headcount
from urbeq.equilibrium.city.preferences import HousingDemand, housing_demand
from urbeq.equilibrium.protocols import VANISHING, Columns
from urbeq.inputs.arrays import Floats, Mask
from urbeq.numerics.sums import ratio


@dataclass(frozen=True, eq=False)
class Grain:
    """How much one agent is: people by skill, firms, and floor space by zone."""

    people: Floats
    firms: float
    floor: Floats

    @classmethod
    def vanishing(cls, observed: Observed) -> Self:
        """That of the large-population limit."""
        people = np.zeros(len(observed.residents))
        return cls(people, 0.0, np.zeros_like(observed.firms))

    def behind(self, observed: Observed) -> Columns:
        """The number of agents behind each price."""
        if not self.firms:
            return dict.fromkeys(("rent", "wage", "amenity", "profit"), np.array(np.inf))
        residents, workers = (x / self.people[:, None] for x in (observed.residents, observed.jobs))
        occupants = np.array([residents.sum(axis=0), workers.sum(axis=0)])
        return {
            "rent": np.minimum(occupants, ratio(observed.floor, self.floor)),
            "wage": workers,
            "amenity": residents,
            "profit": observed.firms / self.firms,
        }


@dataclass(frozen=True, eq=False)
class Clearing:
    prices: Prices
    output: Floats
    floor: Floats  # by (use, zone)
    labour_index: Floats
    bounded: Mask  # zones where no rent within the bounds clears the market

    @classmethod
    def observed(cls, observed: Observed) -> Self:
        output, nowhere = (
            observed.prices.profit * observed.firms,
            np.zeros(len(observed.firms), bool),
        )
        return cls(observed.prices, output, observed.floor, observed.labour_index, nowhere)


class Markets:
    """A market is priced as if it held at least half an agent, or its baseline if that is less."""

    def __init__(self, city: City, grain: Grain, rent_bound: float) -> None:
        observed, half = city.observed, grain.people[:, None] / 2
        self._least_labour = _least(half, observed.labour)
        self._least_firms = _least(grain.firms / 2, observed.firms)
        self._least_floor = _least(grain.floor / 2, observed.floor)
        share = _least(ratio(half.mean(), observed.residents.sum(axis=0)), 1.0)
        self._least_residents, self._least_income = (
            share * observed.residents,
            share * observed.income,
        )
        self._lowest, self._highest = (observed.prices.rent * rent_bound**side for side in (-1, 1))

    def clear(
        self, city: City, people: Headcount, firms: Floats, stock: Floats, last: Clearing
    ) -> Clearing:
        index = last.labour_index
        workforce = technology.workforce(city, np.maximum(people.labour, self._least_labour), index)
        firms = np.maximum(firms, self._least_firms)
        if city.developers.market == "pooled":
            floor = self._share_floor(
                city, people, workforce, firms, stock.sum(axis=0), last.prices
            )
        else:
            floor = np.maximum(stock, self._least_floor)
        output = workforce.output(firms, floor[WORK])
        wage = workforce.wages(output)
        income, demand = self._residents(city, people, wage)
        asked = np.array(
            [
                ratio(demand.spending, floor[HOME] - demand.need, otherwise=np.inf),
                ratio(technology.floor_share(city.firms) * output, floor[WORK]),
            ]
        )
        exists = city.observed.floor > 0
        rent = np.where(exists, np.clip(asked, self._lowest, self._highest), 1.0)
        bounded = (exists & (rent != asked)).any(axis=0)
        if city.developers.market == "pooled":
            rent[:] = np.where(exists[HOME], rent[HOME], rent[WORK])
        amenity = city.fundamentals.amenity * city.amenity_spillover(income.sum(axis=0))
        prices = Prices(rent, wage, amenity, ratio(output, firms, otherwise=1.0))
        in_use = floor if city.developers.market == "pooled" else stock
        return Clearing(prices, output, in_use, workforce.index, bounded)

    def _residents(
        self, city: City, people: Headcount, wage: Floats
    ) -> tuple[Floats, HousingDemand]:
        empty = people.residents.sum(axis=0) < self._least_residents.sum(axis=0)
        income = np.where(empty, self._least_income, people.income(wage))
        residents = np.where(empty, self._least_residents, people.residents)
        return income, housing_demand(city.skills, residents, income)

    def _share_floor(
        self,
        city: City,
        people: Headcount,
        workforce: technology.Workforce,
        firms: Floats,
        stock: Floats,
        last: Prices,
    ) -> Floats:
        """Split a pooled stock between the uses at one rent.

        Rents set firms' floor space, that sets wages, and they set what residents bid. The loop
        contracts by at least the floor's share in output.
        """
        wage, rent = last.wage, last.rent[HOME]
        for _ in range(500):
            demand = self._residents(city, people, wage)[1]
            rent = self._pooled_rent(city, demand, workforce, firms, stock, rent)
            floor = np.array([demand.at(rent), workforce.floor_demand(firms, rent)])
            # At a bound of the rent, both uses are rationed alike.
            floor *= ratio(stock, floor.sum(axis=0))
            before, wage = wage, workforce.wages(workforce.output(firms, floor[WORK]))
            if np.abs(wage / before - 1).max() < 1e-11:
                break
        return floor

    def _pooled_rent(
        self,
        city: City,
        demand: HousingDemand,
        workforce: technology.Workforce,
        firms: Floats,
        stock: Floats,
        guess: Floats,
    ) -> Floats:
        """Newton's method on 1/rent, in which demand is convex: it overshoots at most once."""
        power = 1 / (1 - technology.floor_share(city.firms))
        at_unit_rent = workforce.floor_demand(firms, np.ones_like(stock))
        inverse = 1 / guess
        for _ in range(200):
            by_firms = at_unit_rent * inverse**power
            excess = demand.at(1 / inverse) + by_firms - stock
            last, slope = inverse, demand.spending + power * by_firms / inverse
            inverse = np.clip(
                inverse - ratio(excess, slope), 1 / self._highest[HOME], 1 / self._lowest[HOME]
            )
            if np.abs(inverse / last - 1).max() < 1e-13:
                break
        return 1 / inverse


def _least(half_agent: Floats | float, baseline: Floats | float) -> Floats:
    return np.clip(half_agent, VANISHING * baseline, baseline)
