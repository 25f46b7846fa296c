"""Inversion: the fundamentals at which the observed city is an equilibrium.

B and T are found by iteration, together with the traffic that they cause. Where wages are unknown,
they take the place of T. The rest follows in closed form, and dividing out the spillovers leaves
the fundamentals.
"""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from urbeq.equilibrium.city import technology
from urbeq.equilibrium.city.choices import Choices
from urbeq.equilibrium.city.economy import HOME, WORK, City, Fundamentals, Observed, Prices, Setting
from urbeq.equilibrium.city.preferences import appeal, commute_indices, housing_demand
from urbeq.equilibrium.city.sites import floor_per_land
from urbeq.equilibrium.congestion import Convergence, settle_with_traffic
from urbeq.inputs.arrays import Floats
from urbeq.inputs.city_data import CityData
from urbeq.inputs.city_schema import Spillover
from urbeq.inputs.schema import Solver
from urbeq.numerics.fixed_point import Problem, RestPoint, Shortcut, Watch, find_rest_point
from urbeq.numerics.sums import product, ratio
from urbeq.transport.traffic import Traffic


@dataclass(frozen=True, eq=False)
class Calibration:
    city: City
    traffic: Traffic
    link_costs: dict[str, Floats]  # those at which the data is returned exactly
    commuters: Floats  # by (mode, home, work)
    convergence: Convergence


def calibrate(
    setting: Setting, data: CityData, solver: Solver, watch: Watch | None = None
) -> Calibration:
    # Tighter than the solver, so that the solver finds nothing to correct in the baseline.
    strict = solver.model_copy(
        update={"tolerance": solver.tolerance / 50, "road_tolerance": solver.road_tolerance / 2}
    )
    amenities, traffic = _Amenities(setting, data, solver.iterations), Traffic(setting.travel)
    link_costs, convergence = settle_with_traffic(amenities, traffic, None, strict, watch)
    city = _invert(
        setting, amenities.matched(), amenities.levels, amenities.population, amenities.choices
    )
    return Calibration(city, traffic, link_costs, amenities.commuters(), convergence)


def with_spillovers(city: City, factor: float) -> City:
    """The city with every spillover times `factor`, and the fundamentals that then fit the data."""

    def scaled(spillover: Spillover) -> Spillover:
        return spillover.model_copy(update={"strength": factor * spillover.strength})

    skills = tuple(
        replace(
            x,
            amenity_spillover=scaled(x.amenity_spillover),
            bias_spillover=factor * x.bias_spillover,
        )
        for x in city.skills
    )
    update = {"productivity_spillover": scaled(city.firms.productivity_spillover)}
    new = replace(city, skills=skills, firms=city.firms.model_copy(update=update))
    found, index, income = (
        city.fundamentals,
        city.observed.labour_index,
        city.observed.income.sum(axis=0),
    )
    bias = technology.skill_bias(city, index) / technology.skill_bias(new, index)
    before, after = (technology.productivity_spillover(x, index) for x in (city, new))
    fundamentals = replace(
        found,
        amenity=city.observed.prices.amenity / new.amenity_spillover(income),
        productivity=found.productivity * before / after,
        skill_weight=technology.shares(found.skill_weight * bias),
    )
    return replace(new, fundamentals=fundamentals)


_SWEEPS = 8


class _Amenities:
    """The search for B and T. Arrays are by (home or work, skill, zone)."""

    def __init__(self, setting: Setting, data: CityData, iterations: int) -> None:
        self._setting, self._data, self._iterations = setting, data, iterations
        self._targets = (
            np.array([data.residents, data.jobs]) if data.incomes is None else data.incomes
        )
        self._live = self._targets > 0
        self._dispersion = setting.skills[0].dispersion
        self._log_powers = np.log(self._targets[self._live])  # of B^ε and T^ε
        self.population = data.residents.sum(axis=1)
        self._fitting: Shortcut | None = None

    def settle(self, log_times: Floats, tolerance: float, watch: Watch | None) -> RestPoint:
        self._log_times = log_times
        self._commutes = commute_indices(self._setting.skills, log_times)
        # The data counts only those who stay, so add those who could afford nothing.
        excess = self._residual(self._log_powers)
        left = self.choices.census.left
        self.population = self._data.residents.sum(axis=1) / (1 - left / self.population)
        if 1 < np.abs(excess).max() < 30:
            self._log_powers = self._log_powers + self._fitted_to_flows()(excess)
        problem = Problem(self._residual, 0.7, self._market, self._shortcut)
        rest = find_rest_point(problem, self._log_powers, tolerance, self._iterations, watch)
        self._log_powers = rest.x
        return rest

    def commuters(self) -> Floats:
        return self.choices.by_mode(self._log_times, self._log_times)[0]

    def _residual(self, log_powers: Floats) -> Floats:
        logs = np.zeros(self._live.shape)
        logs[self._live] = log_powers / self._dispersion
        logs -= logs.mean(axis=2, where=self._live, keepdims=True)
        self.levels = np.where(self._live, np.exp(logs), 0.0)
        data, skills = self._data, self._setting.skills
        at_home, at_work = self.levels
        self._wage = wage = data.wage.copy()
        for e in np.flatnonzero(data.wage_is_unknown):
            level = at_work[e] * wage[e] / np.average(at_work[e], weights=data.jobs[e])
            wage[e], at_work[e] = np.where(self._live[1, e], level, 1.0), self._live[1, e]
        appeals = [
            appeal(skill, at_home[e], at_work[e], data.rent, wage[e], self._commutes[e])
            for e, skill in enumerate(skills)
        ]
        self.choices = Choices(skills, appeals, wage, self.population)
        census = self.choices.census
        found = np.array([census.residents, census.jobs])
        if data.incomes is not None:
            # Wages and abilities fix the total, so it is the shares that are matched.
            found = np.array([census.income, wage * census.labour])
            found *= ratio(self._targets.sum(axis=2), found.sum(axis=2))[:, :, None]
        return np.log(self._targets[self._live] / np.maximum(found[self._live], 1e-290))

    def _shortcut(self, _: Floats) -> Shortcut:
        """The flows are kept while traffic settles."""
        self._fitting = self._fitting or self._fitted_to_flows()
        return self._fitting

    def _fitted_to_flows(self) -> Shortcut:
        """Proportional fitting on the present flows, which leaves out that abilities differ."""
        flows = [self.choices.flows(e) for e in range(len(self._setting.skills))]
        margins = np.array([[x.sum(axis=side) for x in flows] for side in (1, 0)])
        # Single precision halves the reading, and only the changes pass through it.
        shares: list[list[Any]] = [
            [
                ratio(x, margins[side, e, :, None]).astype(np.float32, order="C")
                for side, x in enumerate((each, each.T))
            ]
            for e, each in enumerate(flows)
        ]

        def move(excess: Floats) -> Floats:
            short, moves = np.zeros((2, *self._live.shape))
            short[self._live] = excess
            for e, _, side in itertools.product(range(len(shares)), range(_SWEEPS), (HOME, WORK)):
                others = product(shares[e][side], np.expm1(moves[1 - side, e]))
                moves[side, e] = short[side, e] - np.log1p(np.maximum(others, -0.999))
            return np.nan_to_num(moves[self._live], posinf=0, neginf=0)

        return move

    def matched(self) -> CityData:
        """The data, with what calibration had to find."""
        data, census = replace(self._data, wage=self._wage), self.choices.census
        return (
            data
            if data.incomes is None
            else replace(data, residents=census.residents, jobs=census.jobs)
        )

    def _market(self, at: int) -> str:
        side, e, zone = np.argwhere(self._live)[at]
        column = f"{('residents', 'jobs')[side]}_{self._setting.skills[e].name}"
        return f"the calibration of {column} in zone {self._setting.zones.ids[zone]}"


def _invert(
    setting: Setting, data: CityData, amenities: Floats, population: Floats, choices: Choices
) -> City:
    census, dispersion = choices.census, setting.skills[0].dispersion
    tech, labour = setting.firms, census.labour
    bill = data.wage * labour
    output = bill.sum(axis=0) / technology.labour_share(tech)
    employed = np.where(labour > 0, labour, 1.0)
    weights = technology.shares(bill / employed ** technology.curvature(tech))
    index = technology.labour_index(tech, weights, labour)
    floor = np.array(
        [
            housing_demand(setting.skills, census.residents, census.income).at(data.rent),
            technology.floor_share(tech) * output / data.rent,
        ]
    )
    unit_productivity = technology.Workforce(tech, labour, weights, index, np.ones_like(index))
    productivity = ratio(output, unit_productivity.output(data.firms, floor[1]))
    profit = ratio(output, data.firms, otherwise=1.0)
    typical_profit = output.sum() / data.firms.sum()
    # The elasticity of a share s of Fréchet choices to their value is ε·(1 − s).
    away = setting.migration_elasticity / dispersion
    fundamentals = Fundamentals(
        population=population / (1 - away),
        outside=choices.expected_value * (away / (1 - away)) ** (1 / dispersion),
        amenity=amenities[0] / setting.amenity_spillover(census.income.sum(axis=0)),
        work_amenity=amenities[1],
        productivity=productivity / technology.productivity_spillover(setting, index),
        skill_weight=technology.shares(weights / technology.skill_bias(setting, index)),
        site_appeal=data.firms * ratio(typical_profit * data.firms, output) ** tech.dispersion,
        land=floor.sum(axis=0) / floor_per_land(setting.developers, data.rent),
        use_weight=technology.shares(floor),
    )
    observed = Observed(
        prices=Prices(np.array([data.rent, data.rent]), data.wage, amenities[0], profit),
        residents=data.residents,
        jobs=data.jobs,
        income=census.income,
        labour=labour,
        labour_index=index,
        firms=data.firms,
        floor=floor,
    )
    return City(**vars(setting), fundamentals=fundamentals, observed=observed)
