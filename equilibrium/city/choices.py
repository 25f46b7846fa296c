"""Households' choices in closed form. The agents may not import this.

With Fréchet shocks, the share of ability l that takes the pair (i, j) is v_ij(l)^ε / Σ v(l)^ε,
and a mode's share of a pair is exp(a_m) · t^(−φ_m) over the sum of those terms.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np
from numba import njit, prange

from urbeq.equilibrium.city.economy import City, Prices
from urbeq.equilibrium.city.outcome import Census, Commuting
from urbeq.equilibrium.city.preferences import (
    Appeal,
    ModeTastes,
    Skill,
    fill_mode_terms,
    fill_values,
)
from urbeq.inputs.arrays import Floats
from urbeq.numerics.powers import exp_row, power_row
from urbeq.numerics.sums import dot, ratio, total

# Homes are summed in this many fixed blocks, so the result does not depend on the threads.
_BLOCKS = 16


class Cohort(NamedTuple):
    """Households who have chosen, added up. The first axis is the skill.

    Whatever pair one takes, its z·v then averages the expected value U, so its z averages U / v.
    That sum of shocks, `luck`, gives the cohort's welfare at any later prices.
    """

    flows: Floats  # by (home, work), as are the next three
    labour_flows: Floats
    luck: Floats  # Σ z over the skill's number
    labour_luck: Floats  # Σ l·z
    residents_by_ability: Floats
    jobs_by_ability: Floats
    left: Floats
    welfare_elsewhere: Floats  # their part of the mean


class Choices:
    """Where every skill lives and works at given values."""

    def __init__(
        self,
        skills: Sequence[Skill],
        appeals: Sequence[Appeal],
        wage: Floats,
        population: Floats,
        outside: Floats | float = 0.0,
    ) -> None:
        self._skills, self._appeals = skills, appeals
        abilities = np.array([skill.abilities for skill in skills])
        sums = [_sum_values(*each) for each in zip(appeals, abilities, wage, strict=True)]
        by_home, paid_by_home, by_work = (np.array(part) for part in zip(*sums, strict=True))
        unit, dispersion = np.array([[each.unit] for each in appeals]), skills[0].dispersion
        inside = by_home.sum(axis=2)
        inclusive = inside + (outside / unit) ** dispersion
        self.expected_value = unit * inclusive ** (1 / dispersion)  # by (skill, ability)
        mass = population[:, None] / abilities.shape[1]
        self._inclusive, self._away = inclusive, 1 - ratio(inside, inclusive)
        self._people_per_value = ratio(mass, inclusive)
        people = self._people_per_value[:, :, None]
        jobs = people * by_work.sum(axis=1)
        self.census = Census(
            residents_by_ability=people * by_home,
            income=(people * abilities[:, :, None] * paid_by_home).sum(axis=1),
            jobs_by_ability=jobs,
            labour=(abilities[:, :, None] * jobs).sum(axis=1),
            welfare=self.expected_value.mean(axis=1),
            left=(mass * self._away).sum(axis=1),
        )

    @classmethod
    def of(cls, city: City, prices: Prices, commutes: Floats) -> Self:
        found = city.fundamentals
        appeals = city.appeals(prices, commutes)
        return cls(city.skills, appeals, prices.wage, found.population, found.outside)

    def welfare_if(self, nicer: Floats) -> Floats:
        """Each skill's, were its amenities multiplied by these factors."""
        people, dispersion = self.census.residents_by_ability, self._skills[0].dispersion
        mean = ratio(np.einsum("ekz,ez->ek", people, nicer**dispersion), people.sum(axis=2))
        gain = (self._away + (1 - self._away) * mean) ** (1 / dispersion)
        return np.mean(self.expected_value * gain, axis=1)

    def flows(self, e: int) -> Floats:
        """Skill e's commuters by (home, work)."""
        flows = np.zeros(self._appeals[e].commute.shape)
        _add_flows(self._appeals[e], self._skills[e].abilities, self._people_per_value[e], flows)
        return flows

    def cohort(self) -> Cohort:
        census, levels = self.census, self._inclusive.shape[1]
        by_pair = np.zeros((4, len(self._skills), *self._appeals[0].commute.shape))
        for e, (skill, appeal) in enumerate(zip(self._skills, self._appeals, strict=True)):
            luck = ratio(self.expected_value[e] / appeal.unit / levels, self._inclusive[e])
            _add_cohort(appeal, skill.abilities, self._people_per_value[e], luck, *by_pair[:, e])
        elsewhere = (self.expected_value * self._away).mean(axis=1)
        return Cohort(
            *by_pair, census.residents_by_ability, census.jobs_by_ability, census.left, elsewhere
        )  # type: ignore[call-arg]

    def by_mode(self, log_times: Floats, log_minutes: Floats) -> tuple[Floats, Commuting]:
        flows = map(self.flows, range(len(self._skills)))
        return split_by_mode(self._skills, flows, log_times, log_minutes)


def split_by_mode(
    skills: Sequence[Skill], flows: Iterable[Floats], log_times: Floats, log_minutes: Floats
) -> tuple[Floats, Commuting]:
    """Commuters by (mode, home, work), and their totals.

    Modes are chosen on `log_times`, which include money; `log_minutes` do not.
    """
    commuters = np.zeros(log_times.shape)
    sums = [
        _add_commuters(skill.modes, log_times, log_minutes, by_pair, commuters)
        for skill, by_pair in zip(skills, flows, strict=True)
    ]
    users, minutes = np.array(sums).sum(axis=2).transpose(1, 0, 2)
    return commuters, Commuting(users, minutes.sum(axis=1))


@njit(cache=True, parallel=True)
def _sum_values(appeal: Appeal, abilities: Floats, wage: Floats) -> tuple[Floats, Floats, Floats]:
    """Σ_j v^ε and Σ_j v^ε·w_j by (ability, home), and Σ_i v^ε by (block, ability, work)."""
    homes, works = appeal.commute.shape
    by_home, paid = np.empty((len(abilities), homes)), np.empty((len(abilities), homes))
    by_work = np.empty((_BLOCKS, len(abilities), works))
    for block in prange(_BLOCKS):
        first, last = block * homes // _BLOCKS, (block + 1) * homes // _BLOCKS
        _sum_block(appeal, abilities, wage, int(first), int(last), by_home, paid, by_work[block])
    return by_home, paid, by_work


@njit(cache=True)
def _sum_block(
    appeal: Appeal,
    abilities: Floats,
    wage: Floats,
    first: int,
    last: int,
    by_home: Floats,
    paid: Floats,
    by_work: Floats,
) -> None:
    row = np.empty(len(wage))
    by_work.fill(0.0)
    for home in range(first, last):
        for k, ability in enumerate(abilities):
            fill_values(appeal, home, ability, row)
            by_home[k, home], paid[k, home] = total(row), dot(row, wage)
            _add_scaled(row, 1.0, by_work[k])


@njit(cache=True)
def _add_scaled(row: Floats, scale: float, sums: Floats) -> None:
    for j in range(len(row)):
        sums[j] += scale * row[j]


@njit(cache=True, parallel=True)
def _add_flows(appeal: Appeal, abilities: Floats, people_per_value: Floats, flows: Floats) -> None:
    for home in prange(len(flows)):
        row = np.empty(flows.shape[1])
        for k in range(len(abilities)):
            fill_values(appeal, np.int64(home), abilities[k], row)
            _add_scaled(row, people_per_value[k], flows[home])


@njit(cache=True, parallel=True)
def _add_cohort(
    appeal: Appeal,
    abilities: Floats,
    people: Floats,
    luck: Floats,
    flows: Floats,
    labour: Floats,
    lucks: Floats,
    labour_lucks: Floats,
) -> None:
    """`people` and `luck` are per unit of value, by ability."""
    for i in prange(len(flows)):
        _add_home(
            appeal,
            abilities,
            people,
            luck,
            np.int64(i),
            flows[i],
            labour[i],
            lucks[i],
            labour_lucks[i],
        )


@njit(cache=True)
def _add_home(
    appeal: Appeal,
    abilities: Floats,
    people: Floats,
    luck: Floats,
    home: int,
    flows: Floats,
    labour: Floats,
    lucks: Floats,
    labour_lucks: Floats,
) -> None:
    row = np.empty(len(flows))
    for k, ability in enumerate(abilities):
        fill_values(appeal, home, ability, row)
        _add_scaled(row, people[k], flows)
        _add_scaled(row, people[k] * ability, labour)
        power_row(row, 1 - 1 / appeal.dispersion)
        _add_scaled(row, luck[k], lucks)
        _add_scaled(row, luck[k] * ability, labour_lucks)


@njit(cache=True, parallel=True)
def _add_commuters(
    tastes: ModeTastes, log_times: Floats, log_minutes: Floats, flows: Floats, commuters: Floats
) -> Floats:
    """Split flows between modes. Returns their users, then their minutes, by (home, mode)."""
    sums = np.empty((2, len(flows), len(log_times)))
    for home in prange(len(flows)):
        _split_home(tastes, log_times, log_minutes, np.int64(home), flows[home], commuters, sums)
    return sums


@njit(cache=True, error_model="numpy")
def _split_home(
    tastes: ModeTastes,
    log_times: Floats,
    log_minutes: Floats,
    home: int,
    flows: Floats,
    commuters: Floats,
    sums: Floats,
) -> None:
    terms, minutes = np.empty((len(log_times), len(flows))), np.empty(len(flows))
    combined = fill_mode_terms(tastes, log_times, home, terms)
    for m in range(len(terms)):
        users, times = terms[m], log_minutes[m, home]
        for j in range(len(flows)):
            minutes[j] = times[j] if users[j] > 0 else 0.0
            users[j] = flows[j] * users[j] / combined[j] if users[j] > 0 else 0.0
        exp_row(minutes)
        _add_scaled(users, 1.0, commuters[m, home])
        sums[0, home, m], sums[1, home, m] = total(users), dot(users, minutes)
