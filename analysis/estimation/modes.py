"""Mode choice. A mode's share of a pair is exp(a_m) · t^(−φ_m) over the sum of those terms.

The parameters are stacked: each constant's gap to the reference mode's, then every elasticity.
Arrays are by (mode, pair).
"""

import numpy as np
from scipy.special import logsumexp, softmax

from urbeq.analysis.estimation.fits import (
    Fit,
    UnidentifiedError,
    freedom,
    inverse,
    regress,
    sandwich,
    unshrunk,
)
from urbeq.inputs.arrays import Floats


def logit(workers: Floats, log_times: Floats, reference: int) -> Fit:
    """Maximum likelihood. Errors are clustered by pair, so the counts may be weighted."""
    workers = np.where(np.isfinite(log_times), workers, 0.0)
    informative = (workers.sum(axis=0) > 0) & (np.isfinite(log_times).sum(axis=0) > 1)
    workers, log_times = workers[:, informative], log_times[:, informative]
    design, available = _design(log_times, reference), np.isfinite(log_times)
    total, values = workers.sum(axis=0), np.zeros(design.shape[2])
    spare = freedom(len(total), len(values))
    if not workers.any(axis=1).all():
        raise UnidentifiedError("one of the study's modes has no commuters")

    def log_shares(at: Floats) -> Floats:
        terms = np.where(available, design @ at, -np.inf)
        return terms - logsumexp(terms, axis=0)

    def likelihood(at: Floats) -> float:
        return float(workers[available] @ log_shares(at)[available] / total.sum())

    for _ in range(50):
        shares = np.exp(log_shares(values))
        centred = design - np.einsum("mp,mpk->pk", shares, design)
        flat = (centred * np.sqrt(total * shares)[:, :, None]).reshape(-1, len(values))
        bread, scores = inverse(flat.T @ flat), np.einsum("mp,mpk->pk", workers, centred)
        step = bread @ scores.sum(axis=0)
        if np.abs(step).max() < 1e-8:
            leverage = ((flat @ bread) * flat).sum(axis=1).reshape(shares.shape).sum(axis=0)
            covariance = sandwich(bread, unshrunk(scores, leverage[:, None]))
            return Fit(values, covariance, len(total), spare)
        while likelihood(values + step) < likelihood(values) - 1e-12:
            step /= 2
        values = values + step
    raise UnidentifiedError("times predict the modes perfectly, so the likelihood has no peak")


def log_odds(workers: Floats, log_times: Floats, reference: int) -> Fit:
    """Least squares on log odds against the reference mode, where both have commuters."""
    used = (workers > 0) & np.isfinite(log_times)
    used &= used[reference].copy()
    used[reference] = False
    kept = used.any(axis=0)
    mode, pair = np.nonzero(used[:, kept])
    workers, design = workers[:, kept], _design(log_times[:, kept], reference)
    odds = np.log(workers[mode, pair] / workers[reference, pair])
    return regress(odds, design[mode, pair] - design[reference, pair], clusters=pair)


def index_slopes(values: Floats, log_times: Floats, reference: int, weights: Floats) -> Floats:
    """The derivative of Σ weights · log Σ_m exp(a_m) · t^(−φ_m) in each parameter."""
    slopes, pairs = np.zeros(len(values)), np.flatnonzero(weights)
    for block in np.array_split(pairs, 1 + len(pairs) // 100_000):
        times = log_times[:, block]
        design = _design(times, reference)
        shares = softmax(np.where(np.isfinite(times), design @ values, -np.inf), axis=0)
        slopes += np.einsum("mp,mpk->k", shares * weights[block], design)
    return slopes


def _design(log_times: Floats, reference: int) -> Floats:
    """By (mode, pair, parameter)."""
    modes, pairs = log_times.shape
    own = np.eye(modes)[:, None, :]
    constants = np.broadcast_to(np.delete(own, reference, axis=2), (modes, pairs, modes - 1))
    times = np.where(np.isfinite(log_times), log_times, 0.0)
    return np.concatenate([constants, -own * times[:, :, None]], axis=2)
