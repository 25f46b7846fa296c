"""The city's step, for explicit agents and for their large-population limit alike."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from urbeq.abm.beliefs import Belief, Learning
from urbeq.abm.city.prospects import Prospects
from urbeq.abm.process import Crowd, Picked, Process, Rules, Start
from urbeq.equilibrium.city.clearing import Clearing, Grain, Markets
from urbeq.equilibrium.city.economy import City, Prices, Situation
from urbeq.equilibrium.city.headcount import Headcount
from urbeq.equilibrium.city.outcome import Outcome, per_skill
from urbeq.equilibrium.city.preferences import commute_indices
from urbeq.equilibrium.mechanics import HOUSEHOLDS
from urbeq.equilibrium.protocols import Columns
from urbeq.equilibrium.timeline import Timeline
from urbeq.inputs.arrays import Floats
from urbeq.transport.traffic import Traffic
from urbeq.transport.travel import RoadMode

FIRMS, DEVELOPERS = "firms", "developers"


class CityProcess(Process[City]):
    _state = (
        *Process._state,
        *("clearing", "_log_times", "_times", "_traffic", "_fixed_stock", "_prospects", "_shift"),
    )
    outcome: Outcome

    def __init__(
        self, city: City, traffic: Traffic, rules: Rules, crowds: Mapping[str, Crowd], grain: Grain
    ) -> None:
        """Everybody chooses once at the observed prices and times."""
        learning = Learning.chosen(rules.options, city.skills[0].dispersion)
        super().__init__(city, rules, crowds, learning)
        self._grain, self._markets = grain, Markets(city, grain, rules.options.rent_bound)
        self._traffic, self._prospects = Traffic(city.travel, traffic), Prospects()
        behind = grain.behind(city.observed)
        per_zone = behind["amenity"].sum() / len(city.zones)
        self._times = Belief(self._traffic.log_times(), learning, per_zone)
        self._shift = np.inf  # the most that a believed log time has moved since modes were chosen
        self._log_times = self._traffic.log_times()
        self._indices: Floats | None = None  # of commutes at those actual times
        self._fixed_stock = city.observed.floor
        self.clearing = Clearing.observed(city.observed)
        self._open(city.observed.prices.logs(), behind)

    @property
    def city(self) -> City:
        return self.world

    @property
    def actual(self) -> Situation:
        return Situation(self.world, self.clearing.prices, self._log_times, self._actual_indices())

    def rates(self) -> dict[str, float]:
        rebuild = 0.0 if self.world.developers.market == "fixed" else self.options.rebuild
        return {
            HOUSEHOLDS: self.options.revision,
            FIRMS: self.options.revision,
            DEVELOPERS: rebuild,
        }

    @property
    def _is_congested(self) -> bool:
        """If not, times change only with the scenario, and are believed as they are."""
        return any(isinstance(mode, RoadMode) for mode in self.world.travel.modes.values())

    def _actual_indices(self) -> Floats:
        if self._indices is None:
            self._indices = commute_indices(self.world.skills, self._log_times)
        return self._indices

    def _learn(self) -> None:
        super()._learn()
        if self._is_congested:
            # Modes adjust at every step, however few move home, so only damping can calm them.
            self._shift += self._times.learn(self._log_times, damped=self.calm > 1)

    def _choose(self, choosers: Picked, believed: Mapping[str, Columns]) -> None:
        city = self.world
        prices = {name: Prices.from_logs(city, logs) for name, logs in believed.items()}
        self._move_households(choosers[HOUSEHOLDS], prices[HOUSEHOLDS])
        self.crowds[FIRMS].choose_sites(choosers[FIRMS], city, prices[FIRMS].profit)
        self.crowds[DEVELOPERS].rebuild(choosers[DEVELOPERS], city, prices[DEVELOPERS].rent)

    def _move_households(self, choosers: object, prices: Prices) -> None:
        if self._is_congested:
            commutes = commute_indices(self.world.skills, self._times.log)
        else:
            commutes = self._actual_indices()
        commutes = self._prospects.foreseen(commutes, self.clock, self._persistence(HOUSEHOLDS))
        households = self.crowds[HOUSEHOLDS]
        households.choose_pairs(
            choosers, self.world.appeals(prices, commutes), self.options.moving_cost
        )
        households.choose_modes(self._times.log, self._shift)
        self._shift = 0.0

    def _clear(self) -> None:
        self._people = people = self.crowds[HOUSEHOLDS].count()
        if self._is_congested:
            costs = self._route(people.commuters)
            self._log_times, self._indices = self.world.travel.log_times(costs), None
        self.clearing = self._prices_at(people)

    def _route(self, commuters: Floats) -> dict[str, Floats]:
        return self._traffic.load(commuters, self.options.road_gap)

    def _prices_at(self, people: Headcount) -> Clearing:
        fixed = self.world.developers.market == "fixed"
        stock = self._fixed_stock if fixed else self.crowds[DEVELOPERS].count()
        firms = self.crowds[FIRMS].count()
        return self._markets.clear(self.world, people, firms, stock, self.clearing)

    def counts(self) -> Columns:
        people = self._people
        return per_skill(
            self.world, residents=people.residents, jobs=people.jobs_by_ability.sum(axis=1)
        )

    def _log_prices(self) -> Columns:
        return self.clearing.prices.logs()

    def _describe(self) -> Outcome:
        people, households = self._people, self.crowds[HOUSEHOLDS]
        journeys = self._traffic.journeys(self._log_times, people.commuters)
        census, commuting = households.experience(self.actual, people, journeys.log_minutes)
        return Outcome(
            city=self.world,
            prices=self.clearing.prices,
            census=census,
            commuting=commuting,
            firms=self.crowds[FIRMS].count(),
            output=self.clearing.output,
            floor=self.clearing.floor,
            links=journeys.links,
            transport=journeys.totals,
        )

    def _adopt(self, city: City) -> None:
        households, developers = self.crowds[HOUSEHOLDS], self.crowds[DEVELOPERS]
        before, people, market = self.clearing, households.count(), self.world.developers.market
        if city.developers.market == "by_use" != market:
            developers.choose_uses(
                self._lotteries("zone", 1.0)[DEVELOPERS], city, before.prices.rent
            )
        if market != "fixed":
            self._fixed_stock = before.floor
        self.world, self._traffic = city, Traffic(city.travel, self._traffic)
        self._times.log = self._traffic.reload(people.commuters, self.options.road_gap)
        self._log_times, self._indices = self._times.log, None
        after = self._prices_at(people)
        self.expected.announce(*(self.expected.pack(x.prices.logs()) for x in (before, after)))
        households.choose_modes(self._times.log)
        if (stranded := households.stranded()) is not None:
            self._move_households(stranded, Prices.from_logs(city, self._believed(HOUSEHOLDS)))
        self._clear()

    def resumed(self, timeline: Timeline[City], stored: Mapping[str, Any]) -> Self:
        twin = super().resumed(timeline, stored)
        twin._indices = None
        return twin

    def _place(self, start: Start) -> None:
        super()._place(start)
        self._times.log, self._shift = self._log_times.copy(), np.inf

    def _look_ahead(self, known: Timeline[City]) -> None:
        commuters, gap = self._people.commuters, self.options.road_gap

        def times_in(city: City) -> Floats:
            return Traffic(city.travel, self._traffic).reload(commuters, gap)

        self._prospects = Prospects.of(known, self.clock, times_in)

    def _twin(self) -> Self:
        twin = super()._twin()
        twin._times = self._times.copy() if self._is_congested else copy.copy(self._times)
        twin._traffic = Traffic(self.world.travel, self._traffic)
        twin._prospects = copy.copy(self._prospects)
        return twin
