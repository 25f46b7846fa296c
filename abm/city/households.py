"""Households: each has a skill and an ability, and chooses a home, a job and a mode."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import gamma
from typing import Any

import numpy as np
import pandas as pd

from urbeq.abm.alias import alias_table
from urbeq.abm.city import commuters
from urbeq.abm.population import Population, apportion
from urbeq.abm.race import NO_CHOICE, Field, race, shock
from urbeq.abm.streams import stream
from urbeq.equilibrium.city.economy import City, Prices
from urbeq.equilibrium.city.outcome import Census, Commuting
from urbeq.equilibrium.city.preferences import Appeal, commute_indices
from urbeq.inputs.arrays import Floats, Ints
from urbeq.numerics.sums import product


@dataclass(frozen=True, eq=False)
class Headcount:
    """Households counted where they are, in people. The first axis is the skill, if not noted."""

    residents: Floats  # by home
    jobs_by_ability: Floats  # by (ability, work)
    labour_flows: Floats  # units of ability by (home, work)
    commuters: Floats  # by (mode, home, work), over all skills
    users: Floats  # by mode
    left: Floats

    @property
    def labour(self) -> Floats:
        return self.labour_flows.sum(axis=1)

    def income(self, wage: Floats) -> Floats:
        """Residents' total income by (skill, home)."""
        return np.array([product(*each) for each in zip(self.labour_flows, wage, strict=True)])


class Households(Population):
    """Ordered by skill, then ability. Each stands for `weight` people."""

    _state = ("pair", "mode", "taste")

    def __init__(self, city: City, count: int, seed: int, proposals: Sequence[Floats]) -> None:
        self._zones, self._skills = city.zones.ids, city.skills
        self._modes = list(city.travel.modes)
        self._tables = [alias_table(proposal) for proposal in proposals]
        self._pair_key, self._mode_key = (stream(seed, "households", x) for x in ("pair", "mode"))
        levels = len(city.skills[0].abilities)
        people = np.repeat(city.fundamentals.population / levels, levels)
        sizes = apportion(count, people)
        self._starts = np.concatenate([[0], np.cumsum(sizes)])
        self.weight = (people / sizes).reshape(-1, levels)  # by (skill, ability)
        self.pair = np.full(count, NO_CHOICE, np.int32)  # home · zones + work
        self.mode = np.full(count, NO_CHOICE, np.int8)
        self.taste = np.zeros(count)  # z for the chosen pair alone
        self.arrivals = self.choices = 0

    def __len__(self) -> int:
        return len(self.pair)

    def choose_pairs(self, agents: Ints, appeals: Sequence[Appeal]) -> None:
        """`agents` are in ascending order."""
        for e, (skill, appeal, table) in enumerate(
            zip(self._skills, appeals, self._tables, strict=True)
        ):
            first = np.searchsorted(agents, self._level_starts(e))
            chosen = agents[first[0] : first[-1]]
            if not len(chosen):
                continue
            level = np.repeat(np.arange(len(skill.abilities), dtype=np.uint8), np.diff(first))
            odds = appeal.commute * appeal.home[:, None]
            odds *= appeal.work
            odds /= table.chance.reshape(odds.shape)
            field = Field(odds.ravel(), appeal.wage, appeal.need, appeal.dispersion)
            winners = race(self._pair_key, table, field, chosen, skill.abilities, level)
            self.pair[chosen] = winners.option
            self.taste[chosen] = shock(table, winners.option, winners.time, skill.dispersion)
            self.arrivals, self.choices = (
                self.arrivals + winners.arrivals,
                self.choices + len(chosen),
            )

    def choose_modes(self, log_times: Floats) -> None:
        by_pair = log_times.reshape(len(log_times), -1)
        for e, skill in enumerate(self._skills):
            first, last = self._level_starts(e)[[0, -1]]
            commuters.choose_modes(
                self._mode_key, skill.modes, by_pair, first, last, self.pair, self.mode
            )

    def stranded(self) -> Ints:
        """Those whose pair has no mode left."""
        return np.flatnonzero((self.mode == NO_CHOICE) & (self.pair != NO_CHOICE)).astype(np.int32)

    def count(self) -> Headcount:
        skills, levels = self.weight.shape
        zones, modes = len(self._zones), len(self._modes)
        count = Headcount(
            residents=np.zeros((skills, zones)),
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
                count.residents[e],
                count.jobs_by_ability[e, k],
                count.labour_flows[e].ravel(),
                count.commuters.reshape(modes, -1),
                count.users[e],
            )
        return count

    def experience(
        self, city: City, count: Headcount, prices: Prices, log_times: Floats, log_minutes: Floats
    ) -> tuple[Census, Commuting]:
        """What households get at the actual prices and times, which `to_frame` also reports."""
        self._actual = city, prices, log_times
        appeals = city.appeals(prices, commute_indices(self._skills, log_times))
        by_pair = log_minutes.reshape(len(log_minutes), -1)
        welfare, minutes = np.zeros((2, len(self._skills)))
        for e, k, members in self._groups():
            pair, mode, taste = self.pair[members], self.mode[members], self.taste[members]
            ability = self._skills[e].abilities[k]
            utility, travel = commuters.sum_outcomes(
                appeals[e], by_pair, ability, pair, mode, taste
            )
            welfare[e] += utility / len(pair) / self.weight.shape[1]
            minutes[e] += travel * self.weight[e, k]
        # The mean of a Fréchet shock is divided out, to match the equilibrium's measure.
        welfare /= gamma(1 - 1 / self._skills[0].dispersion)
        income = count.income(prices.wage)
        census = Census(
            count.residents, income, count.jobs_by_ability, count.labour, welfare, count.left
        )
        return census, Commuting(count.users, minutes)

    def _level_starts(self, e: int) -> Ints:
        levels = self.weight.shape[1]
        return self._starts[e * levels : (e + 1) * levels + 1]

    def _groups(self) -> list[tuple[int, int, slice]]:
        bounds = zip(np.ndindex(self.weight.shape), self._starts, self._starts[1:], strict=False)
        return [(e, k, slice(first, last)) for (e, k), first, last in bounds]

    def _describe(self, agents: Ints) -> dict[str, Any]:
        city, prices, log_times = self._actual
        group = np.searchsorted(self._starts, agents, side="right") - 1
        skill = (group // self.weight.shape[1]).astype(np.int8)
        ability = np.ravel([each.abilities for each in self._skills])[group]
        pair, mode = self.pair[agents], self.mode[agents]
        present = pair != NO_CHOICE
        home, work = (np.where(present, end, -1) for end in np.divmod(pair, len(self._zones)))
        utility = np.zeros(len(agents))
        by_pair = log_times.reshape(len(log_times), -1)
        for e, appeal in enumerate(city.appeals(prices, log_times[[0] * len(self._skills)])):
            these = np.flatnonzero((skill == e) & present)
            utility[these] = self.taste[agents[these]] * commuters.values_by_own_mode(
                self._mode_key,
                appeal,
                self._skills[e].modes,
                by_pair,
                agents[these],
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
