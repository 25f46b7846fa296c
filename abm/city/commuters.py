"""Kernels over households: their modes, and what they get.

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
    odds = np.empty(appeal.commute.shape)
    _fill_odds(appeal.commute, appeal.home, appeal.work, table.chance.reshape(odds.shape), odds)
    return Field(odds.ravel(), appeal.wage, appeal.need, appeal.dispersion)


@njit(cache=True, parallel=True, error_model="numpy")
def _fill_odds(commute: Floats, home: Floats, work: Floats, chance: Floats, odds: Floats) -> None:
    for i in prange(len(home)):
        for j in range(len(work)):
            odds[i, j] = commute[i, j] * home[i] * work[j] / chance[i, j]


@njit(cache=True, parallel=True)
def best_modes(
    key: Key, tastes: ModeTastes, log_times: Floats, identities: Ints, pair: Ints
) -> tuple[Ints, Floats]:
    """Each household's mode, and the lead of its log term over the next best."""
    mode, lead = np.empty(len(pair), np.int8), np.empty(len(pair))
    for batch in prange((len(pair) + _BATCH - 1) // _BATCH):
        at = slice(batch * _BATCH, (batch + 1) * _BATCH)
        _choose_batch(key, tastes, log_times, identities[at], pair[at], mode[at], lead[at])
    return mode, lead


@njit(cache=True)
def _choose_batch(
    key: Key,
    tastes: ModeTastes,
    log_times: Floats,
    identities: Ints,
    pair: Ints,
    mode: Ints,
    lead: Floats,
) -> None:
    own = np.empty(len(pair), np.uint64)
    for at in range(len(pair)):
        own[at] = draw(key, identities[at])
    best, luck, time = np.full(len(pair), -np.inf), np.empty(len(pair)), np.empty(len(pair))
    mode[:], lead[:] = NO_CHOICE, np.inf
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
            if score > -np.inf and pair[at] != NO_CHOICE:
                wins = score > best[at]
                lead[at] = score - best[at] if wins else min(lead[at], best[at] - score)
                mode[at], best[at] = m if wins else mode[at], max(score, best[at])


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
    return dot(
        taste.astype(np.float64), pair_values(appeal, np.full(len(pair), ability), pair, commute)
    ), total(minutes)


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
