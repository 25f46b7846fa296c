"""Kernels that visit every household: its mode, its place in the counts, and what it gets.

A household keeps one ζ per mode for life, and takes the highest ζ · (exp(a)·t^(−φ))^(1/θ), where
ζ is Fréchet(θ) and θ = ε/ψ. With ζ = E^(−1/θ) that is the highest exp(a)·t^(−φ) / E.
Times are log minutes by (mode, pair).
"""

import numpy as np
from numba import njit, prange

from urbeq.abm.alias import AliasTable
from urbeq.abm.race import NO_CHOICE, Field
from urbeq.abm.streams import Key, draw, exponential, uniform
from urbeq.equilibrium.city.preferences import Appeal, ModeTastes, log_mode_term, pair_values
from urbeq.inputs.arrays import Floats, Ints
from urbeq.numerics.powers import exp_row, log_row, power_row
from urbeq.numerics.sums import dot, total

_BATCH = 1024


def field_of(appeal: Appeal, table: AliasTable) -> Field:
    odds = appeal.commute * appeal.home[:, None]
    odds *= appeal.work
    odds /= table.chance.reshape(odds.shape)
    return Field(odds.ravel(), appeal.wage, appeal.need, appeal.dispersion)


@njit(cache=True, parallel=True)
def choose_modes(
    key: Key,
    tastes: ModeTastes,
    log_times: Floats,
    first: int,
    last: int,
    generation: Ints,
    pair: Ints,
    mode: Ints,
) -> None:
    for batch in prange((last - first + _BATCH - 1) // _BATCH):
        start = first + np.int64(batch) * _BATCH
        end = min(start + _BATCH, last)
        _choose_batch(key, tastes, log_times, start, generation, pair[start:end], mode[start:end])


@njit(cache=True)
def _choose_batch(
    key: Key,
    tastes: ModeTastes,
    log_times: Floats,
    first: int,
    generation: Ints,
    pair: Ints,
    mode: Ints,
) -> None:
    own = np.empty(len(pair), np.uint64)
    for at in range(len(pair)):
        own[at] = draw(key, first + at + len(generation) * np.int64(generation[first + at]))
    best, luck, time = np.full(len(pair), -np.inf), np.empty(len(pair)), np.empty(len(pair))
    mode[:] = NO_CHOICE
    for m in range(len(log_times)):
        constant, elasticity, times = tastes.constant[m], tastes.elasticity[m], log_times[m]
        for at in range(len(pair)):
            luck[at] = uniform(own[at], m)
        log_row(luck)
        for at in range(len(pair)):
            luck[at] = -luck[at]
        log_row(luck)
        for at in range(len(pair)):
            time[at] = times[pair[at]]
        for at in range(len(pair)):
            score = log_mode_term(constant, elasticity, time[at]) - luck[at]
            wins = (score > best[at]) & (pair[at] != NO_CHOICE)
            mode[at], best[at] = m if wins else mode[at], max(score, best[at])


@njit(cache=True)
def add_up(
    pair: Ints,
    mode: Ints,
    weight: float,
    ability: float,
    residents: Floats,
    jobs: Floats,
    labour_flows: Floats,
    commuters: Floats,
    users: Floats,
) -> float:
    """Add households of one skill and ability to the counts. Returns the people who have left."""
    zones, left = np.uint32(len(residents)), 0
    for at in range(len(pair)):
        if pair[at] == NO_CHOICE:
            left += 1
            continue
        mine = np.uint32(pair[at])
        residents[mine // zones] += weight
        jobs[mine % zones] += weight
        labour_flows[mine] += weight * ability
        commuters[mode[at], mine] += weight
        users[mode[at]] += weight
    return left * weight


@njit(cache=True, parallel=True)
def sum_outcomes(
    appeal: Appeal, log_times: Floats, ability: float, pair: Ints, mode: Ints, taste: Floats
) -> tuple[float, float]:
    """Σ z·v and Σ minutes over households of one skill and ability."""
    sums = np.empty((2, (len(pair) + _BATCH - 1) // _BATCH))
    for batch in prange(sums.shape[1]):
        at = slice(batch * _BATCH, (batch + 1) * _BATCH)
        utility, minutes = _sum_batch(appeal, log_times, ability, pair[at], mode[at], taste[at])
        sums[0, batch], sums[1, batch] = utility, minutes
    return total(sums[0]), total(sums[1])


@njit(cache=True)
def _sum_batch(
    appeal: Appeal, log_times: Floats, ability: float, pair: Ints, mode: Ints, taste: Floats
) -> tuple[float, float]:
    commute, minutes = np.empty(len(pair)), np.empty(len(pair))
    indices = appeal.commute.ravel()
    for at in range(len(pair)):
        present = pair[at] != NO_CHOICE
        commute[at] = indices[pair[at]] if present else 0.0
        minutes[at] = log_times[mode[at], pair[at]] if present else -np.inf
    exp_row(minutes)
    return dot(taste, pair_values(appeal, np.full(len(pair), ability), pair, commute)), total(
        minutes
    )


@njit(cache=True, inline="always")
def own_mode_term(own: Key, tastes: ModeTastes, m: int, log_time: float) -> float:
    """exp(a)·t^(−φ) / E, whose power ψ takes the place of the commute index."""
    term = log_mode_term(tastes.constant[m], tastes.elasticity[m], log_time)
    return np.exp(term) / exponential(own, m)


@njit(cache=True)
def values_by_own_mode(
    key: Key,
    appeal: Appeal,
    tastes: ModeTastes,
    log_times: Floats,
    agents: Ints,
    ability: Floats,
    pair: Ints,
    mode: Ints,
) -> Floats:
    """v with the household's own mode and ζ in place of the commute index."""
    commute = np.empty(len(agents))
    for at, m in enumerate(mode):
        commute[at] = own_mode_term(draw(key, agents[at]), tastes, m, log_times[m, pair[at]])
    power_row(commute, tastes.commute_elasticity)
    return pair_values(appeal, ability, pair, commute)
