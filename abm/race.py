"""The Poisson race: exact choices under lifelong Fréchet shocks that are never stored.

An agent has an endless sequence of arrivals: an option X_k drawn from a proposal q, at a time τ_k
that is a running sum of Exp(1) draws. Its shock for an option is z^ε = 1 / (q·τ) at that option's
first arrival, and these are independent Fréchet(ε). So its best option is the arrival with the
highest v^ε / (q·τ). With M = max v^ε / q, no arrival after M / τ ≤ best can win, and the race ends.
The proposal sets the length of the race, never the distribution of its result.

Options form a grid, with v^ε = weight[row, column] · max(ability · wage[column] − need[row], 0)^ε.
"""

from typing import NamedTuple

import numpy as np
from numba import njit, prange

from urbeq.abm.alias import AliasTable, pick, split_draw
from urbeq.abm.streams import Key, draw, exponential, uniform
from urbeq.equilibrium.budget import surplus
from urbeq.inputs.arrays import Floats, Ints
from urbeq.numerics.powers import log_row, power_row

NO_CHOICE = -1
# Agents race in batches, one arrival each per round, so that their memory reads overlap.
_BATCH = 512


class Field(NamedTuple):
    """The options of a race."""

    odds: Floats  # weight / q, by option
    wage: Floats
    need: Floats
    dispersion: float


class Winners(NamedTuple):
    option: Ints  # NO_CHOICE if nothing has any value
    time: Floats  # τ of the winning arrival
    score: Floats  # its (z·v)^ε
    arrivals: int  # examined, over all agents


def plain_field(values: Floats, table: AliasTable) -> Field:
    """Options whose values v^ε are the same for every agent."""
    return Field(values / table.chance, np.ones(len(values)), np.zeros(1), 1.0)


def race(
    key: Key,
    table: AliasTable,
    field: Field,
    agents: Ints,
    abilities: Floats,
    level: Ints,
    bounds: Floats | None = None,
) -> Winners:
    """Each agent's best option. `level` gives its position in `abilities`.

    `bounds` are the field's `highest_odds`, if they are at hand.
    """
    option, (time, score) = np.empty(len(agents), np.int32), np.empty((2, len(agents)))
    bounds = highest_odds(field, abilities) if bounds is None else bounds
    agents = np.asarray(agents, np.int64)
    arrivals = _race_all(
        key, table.slots, field, agents, abilities, bounds, level, option, time, score
    )
    return Winners(option, time, score, arrivals)


def highest_odds(field: Field, abilities: Floats) -> Floats:
    """M for each ability."""
    return _row_bounds(field, abilities).max(axis=0)


def shock(table: AliasTable, option: Ints, time: Floats, dispersion: float) -> Floats:
    """z, from the time at which the option first arrived."""
    inverse = 1 / (table.chance[option] * time)
    power_row(inverse.reshape(-1), 1 / dispersion)
    return inverse


def utilities(winners: Winners, unit: float, dispersion: float) -> Floats:
    """z·v, where the field's values are in this unit."""
    roots = winners.score.copy()
    power_row(roots, 1 / dispersion)
    return unit * roots


@njit(cache=True, parallel=True)
def _row_bounds(field: Field, abilities: Floats) -> Floats:
    bounds = np.empty((len(field.need), len(abilities)))
    for row in prange(len(bounds)):
        _bound_row(field, np.int64(row), abilities, bounds[row])
    return bounds


@njit(cache=True)
def _bound_row(field: Field, row: int, abilities: Floats, bounds: Floats) -> None:
    wage, need = field.wage, field.need[row]
    odds, values = field.odds[row * len(wage) : (row + 1) * len(wage)], np.empty(len(wage))
    # Floats of 0 or more are ordered as their bits are, and a maximum of integers vectorises.
    bits, highest = values.view(np.int64), bounds.view(np.int64)
    for k, ability in enumerate(abilities):
        for column in range(len(wage)):
            values[column] = surplus(ability, wage[column], need)
        power_row(values, field.dispersion)
        for column in range(len(wage)):
            values[column] *= odds[column]
        top = 0
        for column in range(len(wage)):
            top = max(top, bits[column])
        highest[k] = top


@njit(cache=True, parallel=True)
def _race_all(
    key: Key,
    slots: Ints,
    field: Field,
    agents: Ints,
    abilities: Floats,
    bounds: Floats,
    level: Ints,
    option: Ints,
    time: Floats,
    won: Floats,
) -> int:
    arrivals = 0
    for batch in prange((len(agents) + _BATCH - 1) // _BATCH):
        at = slice(batch * _BATCH, (batch + 1) * _BATCH)
        arrivals += _race_batch(
            key,
            slots,
            field,
            agents[at],
            abilities,
            bounds,
            level[at],
            option[at],
            time[at],
            won[at],
        )
    return arrivals


@njit(cache=True, error_model="numpy")
def _race_batch(
    key: Key,
    slots: Ints,
    field: Field,
    agents: Ints,
    abilities: Floats,
    bounds: Floats,
    level: Ints,
    option: Ints,
    time: Floats,
    won: Floats,
) -> int:
    size, columns = len(agents), np.uint32(len(field.wage))
    odds, wage, need = field.odds, field.wage, field.need
    # One lane per agent still in the race.
    seat, keys = np.empty(size, np.uint32), np.empty(size, np.uint64)
    clock, best = np.zeros(size), np.zeros(size)
    drawn, height = np.empty(size, np.uint32), np.empty(size, np.uint32)
    wait, value, weight = np.empty(size), np.empty(size), np.empty(size)
    for at in range(size):
        seat[at], keys[at] = at, draw(key, agents[at])
        option[at], time[at], won[at] = NO_CHOICE, np.inf, 0.0

    racing, arrivals, k = size, 0, 0
    while racing:
        for lane in range(racing):
            wait[lane] = uniform(keys[lane], 2 * k)
        log_row(wait[:racing])
        kept = np.uint32(0)
        for lane in range(racing):
            now, mine, score = clock[lane] - wait[lane], seat[lane], best[lane]
            seat[kept], keys[kept], clock[kept], best[kept] = mine, keys[lane], now, score
            kept = np.uint32(kept + (bounds[level[mine]] > score * now))
        racing = int(np.int64(kept))

        for lane in range(racing):
            drawn[lane], height[lane] = split_draw(draw(keys[lane], 2 * k + 1), len(odds))
        for lane in range(racing):
            drawn[lane] = pick(slots, drawn[lane], height[lane])
        for lane in range(racing):
            weight[lane] = odds[drawn[lane]]
        for lane in range(racing):
            row = np.uint32(drawn[lane] // columns)
            column = np.uint32(drawn[lane] - row * columns)
            value[lane] = surplus(abilities[level[seat[lane]]], wage[column], need[row])
        power_row(value[:racing], field.dispersion)
        for lane in range(racing):
            score, mine = value[lane] * weight[lane] / clock[lane], seat[lane]
            wins = score > best[lane]
            option[mine] = np.int32(drawn[lane]) if wins else option[mine]
            time[mine] = clock[lane] if wins else time[mine]
            won[mine] = best[lane] = max(score, best[lane])
        arrivals, k = arrivals + racing, k + 1
    return arrivals


@njit(cache=True, inline="always")
def arrival(own: Key, slots: Ints, k: int, clock: float) -> tuple[np.uint32, float]:
    """One agent's arrival k and its time, given the time of the one before."""
    slot, height = split_draw(draw(own, 2 * k + 1), len(slots))
    return pick(slots, slot, height), clock + exponential(own, 2 * k)
