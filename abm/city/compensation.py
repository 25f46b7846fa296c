"""Each household's compensating variation: the income x it could give up, choosing again.

With x less income, a pair is worth g·(s − x) to a household, where s is its income above
subsistence there and g includes its own shock. It takes the best of these lines, and then gets
k·(s − x), where k has its own mode in place of the commute index. The search starts at x = 0 and
follows the best line towards the household's old utility, until it meets it or jumps across it.

Both the old and the new utility are those of the best choice at the actual prices, so a change that
changes nothing is worth exactly nothing.
"""

from typing import NamedTuple

import numpy as np
from numba import njit, prange

from urbeq.abm.alias import AliasTable
from urbeq.abm.city.commuters import field_of, own_mode_term
from urbeq.abm.race import arrival, highest_odds
from urbeq.abm.streams import Key, draw
from urbeq.equilibrium.city.preferences import Appeal, ModeTastes, Skill
from urbeq.inputs.arrays import Floats, Ints


class World(NamedTuple):
    """One skill's options, in money and in utility."""

    worth: Floats  # g·τ^(1/ε), by pair
    wage: Floats
    need: Floats
    commute: Floats  # c, by pair
    log_times: Floats  # by (mode, pair)
    top: Floats  # the largest worth·s, by ability
    top_worth: float
    top_wage: float
    dispersion: float


class People(NamedTuple):
    agents: Ints
    level: Ints
    elsewhere: Floats  # their utility outside the city


class Line(NamedTuple):
    pair: int
    slope: float  # g
    income: float  # s


def world(appeal: Appeal, log_times: Floats, table: AliasTable, abilities: Floats) -> World:
    field, root = field_of(appeal, table), 1 / appeal.dispersion
    worth = field.odds**root * (appeal.unit / appeal.pay)
    return World(
        worth=worth,
        wage=appeal.wage * appeal.pay,
        need=appeal.need * appeal.pay,
        commute=appeal.commute.ravel(),
        log_times=log_times.reshape(len(log_times), -1),
        top=highest_odds(field, abilities) ** root * appeal.unit,
        top_worth=float(worth.max()),
        top_wage=appeal.pay,
        dispersion=appeal.dispersion,
    )


def amounts(
    keys: tuple[Key, Key], table: AliasTable, skill: Skill, people: People, old: World, new: World
) -> Floats:
    """NaN for a household that could afford nothing before, and so has no utility to restore."""
    found = np.empty(len(people.agents))
    _fill(*keys, table.slots, skill.modes, skill.abilities, people, old, new, found)
    return found


@njit(cache=True, parallel=True)
def _fill(
    pair_key: Key,
    mode_key: Key,
    slots: Ints,
    tastes: ModeTastes,
    abilities: Floats,
    people: People,
    old: World,
    new: World,
    found: Floats,
) -> None:
    for batch in prange((len(found) + 1023) // 1024):
        first = np.int64(batch) * 1024
        _fill_batch(pair_key, mode_key, slots, tastes, abilities, people, old, new, found, first)


@njit(cache=True, error_model="numpy")
def _fill_batch(
    pair_key: Key,
    mode_key: Key,
    slots: Ints,
    tastes: ModeTastes,
    abilities: Floats,
    people: People,
    old: World,
    new: World,
    found: Floats,
    first: int,
) -> None:
    for at in range(first, min(first + 1024, len(found))):
        own, own_modes = draw(pair_key, people.agents[at]), draw(mode_key, people.agents[at])
        level, elsewhere = people.level[at], people.elsewhere[at]
        ability = abilities[level]
        before = _best(own, slots, old, ability, old.top[level], 0.0, Line(-1, 0.0, 0.0))
        # Whether to live in the city at all is decided on the commute index.
        lived_here = before.slope * before.income > elsewhere
        target = (
            _own_slope(own_modes, tastes, old, before) * before.income if lived_here else elsewhere
        )
        if target == 0:
            found[at] = np.nan if new.top[level] > 0 else 0.0
            continue

        x = 0.0 if new.top[level] > 0 else -new.need.max() - new.top_wage
        line = _best(own, slots, new, ability, new.top[level], x, Line(-1, 0.0, 0.0))
        side = 0.0
        for _ in range(1000):
            slope = _own_slope(own_modes, tastes, new, line) if lived_here else line.slope
            root = line.income - target / slope
            if abs(root - x) <= 1e-9 * line.income or side * (root - x) < 0:
                break
            side, until, following = np.sign(root - x), root, line
            while True:
                rival = _best(own, slots, new, ability, new.top[level], until, line)
                if rival.pair == line.pair or rival.pair == following.pair:
                    break
                crossing = line.slope * line.income - rival.slope * rival.income
                until, following = crossing / (line.slope - rival.slope), rival
            x = until
            if following.pair == line.pair:
                break
            line = following
        found[at] = x if lived_here else max(x, 0.0)


@njit(cache=True, error_model="numpy", inline="always")
def _best(
    own: Key, slots: Ints, world: World, ability: float, top: float, x: float, holder: Line
) -> Line:
    """The best line with x less income: the Poisson race, against a line already in hand."""
    richest = ability * world.top_wage
    bound = top * max(1 - x / richest, 0.0) if x >= 0 else top - x * world.top_worth
    best, zones = max(holder.slope * (holder.income - x), 0.0), np.uint32(len(world.wage))
    worth, wage, need = world.worth, world.wage, world.need
    end = (bound / best) ** world.dispersion if best else np.inf if bound else 0.0
    # An earlier arrival's luck bounds a later one's, and rules most out without a power.
    clock, k, luck = 0.0, 0, np.inf
    while True:
        pair, clock = arrival(own, slots, k, clock)
        if clock >= end:
            return holder
        home = np.uint32(pair // zones)
        income = ability * wage[np.uint32(pair - home * zones)] - need[home]
        if worth[pair] * luck * (income - x) > best:
            luck = clock ** (-1 / world.dispersion)
            slope = worth[pair] * luck
            if slope * (income - x) > best * (1 + 1e-12):
                holder, best = Line(np.int64(pair), slope, income), slope * (income - x)  # type: ignore[arg-type]
                end = (bound / best) ** world.dispersion
        k += 1


@njit(cache=True, error_model="numpy", inline="always")
def _own_slope(own: Key, tastes: ModeTastes, world: World, line: Line) -> float:
    """k."""
    term = 0.0
    for m in range(len(world.log_times)):
        term = max(term, own_mode_term(own, tastes, m, world.log_times[m, line.pair]))
    own_index = term**tastes.commute_elasticity
    return line.slope * (own_index / world.commute[line.pair]) ** (1 / world.dispersion)
