"""The city as a Mesa model whose populations are arrays."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Self

import mesa
import numpy as np

from urbeq.abm.beliefs import Learning
from urbeq.abm.city.developers import Developers
from urbeq.abm.city.expectations import Expectations
from urbeq.abm.city.firms import Firms
from urbeq.abm.city.gauges import read_gauges
from urbeq.abm.city.headcount import Headcount
from urbeq.abm.city.households import Households
from urbeq.abm.city.markets import Clearing, Grain, Markets
from urbeq.abm.population import Population
from urbeq.abm.settling import Gauge
from urbeq.abm.streams import random_share, stream
from urbeq.equilibrium.city.economy import City, Situation
from urbeq.equilibrium.city.outcome import Outcome
from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.schema import Agents
from urbeq.numerics.sums import ratio
from urbeq.transport.traffic import Traffic


class CityModel(mesa.Model):
    """`households`, `firms` and `developers` are the agents; `step()` moves them.

    `datacollector` has one row per step, from step 0, and a column "<metric> (<skill>)" for each
    metric of the summary table.
    """

    def __init__(
        self, city: City, traffic: Traffic, proposals: Sequence[Floats], options: Agents, seed: int
    ) -> None:
        """Everybody chooses once at the observed prices and times."""
        super().__init__(rng=seed)
        self.city, self.options, self._root_seed = city, options, seed
        self.calm = 1.0
        self._age = 0  # steps since the baseline began, which key the lotteries
        self._traffic = Traffic(city.travel, traffic)
        count = options.households
        self.households = Households(city, count, seed, proposals)
        self.firms = Firms(city, int(np.ceil(count / options.households_per_firm)), seed)
        self.developers = Developers(city, count, options.parcels_per_zone, seed)
        parcel = ratio(city.observed.floor.sum(axis=0), self.developers.parcels)
        self._grain = Grain(self.households.weight.mean(axis=1), self.firms.weight, parcel)
        self._markets = Markets(city, self._grain, options.rent_bound)
        self.learning = Learning.chosen(options, city.skills[0].dispersion)
        self._expected = Expectations(city, self._traffic.log_times(), self.learning, self._grain)
        self._fixed_stock = city.observed.floor

        self._choose(_everyone(self.households), _everyone(self.firms), _everyone(self.developers))
        self._clear_markets(None)
        self._start_records()

    def step(self) -> None:
        """Learn from the last step's prices, let some choose again, then clear all markets."""
        self._age += 1
        self._expected.learn(self.city, self.actual.prices, self.actual.log_times, self.calm > 1)
        rebuild = 0.0 if self.city.developers.market == "fixed" else self.options.rebuild
        self._choose(
            self._lottery("households", self.options.revision),
            self._lottery("firms", self.options.revision),
            self._lottery("developers", rebuild),
        )
        self._clear_markets(self.clearing)
        self._record()

    def branch(self, city: City) -> Self:
        """The same people from here on, with the same draws, in a changed city."""
        twin = object.__new__(type(self))
        mesa.Model.__init__(twin, rng=self._root_seed)
        # Mesa's own attributes, such as the step counter, start afresh.
        twin.__dict__ = vars(self) | vars(twin)
        twin.households, twin.firms = self.households.copy(), self.firms.copy()
        twin.developers = self.developers.copy()
        twin._expected = copy.deepcopy(self._expected)
        twin._traffic = Traffic(city.travel, self._traffic)
        twin._adopt(city)
        twin._start_records()
        return twin

    def _lottery(self, population: str, share: float) -> Ints:
        key = stream(self._root_seed, population, "revise", self._age)
        return random_share(key, len(getattr(self, population)), share / self.calm)

    def _choose(self, households: Ints, firms: Ints, developers: Ints) -> None:
        prices = self._expected.prices(self.city)
        self._move_households(households)
        self.firms.choose_sites(firms, self.city, prices.profit)
        self.developers.rebuild(developers, self.city, prices.rent)

    def _move_households(self, agents: Ints) -> None:
        believed = Situation(self.city, self._expected.prices(self.city), self._expected.log_times)
        self.households.choose_pairs(agents, believed.appeals())
        self.households.choose_modes(believed.log_times)

    def _clear_markets(self, last: Clearing | None) -> None:
        people = self.households.count()
        road_costs = self._traffic.load(people.commuters, self.options.road_gap)
        log_times = self.city.travel.log_times(road_costs)
        journeys = self._traffic.journeys(log_times, people.commuters)
        self.clearing = self._prices_at(people, last)
        self.actual = Situation(self.city, self.clearing.prices, log_times)
        census, commuting = self.households.experience(self.actual, people, journeys.log_minutes)
        self.outcome = Outcome(
            city=self.city,
            prices=self.clearing.prices,
            census=census,
            commuting=commuting,
            firms=self.firms.count(),
            output=self.clearing.output,
            floor=self.clearing.floor,
            links=journeys.links,
            transport=journeys.totals,
        )

    def _prices_at(self, people: Headcount, last: Clearing | None) -> Clearing:
        fixed = self.city.developers.market == "fixed"
        stock = self._fixed_stock if fixed else self.developers.count()
        return self._markets.clear(self.city, people, self.firms.count(), stock, last)

    def _adopt(self, city: City) -> None:
        """A scenario's own changes are known at once; only the markets' response is learnt."""
        before, people = self.clearing, self.households.count()
        if city.developers.market == "by_use" != self.city.developers.market:
            self.developers.choose_uses(_everyone(self.developers), city, before.prices.rent)
        self.city, self._fixed_stock = city, before.floor
        log_times = self._traffic.reload(people.commuters, self.options.road_gap)
        self._expected.announce(before.prices, self._prices_at(people, before).prices, log_times)
        self.households.choose_modes(log_times)
        if len(stranded := self.households.stranded()):
            self._move_households(stranded)
        self._clear_markets(before)

    def _start_records(self) -> None:
        self.path: list[dict[tuple[str, str], float]] = []
        self.gauges: list[dict[str, Gauge]] = []
        self.datacollector = mesa.DataCollector(
            {
                f"{name} ({skill})": partial(_latest, (skill, name))
                for skill, name in self.outcome.metrics()
            }
        )
        self._record()

    def _record(self) -> None:
        self.path.append(self.outcome.metrics())
        self.gauges.append(read_gauges(self.outcome, self.path[-1], self._grain))
        self.datacollector.collect(self)


def _everyone(population: Population) -> Ints:
    return np.arange(len(population), dtype=np.int32)


def _latest(key: tuple[str, str], model: CityModel) -> float:
    return model.path[-1].get(key, np.nan)
