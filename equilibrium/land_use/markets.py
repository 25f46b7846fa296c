"""Labour, floor and goods markets and the roads, given where everybody is and what stands."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from urbeq.equilibrium.land_use import accounts
from urbeq.equilibrium.land_use.consumers import incomes
from urbeq.equilibrium.land_use.economy import Base, Policy
from urbeq.equilibrium.land_use.production import access_to_jobs
from urbeq.equilibrium.land_use.state import (
    DEVELOPERS,
    ERRANDS,
    FIRMS,
    LANDLORDS,
    MODES,
    SIZE,
    Prices,
    Stocks,
    log_prices,
    stocks_of,
)
from urbeq.equilibrium.land_use.trips import Journeys, travel_by
from urbeq.equilibrium.mechanics import HOUSEHOLDS, Crowds, Mechanics, Tally, at_least
from urbeq.equilibrium.protocols import Columns
from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.schema import Agents
from urbeq.numerics.fixed_point import Problem, find_rest_point
from urbeq.numerics.sums import ratio

# Per cent more people for 1% more utility than elsewhere, at each step of their learning.
_PULL = 2.0


class LandUseMarkets(Mechanics[Policy, Prices]):
    def __init__(self, base: Base) -> None:
        self.base, self._data, self._settings = base, base.data, base.settings
        self.dispersion = base.consumers.dispersion
        self._business = ~base.data.is_housing
        self._live = np.vstack([base.data.jobs, base.floor[self._business]]) > 0

    def rates(self, options: Agents) -> dict[str, float]:
        due = self._settings.calendar.step_years / self._settings.developers.horizon_years
        choosing = dict.fromkeys((HOUSEHOLDS, FIRMS, LANDLORDS), options.revision)
        return {**choosing, DEVELOPERS: due, MODES: 1.0, ERRANDS: 1.0, SIZE: 1.0}

    def values(self, world: Policy, population: str, logs: Columns) -> Floats:
        base, rent = self.base, np.where(self.base.floor > 0, np.exp(logs["rent"]), self._data.rent)
        if population == HOUSEHOLDS:
            return base.consumers.values(logs, world.amenity)
        if population == FIRMS:
            values = base.technology.floor_values((rent / self._data.rent)[self._business])
            return values.reshape(-1, values.shape[2])
        if population == LANDLORDS:
            return np.c_[np.zeros(rent.size), base.landlords.gain(rent).ravel()]
        if population == DEVELOPERS:
            return base.development.options(base.landlords.income(rent))
        return (
            base.modes.chances(np.exp(logs["cost"]))
            if population == MODES
            else np.exp(logs[population])
        )

    def clear(self, world: Policy, crowds: Crowds, last: Prices) -> Prices:
        base, stocks = self.base, stocks_of(self.base, world, crowds)
        journeys = travel_by(
            world.travel,
            base.zones,
            crowds[MODES].stock,
            stocks.commutes + crowds[ERRANDS].stock,
            last.journeys.traffic,
            base.journeys.inner_trips,
            1e-3 * self._settings.solver.road_tolerance**1.5,
        )
        prices = self._prices(world, stocks, journeys, last)
        if world.reservation is None:
            return prices
        people = stocks.workers.sum(), stocks.non_workers.sum()
        utility = np.average(self.welfare(world, prices.logs, crowds, HOUSEHOLDS), weights=people)
        size = np.log(crowds[SIZE].stock) + _PULL * (utility - world.reservation)
        return replace(prices, logs={**prices.logs, SIZE: size})

    def describe(self, world: Policy, state: Prices, crowds: Crowds) -> Tally:
        utility = self.welfare(world, state.logs, crowds, HOUSEHOLDS)
        return accounts.tally(self.base, world, state, crowds, utility)

    def households(self, world: Policy, state: Prices, group: Ints, option: Ints) -> dict[str, Any]:
        consumers, ids, works = self.base.consumers, self.base.zones.ids, group == 0
        position = np.where(works, option, (option - consumers.working.size) * self._data.jobs.size)
        home, kind, sector, work = np.unravel_index(position, consumers.working.shape)
        working, resting = incomes(consumers.settings, self._data, state.wage, state.journeys.money)
        housing = np.array(list(self._settings.buildings))[self._data.is_housing]
        return {
            "skill": pd.Categorical.from_codes(group, ["workers", "non_workers"]),
            "weight": state.people[group],
            "home": pd.Categorical.from_codes(home, ids),
            "work": pd.Categorical.from_codes(np.where(works, work, -1), ids),
            "housing": pd.Categorical.from_codes(kind, housing),
            "sector": pd.Categorical.from_codes(
                np.where(works, sector, -1), list(self._settings.sectors)
            ),
            "income": np.where(works, working[home, sector, work], resting[home]),
        }

    def behind(self, households: int) -> Columns:
        data = self._data
        scale, typical = (
            households / (data.workers + data.non_workers).sum(),
            np.array(households / len(data.workers)),
        )
        names = ("basket", "time", "money", "cost", ERRANDS, SIZE)
        return {
            "wage": scale * data.jobs,
            "rent": typical / len(data.rent),
            **dict.fromkeys(names, typical),
        }

    def tilt(self, people: Floats) -> Columns:
        limited = np.clip(people, -2, 2) / max(self.dispersion, 2)
        return {"basket": -limited[0], "wage": limited[1] / 2}

    def solver_step(self) -> float:
        return 1 / (1.2 + self.dispersion / 2)

    def _access(self, world: Policy, jobs: Floats, journeys: Journeys) -> Floats:
        car_cost, area = journeys.cost[self.base.modes.car], self.base.zones.area_km2
        return access_to_jobs(
            world.formula,
            self._settings.agglomeration,
            jobs.sum(axis=0),
            area,
            journeys.time,
            car_cost,
        )

    def _prices(self, world: Policy, stocks: Stocks, journeys: Journeys, last: Prices) -> Prices:
        base, data, business, live = self.base, self._data, self._business, self._live
        consumers, technology = base.consumers, base.technology
        access = self._access(world, stocks.jobs, journeys) / self._access(
            world, data.jobs, base.journeys
        )
        productivity = world.productivity * access**world.spillover
        observed = np.vstack([data.wage, data.rent[business]])
        supply = np.vstack([stocks.jobs, stocks.occupied[business]])
        least = base.floor[business] * base.occupancy[business] * data.rent[business]
        found: dict[str, Any] = {}

        def excess(logs: Floats) -> Floats:
            relative = np.ones(live.shape)
            relative[live] = np.exp(logs)
            wage, rent = np.split(relative, [len(data.wage)])
            labour, local = technology.labour(wage, world.outside_wage)
            floor = technology.floor(rent, stocks.floor_shares, stocks.floor_luck)
            price = technology.unit_cost(labour, floor, productivity)
            working, resting = incomes(consumers.settings, data, wage * data.wage, journeys.money)
            income = (
                np.einsum("ikrz,irz->ik", stocks.workers, working)
                + stocks.non_workers * resting[:, None]
            )
            shopping = consumers.shop(price, journeys.money)
            bought = consumers.goods_share * income.sum(axis=1)[:, None, None] * shopping.units
            index, shares = base.importers.demand(price)
            exports = world.exports * base.importers.income * shares / (1 + data.sales_tax)
            output = price * bought.sum(axis=0) + exports
            by_type = np.einsum("rz,rzk->kz", technology.floor_share * output, stocks.floor_shares)[
                :-1
            ]
            paid = np.vstack(
                [
                    technology.labour_share * local * output,
                    at_least(by_type, stocks.firm_rent, least),
                ]
            )
            found.update(
                relative=relative, price=price, output=output, exports=exports, local=local
            )
            found.update(income=income, bought=bought, basket=shopping.basket, index=index)
            return np.log(paid[live] / (relative * observed * supply)[live])

        names = [
            f"{x} in zone {z}"
            for x in (*self._settings.sectors, *np.array(list(self._settings.buildings))[business])
            for z in base.zones.ids
        ]
        problem = Problem(excess, 0.7, lambda at: np.array(names)[live.ravel()][at])
        start = np.log(np.vstack([last.wage, last.rent[business]]) / observed)[live]
        find_rest_point(problem, start, 1e-12, self._settings.solver.iterations)
        wage, rent = np.split(found["relative"] * observed, [len(data.wage)])
        rents, housing = data.rent.copy(), data.is_housing
        usual = (base.floor * base.occupancy * data.rent)[housing]
        one_agent = stocks.one_person * usual.sum() / stocks.people.sum()
        spent = at_least((1 - consumers.goods_share) * found["income"].T, one_agent, usual)
        rents[business], rents[housing] = (
            rent,
            ratio(spent, stocks.occupied[housing], otherwise=1.0),
        )
        errands = consumers.trips_per_unit / 365 * found["bought"].sum(axis=1)
        planned = np.maximum(errands, 1e-3 * base.errands)
        return Prices(
            logs=log_prices(base, wage, rents, found["basket"], journeys, planned),
            wage=wage,
            rent=rents,
            price=found["price"],
            output=found["output"],
            exports=found["exports"],
            import_prices=found["index"],
            local_labour=found["local"],
            productivity=productivity,
            errands=errands,
            people=stocks.people,
            journeys=journeys,
        )
