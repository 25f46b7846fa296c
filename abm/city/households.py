"""Households: each has a skill and an ability, and chooses a home, a job and a mode."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from math import gamma
from typing import Any, Self

import numpy as np
import pandas as pd
from numba import njit

from urbeq.abm.alias import AliasTable
from urbeq.abm.city import commuters, compensation
from urbeq.abm.city.leads import Leads
from urbeq.abm.city.ledger import Ledger
from urbeq.abm.population import AT_ONCE, People, apportion, even_sample
from urbeq.abm.race import NO_CHOICE, Winners, highest_odds, race, shock, utilities
from urbeq.abm.streams import exponentials, stream
from urbeq.equilibrium.city.economy import City, Situation
from urbeq.equilibrium.city.headcount import Headcount
from urbeq.equilibrium.city.outcome import Census, Commuting
from urbeq.equilibrium.city.preferences import Appeal, pair_values
from urbeq.inputs.arrays import Floats, Ints
from urbeq.numerics.sums import dot, ratio

_SAMPLE = 1_000_000
Batch = tuple[Ints, Ints]
"""Agents of one skill, and their abilities' ranks."""


class Households(People):
    """Ordered by skill, then ability. Each stands for `weight` people."""

    _state = ("pair", "mode", "taste", "generation", "_leads", "_ledger")

    def __init__(self, city: City, count: int, seed: int, proposals: Sequence[AliasTable]) -> None:
        super().__init__(count, np.float32)
        self._zones, self._skills = city.zones.ids, city.skills
        self._modes = list(city.travel.modes)
        self._tables = proposals
        self._pair_key, self._mode_key = (stream(seed, "households", x) for x in ("pair", "mode"))
        self._outside_key, self._outside = (
            stream(seed, "households", "outside"),
            city.fundamentals.outside,
        )
        # Divided out of mean utilities, so that they match the equilibrium's measure of welfare.
        self._mean_shock = gamma(1 - 1 / city.skills[0].dispersion)
        levels = len(city.skills[0].abilities)
        people = np.repeat(city.fundamentals.population / levels, levels)
        sizes = apportion(count, people)
        self._starts = np.concatenate([[0], np.cumsum(sizes)])
        self.weight = (people / sizes).reshape(-1, levels)  # by (skill, ability)
        self.pair = np.full(count, NO_CHOICE, np.int32)  # home · zones + work
        self.mode = np.full(count, NO_CHOICE, np.int8)
        self.arrivals = self.choices = 0
        self._leads = Leads(count)
        self._without_mode: list[tuple[int, Batch]] = []
        abilities = np.array([skill.abilities for skill in city.skills])
        sizes = sizes.reshape(abilities.shape)
        self._ledger = Ledger(self.weight, abilities, sizes, len(self._zones), len(self._modes))

    def choose_pairs(self, agents: Ints, appeals: Sequence[Appeal], moving_cost: float = 0) -> None:
        """`agents` are sorted. A change forfeits the share `moving_cost` of utility."""
        for e, appeal in enumerate(appeals):
            for chosen, level, winners in self._races(e, appeal, self._batches(e, agents)):
                self.arrivals += winners.arrivals
                self.choices += len(chosen)
                if self._outside.any() or moving_cost:
                    pair, taste = self._weigh(e, appeal, (chosen, level), winners, moving_cost)
                    differs = (pair != self.pair[chosen]) | (taste != self.taste[chosen])
                    at = np.flatnonzero(differs)
                    pair, taste = pair[at], taste[at]
                else:
                    # Most choose what they had, and with it the same shock.
                    at = _changing(chosen, winners.option, self.pair, self.taste)
                    pair = winners.option[at]
                    taste = shock(self._tables[e], pair, winners.time[at], appeal.dispersion)
                self._move(e, (chosen[at], level[at]), pair, taste.astype(np.float32))

    def choose_modes(self, log_times: Floats, shift: float = np.inf) -> None:
        """`shift` is the most that any log time has changed since the last call."""
        by_pair = log_times.reshape(len(log_times), -1)
        steepest = max(np.abs(skill.modes.elasticity).max() for skill in self._skills)
        unsure = self._leads.in_doubt(2 * float(steepest) * shift)
        due, self._without_mode = [] if unsure is None else self._without_mode, []
        others = ((e, x) for e in range(len(self._skills)) for x in self._batches(e, unsure))
        for e, batch in chain(due, others):
            self._take_best_modes(e, batch, by_pair)

    def best_welfare(self, appeals: Sequence[Appeal]) -> Floats:
        """Each skill's welfare if everybody chose again at these values. Nobody moves.

        Of very many households, an even sample stands for all.
        """
        sample = even_sample(len(self), _SAMPLE)
        sizes = np.diff(np.searchsorted(sample, self._starts)).reshape(self.weight.shape)
        welfare, shares = np.zeros(len(appeals)), ratio(1.0, sizes * sizes.shape[1])
        for e, appeal in enumerate(appeals):
            for agents, level, winners in self._races(e, appeal, self._batches(e, sample)):
                inside = utilities(winners, appeal.unit, appeal.dispersion)
                welfare[e] += dot(
                    np.maximum(inside, self._elsewhere(e, agents, level)), shares[e, level]
                )
        return welfare / self._mean_shock

    def compensating_variation(
        self, before: Situation, after: Situation, among: Ints | None = None
    ) -> Floats:
        """The income that each household could give up `after` and be as well off as `before`.

        `among` limits this to the households with these sorted numbers.
        """
        amounts, done = np.empty(len(self if among is None else among)), 0
        keys = self._pair_key, self._mode_key
        sides = [(each.appeals(), each.log_times) for each in (before, after)]
        for e, (skill, table) in enumerate(zip(self._skills, self._tables, strict=True)):
            old, new = (
                compensation.world(x[e], times, table, skill.abilities) for x, times in sides
            )
            for agents, level in self._batches(e, among):
                elsewhere = self._elsewhere(e, agents, level)
                people = compensation.People(self.identities(agents), level, elsewhere)
                found = compensation.amounts(keys, table, skill, people, old, new)
                amounts[done : done + len(found)], done = found, done + len(found)
        return amounts

    def flows(self) -> Floats:
        """People by (skill, home, work)."""
        flows = np.zeros((len(self._skills), len(self._zones), len(self._zones)))
        for e, k, members in self._groups():
            pair = self.pair[members]
            np.add.at(flows[e].ravel(), pair[pair != NO_CHOICE], self.weight[e, k])
        return flows

    def stranded(self) -> Ints | None:
        """Those whose pair has no mode left, if there are any."""
        stuck = np.flatnonzero((self.mode == NO_CHOICE) & (self.pair != NO_CHOICE))
        return stuck.astype(np.int32) if len(stuck) else None

    def count(self) -> Headcount:
        return self._ledger.count()

    def experience(
        self, actual: Situation, count: Headcount, log_minutes: Floats
    ) -> tuple[Census, Commuting]:
        """What households get at the actual prices and times, which `to_frame` also reports."""
        self._actual, by_pair = actual, log_minutes.reshape(len(log_minutes), -1)
        welfare, minutes = np.array(
            [
                self._ledger.outcomes(e, appeal, by_pair) or self._visit(e, appeal, by_pair)
                for e, appeal in enumerate(actual.appeals())
            ]
        ).T.copy()
        for e, k, members in self._groups() if self._outside.any() else ():
            away = members.start + np.flatnonzero(self.pair[members] == NO_CHOICE)
            welfare[e] += self._elsewhere(e, away, k).sum() / (members.stop - members.start)
        welfare /= self.weight.shape[1] * self._mean_shock
        return count.census(actual.prices.wage, welfare), Commuting(count.users, minutes)

    def retire(self) -> None:
        del self._ledger, self._leads

    def copy(self) -> Self:
        twin = super().copy()
        twin._without_mode = list(self._without_mode)
        return twin

    def _visit(self, e: int, appeal: Appeal, log_minutes: Floats) -> tuple[float, float]:
        """What the ledger would tell, from the households themselves."""
        welfare = minutes = 0.0
        for _, k, members in (x for x in self._groups() if x[0] == e):
            own = self.pair[members], self.mode[members], self.taste[members]
            ability = self._skills[e].abilities[k]
            utility, travel = commuters.sum_outcomes(appeal, log_minutes, ability, *own)
            welfare, minutes = welfare + utility / len(own[0]), minutes + travel * self.weight[e, k]
            self._ledger.note_lowest(e, k, own[0])
        return welfare, minutes

    def _batches(self, e: int, agents: Ints | None = None) -> Iterator[Batch]:
        """Those of the sorted agents, or of all, who have this skill."""
        starts, ranks = self._level_starts(e), np.arange(self.weight.shape[1], dtype=np.uint8)
        if agents is not None:
            starts = np.searchsorted(agents, starts.astype(agents.dtype))
        for first in range(starts[0], starts[-1], AT_ONCE):
            last = min(first + AT_ONCE, starts[-1])
            part = np.arange(first, last, dtype=np.int32) if agents is None else agents[first:last]
            yield part, np.repeat(ranks, np.diff(np.clip(starts, first, last)).astype(int))

    def _races(
        self, e: int, appeal: Appeal, batches: Iterable[Batch]
    ) -> Iterator[tuple[Ints, Ints, Winners]]:
        table, abilities = self._tables[e], self._skills[e].abilities
        field = commuters.field_of(appeal, table)
        bounds = highest_odds(field, abilities)
        for agents, level in batches:
            who = self.identities(agents), abilities, level
            yield agents, level, race(self._pair_key, table, field, *who, bounds)

    def _weigh(
        self, e: int, appeal: Appeal, batch: Batch, winners: Winners, moving_cost: float
    ) -> tuple[Ints, Floats]:
        """The pairs taken and their shocks, where one can also live elsewhere or stay put."""
        (agents, level), pair = batch, winners.option
        taste = shock(self._tables[e], pair, winners.time, appeal.dispersion)
        inside = utilities(winners, appeal.unit, appeal.dispersion)
        elsewhere = self._elsewhere(e, agents, level)
        pair = np.where(inside < elsewhere, NO_CHOICE, pair)
        if moving_cost:
            old, old_taste = self.pair[agents], self.taste[agents]
            now = old_taste * self._values(e, appeal, level, old)
            now = np.where((old == NO_CHOICE) & (old_taste > 0), elsewhere, now)
            stays = now > (1 - moving_cost) * np.maximum(inside, elsewhere)
            pair, taste = np.where(stays, old, pair), np.where(stays, old_taste, taste)
        return pair, taste.astype(np.float32)

    def _move(self, e: int, batch: Batch, pair: Ints, taste: Floats) -> None:
        """They have no mode until the next `choose_modes`."""
        (agents, level), ledger = batch, self._ledger
        old = self.pair[agents]
        ledger.enter_modes(-1, e, level, old, self.mode[agents])
        ledger.enter_pairs(-1, e, level, old, self.taste[agents])
        ledger.enter_pairs(1, e, level, pair, taste)
        self.pair[agents], self.taste[agents], self.mode[agents] = pair, taste, NO_CHOICE
        self._without_mode.append((e, batch))

    def _take_best_modes(self, e: int, batch: Batch, log_times: Floats) -> None:
        agents, level = batch
        pair, old, tastes = self.pair[agents], self.mode[agents], self._skills[e].modes
        mode, lead = commuters.best_modes(
            self._mode_key, tastes, log_times, self.identities(agents), pair
        )
        self._leads.note(agents, lead)
        at = np.flatnonzero(mode != old)
        self._ledger.enter_modes(-1, e, level[at], pair[at], old[at])
        self._ledger.enter_modes(1, e, level[at], pair[at], mode[at])
        self.mode[agents[at]] = mode[at]

    def _withdraw(self, agents: Ints) -> None:
        for e in range(len(self._skills)):
            for batch in self._batches(e, agents):
                self._move(e, batch, self.pair[batch[0]], np.zeros(len(batch[0]), np.float32))

    def _values(self, e: int, appeal: Appeal, level: Ints, pair: Ints) -> Floats:
        commute = np.where(pair == NO_CHOICE, 0.0, appeal.commute.ravel()[pair])
        return pair_values(appeal, self._skills[e].abilities[level], pair, commute)

    def _elsewhere(self, e: int | Ints, agents: Ints, level: int | Ints) -> Floats:
        """The utility of living outside the city, for which each has a lifelong shock too."""
        if not self._outside.any():
            return np.zeros(len(agents))
        luck = exponentials(self._outside_key, self.identities(agents)) ** (
            -1 / self._skills[0].dispersion
        )
        return self._outside[e, level] * luck

    def _level_starts(self, e: int) -> Ints:
        levels = self.weight.shape[1]
        return self._starts[e * levels : (e + 1) * levels + 1]

    def _groups(self) -> list[tuple[int, int, slice]]:
        bounds = zip(np.ndindex(self.weight.shape), self._starts, self._starts[1:], strict=False)
        return [(e, k, slice(first, last)) for (e, k), first, last in bounds]

    def _describe(self, agents: Ints) -> dict[str, Any]:
        prices, log_times = self._actual.prices, self._actual.log_times
        group = np.searchsorted(self._starts, agents, side="right") - 1
        skill = (group // self.weight.shape[1]).astype(np.int8)
        ability = np.ravel([each.abilities for each in self._skills])[group]
        pair, mode = self.pair[agents], self.mode[agents]
        present = pair != NO_CHOICE
        home, work = (np.where(present, end, -1) for end in np.divmod(pair, len(self._zones)))
        utility = self._elsewhere(skill, agents, group % self.weight.shape[1])
        by_pair = log_times.reshape(len(log_times), -1)
        for e, appeal in enumerate(self._actual.appeals()):
            these = np.flatnonzero((skill == e) & present)
            utility[these] = self.taste[agents[these]] * commuters.values_by_own_mode(
                self._mode_key,
                appeal,
                self._skills[e].modes,
                by_pair,
                self.identities(agents[these]),
                ability[these],
                pair[these],
                mode[these],
            )
        return {
            "household": agents,
            "skill": pd.Categorical.from_codes(skill, [each.name for each in self._skills]),
            "ability": ability,
            "weight": self.weight.ravel()[group],
            "home": pd.Categorical.from_codes(home, self._zones),
            "work": pd.Categorical.from_codes(work, self._zones),
            "mode": pd.Categorical.from_codes(mode, self._modes),
            "income": np.where(present, ability * prices.wage[skill, work], 0.0),
            "utility": utility,
        }


@njit(cache=True)
def _changing(agents: Ints, chosen: Ints, pair: Ints, taste: Floats) -> Ints:
    """The positions of those who choose another pair than they have, or for the first time."""
    found, count = np.empty(len(agents) + 1, np.int64), 0
    for at, agent in enumerate(agents):
        found[count] = at
        count += (chosen[at] != pair[agent]) | (taste[agent] == 0)
    return found[:count]
