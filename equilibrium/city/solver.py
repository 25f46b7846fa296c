"""The city's equilibrium: prices at which every market clears. The agents may not import this.

The unknowns are log rents, wages and amenities. Each has a named residual, positive when it
should rise. Firms' sites follow from them in closed form.
"""

import copy
from dataclasses import dataclass, replace

import numpy as np

from urbeq.equilibrium.city import technology
from urbeq.equilibrium.city.calibration import Calibration
from urbeq.equilibrium.city.choices import Choices
from urbeq.equilibrium.city.continuum import floor_built
from urbeq.equilibrium.city.economy import HOME, WORK, City, Prices, Situation
from urbeq.equilibrium.city.outcome import Outcome
from urbeq.equilibrium.city.preferences import commute_indices, housing_demand
from urbeq.equilibrium.congestion import Convergence, settle_with_traffic
from urbeq.equilibrium.protocols import VANISHING, Columns
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import ConvergenceError
from urbeq.inputs.schema import Solver
from urbeq.numerics.fixed_point import Problem, RestPoint, Shortcut, Watch, find_rest_point
from urbeq.numerics.local_newton import local_newton
from urbeq.numerics.sums import ratio
from urbeq.transport.traffic import Traffic

_ROUGH_GAP, _MANY_ZONES = 1e-4, 100


@dataclass(frozen=True, eq=False)
class Equilibrium:
    outcome: Outcome
    log_times: Floats  # by (mode, home, work), money included
    log_minutes: Floats  # on the clock
    convergence: Convergence

    @property
    def actual(self) -> Situation:
        return Situation(self.outcome.city, self.outcome.prices, self.log_times)

    def flows(self) -> Floats:
        """Commuters by (skill, home, work)."""
        choices = Choices.of(self.outcome.city, self.outcome.prices, self.actual.commutes())
        return np.array([choices.flows(e) for e in range(len(self.outcome.city.skills))])


def solve(
    city: City,
    baseline: Calibration,
    solver: Solver,
    watch: Watch | None = None,
    start: Columns | None = None,
) -> Equilibrium:
    """The equilibrium that myopic adjustment reaches from the baseline, or from log prices."""
    markets, traffic = Markets(city, solver.iterations), traffic_in(city, baseline)
    if start:
        markets.start_from(start)
    link_costs = baseline.link_costs if city.travel.roads is baseline.city.travel.roads else {}
    _, convergence = settle_with_traffic(markets, traffic, link_costs, solver, watch)
    return equilibrium_of(markets, traffic, convergence)


def traffic_in(city: City, baseline: Calibration) -> Traffic:
    """The baseline's commuters on this city's roads."""
    traffic = Traffic(city.travel, baseline.traffic)
    if city.travel.roads is not baseline.city.travel.roads:
        traffic.reload(baseline.commuters, _ROUGH_GAP)
    return traffic


def equilibrium_of(markets: "Markets", traffic: Traffic, convergence: Convergence) -> Equilibrium:
    commuters, commuting = markets.choices.by_mode(markets.log_times, markets.log_times)
    journeys = traffic.journeys(markets.log_times, commuters)
    if journeys.log_minutes is not markets.log_times:
        commuting = markets.choices.by_mode(markets.log_times, journeys.log_minutes)[1]
    outcome = Outcome(
        city=markets.city,
        prices=markets.prices,
        census=markets.choices.census,
        commuting=commuting,
        firms=markets.firms,
        output=markets.output,
        floor=markets.floor,
        links=journeys.links,
        transport=journeys.totals,
    )
    return Equilibrium(outcome, markets.log_times, journeys.log_minutes, convergence)


class Markets:
    """The city's markets at given travel times. Its attributes describe the last prices tried.

    The unknowns are stacked in rows: rents (one row if pooled, else two), wages, amenities.
    """

    def __init__(self, city: City, iterations: int) -> None:
        self.city, self._iterations = city, iterations
        self._pooled = city.developers.market == "pooled"
        observed = city.observed
        self._live = (
            np.vstack([self._by_market(observed.floor), observed.jobs, observed.residents]) > 0
        )
        # A scenario's own change of amenity is known at once.
        amenity = city.fundamentals.amenity * city.amenity_spillover(observed.income.sum(axis=0))
        self.start_from(replace(observed.prices, amenity=amenity).logs())
        self._index, self._precision = observed.labour_index, 1e-12
        self._leavers: set[int] = set()  # the numbers seen so far

    def start_from(self, logs: Columns) -> None:
        rents = logs["rent"][: 1 if self._pooled else 2]
        self.start_at(np.vstack([rents, logs["wage"], logs["amenity"]])[self._live])

    def start_at(self, log_prices: Floats) -> None:
        self.log_prices = log_prices
        self._newton: Shortcut | None = None

    def tilt(self, people: Floats) -> Floats:
        """Changes of the unknowns that shift log people by (home or work, zone) about so much."""
        rows, skills = np.zeros(self._live.shape), len(self.city.skills)
        rows[-2 * skills : -skills], rows[-skills:] = people[WORK], people[HOME]
        return rows[self._live] / self.city.skills[0].dispersion

    def travel_at(self, log_times: Floats) -> None:
        self.log_times = log_times
        self._commutes = commute_indices(self.city.skills, log_times)

    def settle(self, log_times: Floats, tolerance: float, watch: Watch | None) -> RestPoint:
        self.travel_at(log_times)
        problem = Problem(self.residual, self._step(), self._market, self._shortcut)
        try:
            rest = find_rest_point(problem, self.log_prices, tolerance, self._iterations, watch)
        except ConvergenceError as error:
            if len(self._leavers) < 2 or self.city.migration_elasticity:
                raise
            raise ConvergenceError(
                f"{error} Here a whole level of ability leaves when it can afford nothing, and "
                "returns when rents then fall, so there may be no equilibrium. Lower subsistence."
            ) from None
        self.log_prices = rest.x
        return rest

    def commuters(self) -> Floats:
        return self.choices.by_mode(self.log_times, self.log_times)[0]

    def residual(self, log_prices: Floats) -> Floats:
        city, observed, prices = self.city, self.city.observed, self._unpacked(log_prices)
        self.choices = Choices.of(city, prices, self._commutes)
        census = self.choices.census
        self._leavers.add(int(np.nan_to_num(census.left.sum())))
        residents = census.residents + VANISHING * observed.residents
        income = census.income + VANISHING * observed.income
        labour = census.labour + VANISHING * observed.labour

        workforce = technology.workforce(city, labour, self._index, self._precision)
        self._index = workforce.index
        self.firms = _firms(city, workforce, prices.rent[WORK])
        self.floor = np.array(
            [
                housing_demand(city.skills, residents, income).at(prices.rent[HOME]),
                workforce.floor_demand(self.firms, prices.rent[WORK]),
            ]
        )
        self.output = workforce.output(self.firms, self.floor[WORK])
        self.prices = replace(prices, profit=ratio(self.output, self.firms, otherwise=1.0))

        fixed = city.developers.market == "fixed"
        supply = observed.floor if fixed else floor_built(city, prices.rent)
        floor_market = ratio(self._by_market(self.floor), self._by_market(supply))
        labour_market = workforce.wages(self.output) / prices.wage
        spillover = city.amenity_spillover(income.sum(axis=0))
        neighbourhood = ratio(city.fundamentals.amenity * spillover, prices.amenity)
        excess = np.vstack([floor_market, labour_market, neighbourhood])[self._live]
        return np.log(np.clip(excess, 1e-300, 1e300))

    def _shortcut(self, log_prices: Floats) -> Shortcut | None:
        """Among few zones each feels the others' nudges. The slopes are kept as traffic settles."""
        if self._newton is None and len(self.city.zones) >= _MANY_ZONES:
            # With one level of ability the slopes are nearly the same, and much cheaper.
            alike, city = copy.copy(self), self.city
            skills = tuple(
                replace(x, abilities=x.abilities.mean(keepdims=True)) for x in city.skills
            )
            outside = city.fundamentals.outside.mean(axis=1, keepdims=True)
            alike.city = replace(
                city, skills=skills, fundamentals=replace(city.fundamentals, outside=outside)
            )
            alike._leavers, alike._precision = set(), 1e-7  # rough slopes will do
            self._newton = local_newton(alike.residual, self._live, log_prices)
        return self._newton

    def _by_market(self, floor: Floats) -> Floats:
        return floor.sum(axis=0, keepdims=True) if self._pooled else floor

    def _unpacked(self, log_prices: Floats) -> Prices:
        levels = np.ones(self._live.shape)
        levels[self._live] = np.exp(log_prices)
        skills = len(self.city.skills)
        rent, wage, amenity = np.split(levels, [-2 * skills, -skills])
        rent = np.repeat(rent, 2, axis=0) if self._pooled else rent
        return Prices(rent, wage, amenity * self._live[-skills:], self.city.observed.prices.profit)

    def _step(self) -> float:
        """Roughly one over the strongest response of a residual to its own price.

        All prices share it: speeds of their own would lead to other equilibria, where there are
        several.
        """
        city, dispersion = self.city, self.city.skills[0].dispersion
        developers = city.developers
        supply = 0.0 if developers.market == "fixed" else developers.supply_elasticity
        if developers.market == "by_use":
            supply += (1 + supply) * developers.dispersion * 0.75
        housing = max(skill.housing_share for skill in city.skills)
        rent = 1 / (1 + supply + dispersion * (housing + 0.3))
        wage = 1 / (1 + 1.3 * dispersion * max(1 / city.firms.substitution, 0.3))
        return min(rent, wage)

    def _market(self, at: int) -> str:
        names = ["floor space"] if self._pooled else ["home floor space", "work floor space"]
        names += [f"{skill.name} {x}" for x in ("labour", "amenity") for skill in self.city.skills]
        row, zone = np.argwhere(self._live)[at]
        return f"{names[row]} in zone {self.city.zones.ids[zone]}"


def _firms(city: City, workforce: technology.Workforce, rent: Floats) -> Floats:
    """Solve n ∝ D·(Y/n)^κ, where Y = Y₁·n^γ and Y₁ is what one firm would make there."""
    one, tech = np.ones_like(rent), city.firms
    alone = workforce.output(one, workforce.floor_demand(one, rent))
    gamma = technology.profit_share(tech) / (1 - technology.floor_share(tech))
    root = 1 / (1 + tech.dispersion * (1 - gamma))
    # The root is taken inside, or a large κ would underflow in small zones.
    firms = city.fundamentals.site_appeal**root * (alone / alone.max()) ** (tech.dispersion * root)
    return firms * (city.observed.firms.sum() / firms.sum())
