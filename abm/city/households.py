"""Households: each has a skill and an ability, and chooses a home, a job and a mode."""

from collections.abc import Sequence
from math import gamma
from typing import Any

import numpy as np
import pandas as pd

from urbeq.abm.alias import AliasTable
from urbeq.abm.city import commuters, compensation
from urbeq.abm.population import People, apportion
from urbeq.abm.race import NO_CHOICE, Winners, race, shock
from urbeq.abm.streams import exponentials, stream
from urbeq.equilibrium.city.economy import City, Situation
from urbeq.equilibrium.city.headcount import Headcount
from urbeq.equilibrium.city.outcome import Census, Commuting
from urbeq.equilibrium.city.preferences import Appeal, pair_values
from urbeq.inputs.arrays import Floats, Ints


class Households(People):
    """Ordered by skill, then ability. Each stands for `weight` people."""

    _state = ("pair", "mode", "taste", "generation")

    def __init__(self, city: City, count: int, seed: int, proposals: Sequence[AliasTable]) -> None:
        super().__init__(count)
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

    def choose_pairs(self, agents: Ints, appeals: Sequence[Appeal], moving_cost: float = 0) -> None:
        """`agents` are sorted. A change forfeits the share `moving_cost` of utility."""
        for e, appeal in enumerate(appeals):
            chosen, level = self._of_skill(e, agents)
            if not len(chosen):
                continue
            winners, taste = self._best_pairs(e, appeal, chosen, level)
            pair = winners.option
            self.arrivals += winners.arrivals
            self.choices += len(chosen)
            if self._outside.any() or moving_cost:
                inside = taste * self._values(e, appeal, level, pair)
                elsewhere = self._elsewhere(e, chosen, level)
                pair = np.where(inside < elsewhere, NO_CHOICE, pair)
            if moving_cost:
                old, old_taste = self.pair[chosen], self.taste[chosen]
                now = old_taste * self._values(e, appeal, level, old)
                now = np.where((old == NO_CHOICE) & (old_taste > 0), elsewhere, now)
                stays = now > (1 - moving_cost) * np.maximum(inside, elsewhere)
                pair, taste = np.where(stays, old, pair), np.where(stays, old_taste, taste)
            self.pair[chosen], self.taste[chosen] = pair, taste

    def best_welfare(self, appeals: Sequence[Appeal]) -> Floats:
        """Each skill's welfare if everybody chose again at these values. Nobody moves."""
        welfare = []
        for e, appeal in enumerate(appeals):
            agents, level = self._of_skill(e, np.arange(len(self), dtype=np.int32))
            winners, taste = self._best_pairs(e, appeal, agents, level)
            inside = taste * self._values(e, appeal, level, winners.option)
            best = np.maximum(inside, self._elsewhere(e, agents, level))
            welfare.append(np.average(best, weights=self.weight[e, level]))
        return np.array(welfare) / self._mean_shock

    def compensating_variation(self, before: Situation, after: Situation) -> Floats:
        """The income that each household could give up `after` and be as well off as `before`."""
        amounts, sides = [], [(each.appeals(), each.log_times) for each in (before, after)]
        for e, skill in enumerate(self._skills):
            agents, level = self._of_skill(e, np.arange(len(self), dtype=np.int32))
            table = self._tables[e]
            worlds = [
                compensation.world(appeals[e], log_times, table, skill.abilities)
                for appeals, log_times in sides
            ]
            people = compensation.People(
                self.identities(agents), level, self._elsewhere(e, agents, level)
            )
            keys = self._pair_key, self._mode_key
            amounts.append(compensation.amounts(keys, table, skill, people, worlds[0], worlds[1]))
        return np.concatenate(amounts)

    def flows(self) -> Floats:
        """People by (skill, home, work)."""
        flows = np.zeros((len(self._skills), len(self._zones), len(self._zones)))
        for e, k, members in self._groups():
            pair = self.pair[members]
            np.add.at(flows[e].ravel(), pair[pair != NO_CHOICE], self.weight[e, k])
        return flows

    def choose_modes(self, log_times: Floats) -> None:
        by_pair = log_times.reshape(len(log_times), -1)
        for e, skill in enumerate(self._skills):
            first, last = self._level_starts(e)[[0, -1]]
            commuters.choose_modes(
                self._mode_key,
                skill.modes,
                by_pair,
                first,
                last,
                self.generation,
                self.pair,
                self.mode,
            )

    def stranded(self) -> Ints | None:
        """Those whose pair has no mode left, if there are any."""
        stuck = np.flatnonzero((self.mode == NO_CHOICE) & (self.pair != NO_CHOICE))
        return stuck.astype(np.int32) if len(stuck) else None

    def count(self) -> Headcount:
        skills, levels = self.weight.shape
        zones, modes = len(self._zones), len(self._modes)
        count = Headcount(
            residents_by_ability=np.zeros((skills, levels, zones)),
            jobs_by_ability=np.zeros((skills, levels, zones)),
            labour_flows=np.zeros((skills, zones, zones)),
            commuters=np.zeros((modes, zones, zones)),
            users=np.zeros((skills, modes)),
            left=np.zeros(skills),
        )
        for e, k, members in self._groups():
            count.left[e] += commuters.add_up(
                self.pair[members],
                self.mode[members],
                self.weight[e, k],
                self._skills[e].abilities[k],
                count.residents_by_ability[e, k],
                count.jobs_by_ability[e, k],
                count.labour_flows[e].ravel(),
                count.commuters.reshape(modes, -1),
                count.users[e],
            )
        return count

    def experience(
        self, actual: Situation, count: Headcount, log_minutes: Floats
    ) -> tuple[Census, Commuting]:
        """What households get at the actual prices and times, which `to_frame` also reports."""
        self._actual, appeals = actual, actual.appeals()
        by_pair = log_minutes.reshape(len(log_minutes), -1)
        welfare, minutes = np.zeros((2, len(self._skills)))
        for e, k, members in self._groups():
            pair, mode, taste = self.pair[members], self.mode[members], self.taste[members]
            ability = self._skills[e].abilities[k]
            utility, travel = commuters.sum_outcomes(
                appeals[e], by_pair, ability, pair, mode, taste
            )
            if self._outside.any():
                away = members.start + np.flatnonzero(pair == NO_CHOICE)
                utility += self._elsewhere(e, away, k).sum()
            welfare[e] += utility / len(pair) / self.weight.shape[1]
            minutes[e] += travel * self.weight[e, k]
        census = count.census(actual.prices.wage, welfare / self._mean_shock)
        return census, Commuting(count.users, minutes)

    def _of_skill(self, e: int, agents: Ints) -> tuple[Ints, Ints]:
        """Those of the sorted agents who have this skill, and their abilities' ranks."""
        first = np.searchsorted(agents, self._level_starts(e))
        level = np.repeat(np.arange(self.weight.shape[1], dtype=np.uint8), np.diff(first))
        return agents[first[0] : first[-1]], level

    def _best_pairs(
        self, e: int, appeal: Appeal, agents: Ints, level: Ints
    ) -> tuple[Winners, Floats]:
        table, abilities = self._tables[e], self._skills[e].abilities
        field = commuters.field_of(appeal, table)
        winners = race(self._pair_key, table, field, self.identities(agents), abilities, level)
        return winners, shock(table, winners.option, winners.time, appeal.dispersion)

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
