"""Households added up, and kept up to date as they move, so that no step visits them all.

Weights are rounded to a grain at which every sum is exact. So a cell that everybody has left holds
exactly nothing, whatever the order in which they came and went.
"""

import copy
from typing import NamedTuple, Self

import numpy as np
from numba import njit, prange

from urbeq.abm.race import NO_CHOICE
from urbeq.equilibrium.city.headcount import Headcount
from urbeq.equilibrium.city.preferences import Appeal
from urbeq.inputs.arrays import Floats, Ints
from urbeq.numerics.powers import exp_row, power_row
from urbeq.numerics.sums import dot, total

_NOBODY = 255


class Books(NamedTuple):
    """The first axis is the skill. The last two are empty unless the ledger is detailed."""

    residents: Ints  # agents by (ability, zone), as are the jobs
    jobs: Ints
    users: Ints  # agents by (ability, mode)
    labour: Floats  # by pair
    commuters: Floats  # people by (mode, pair); all skills share one row unless detailed
    luck: Floats  # Σ z and Σ l·z by (pair, 2), each over the number of agents like it
    lowest: Ints  # by pair, the lowest rank of ability that may be there


class Ledger:
    """A detailed one also gives welfare and travel time, which pays if agents outnumber pairs."""

    _state = ("books",)

    def __init__(
        self, weight: Floats, abilities: Floats, sizes: Ints, zones: int, modes: int
    ) -> None:
        """The arrays are by (skill, ability)."""
        (skills, levels), pairs = weight.shape, zones**2
        self.is_detailed = sizes.sum() > 2 * skills * pairs and levels < _NOBODY
        self._weight, self._abilities, self._sizes = weight, abilities, sizes
        exact = (_on_a_grain(x, sizes) for x in (weight, weight * abilities))
        self._amounts = np.stack([*exact, 1 / sizes, abilities / sizes], axis=2)
        self.books = Books(
            residents=np.zeros((skills, levels, zones), int),
            jobs=np.zeros((skills, levels, zones), int),
            users=np.zeros((skills, levels, modes), int),
            labour=np.zeros((skills, pairs)),
            commuters=np.zeros((skills if self.is_detailed else 1, modes, pairs)),
            luck=np.zeros((skills, pairs * self.is_detailed, 2)),
            lowest=np.full((skills, pairs * self.is_detailed), _NOBODY, np.uint8),
        )

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.books = Books(*(x.copy() for x in self.books))  # type: ignore[arg-type]
        return twin

    def enter_pairs(self, sign: int, e: int, level: Ints, pair: Ints, taste: Floats) -> None:
        """Add agents of one skill, or with a sign of −1 take them out."""
        _enter_pairs(self.books, sign, e, self._amounts[e], level, pair, taste)

    def enter_modes(self, sign: int, e: int, level: Ints, pair: Ints, mode: Ints) -> None:
        commuters = self.books.commuters[e * self.is_detailed]
        _enter_modes(self.books.users[e], commuters, sign, self._amounts[e], level, pair, mode)

    def count(self) -> Headcount:
        """Its matrices are the ledger's own, and change with it."""
        books, weight = self.books, self._weight[:, :, None]
        zones, commuters = books.residents.shape[2], books.commuters
        commuters = commuters.sum(axis=0) if len(commuters) > 1 else commuters[0]
        return Headcount(
            residents_by_ability=weight * books.residents,
            jobs_by_ability=weight * books.jobs,
            labour_flows=books.labour.reshape(-1, zones, zones),
            commuters=commuters.reshape(-1, zones, zones),
            users=np.sum(weight * books.users, axis=1),
            left=np.sum(self._weight * (self._sizes - books.residents.sum(axis=2)), axis=1),
        )

    def outcomes(self, e: int, appeal: Appeal, log_minutes: Floats) -> tuple[float, float] | None:
        """Σ over abilities of mean z·v, and all minutes travelled. None if the books cannot tell.

        They cannot if somebody may be unable to afford their home, since v is not linear there.
        """
        if not self.is_detailed:
            return None
        books = self.books
        rows = books.commuters[e], books.luck[e], books.lowest[e]
        sums = _sum_rows(appeal, self._abilities[e], log_minutes, *rows).sum(axis=0)
        return None if np.isnan(sums[0]) else (sums[0], sums[1])

    def note_lowest(self, e: int, level: int, pair: Ints) -> None:
        """Given every rank from the lowest up, forget those who have since moved on."""
        if self.is_detailed:
            if not level:
                self.books.lowest[e] = _NOBODY
            _note_lowest(self.books.lowest[e], level, pair)


def _on_a_grain(amounts: Floats, sizes: Ints) -> Floats:
    grain = np.spacing(2 * np.sum(amounts * sizes))
    return np.round(amounts / grain) * grain


@njit(cache=True)
def _enter_pairs(
    books: Books, sign: int, e: int, amounts: Floats, level: Ints, pair: Ints, taste: Floats
) -> None:
    residents, jobs, labour = books.residents[e], books.jobs[e], books.labour[e]
    luck, lowest, zones = books.luck[e], books.lowest[e], np.uint32(residents.shape[1])
    for at in range(len(pair)):
        if pair[at] == NO_CHOICE:
            continue
        mine, k = np.uint32(pair[at]), level[at]
        residents[k, mine // zones] += sign
        jobs[k, mine % zones] += sign
        labour[mine] += sign * amounts[k, 1]
        if len(lowest):
            luck[mine, 0] += sign * amounts[k, 2] * taste[at]
            luck[mine, 1] += sign * amounts[k, 3] * taste[at]
            lowest[mine] = min(lowest[mine], k) if labour[mine] else _NOBODY


@njit(cache=True)
def _enter_modes(
    users: Ints, commuters: Floats, sign: int, amounts: Floats, level: Ints, pair: Ints, mode: Ints
) -> None:
    for at in range(len(pair)):
        if mode[at] != NO_CHOICE:
            users[level[at], mode[at]] += sign
            commuters[mode[at], pair[at]] += sign * amounts[level[at], 0]


@njit(cache=True)
def _note_lowest(lowest: Ints, level: int, pair: Ints) -> None:
    for mine in pair:
        if mine != NO_CHOICE:
            lowest[mine] = min(lowest[mine], level)


@njit(cache=True, parallel=True)
def _sum_rows(
    appeal: Appeal,
    abilities: Floats,
    log_minutes: Floats,
    commuters: Floats,
    luck: Floats,
    lowest: Ints,
) -> Floats:
    zones = len(appeal.home)
    sums = np.empty((zones, 2))
    for home in prange(zones):
        own = slice(home * zones, (home + 1) * zones)
        sums[home, 0] = _utility(appeal, abilities, np.int64(home), luck[own], lowest[own])
        sums[home, 1] = _minutes(log_minutes, commuters, np.int64(home) * zones, zones)
    return sums


@njit(cache=True)
def _utility(appeal: Appeal, abilities: Floats, home: int, luck: Floats, lowest: Ints) -> float:
    wage, need, work, commute = appeal.wage, appeal.need[home], appeal.work, appeal.commute[home]
    worth, income, count = np.empty(len(wage)), np.empty(len(wage)), 0
    for j in range(len(wage)):
        if lowest[j] != _NOBODY:
            if abilities[lowest[j]] * wage[j] < need:
                return np.nan
            worth[count] = appeal.home[home] * work[j] * commute[j]
            income[count], count = luck[j, 1] * wage[j] - luck[j, 0] * need, count + 1
    power_row(worth[:count], 1 / appeal.dispersion)
    return appeal.unit * dot(worth[:count], income[:count])


@njit(cache=True)
def _minutes(log_minutes: Floats, commuters: Floats, first: int, zones: int) -> float:
    minutes, by_mode = np.empty(zones), np.empty(len(commuters))
    for m in range(len(commuters)):
        people, times = commuters[m, first : first + zones], log_minutes[m, first : first + zones]
        for j in range(zones):
            minutes[j] = times[j] if people[j] else 0.0
        exp_row(minutes)
        by_mode[m] = dot(people, minutes)
    return total(by_mode)
