"""Wild-bootstrap BCa intervals.

Each draw keeps every residual at its place, scales it by 1/√(1 − leverage), flips its sign with
chance ½, passes it through the fitted model and estimates again. The bound for the share α is the
draws' quantile at

    Φ(z₀ + (z₀ + z_α) / (1 − a (z₀ + z_α))),

where Φ(z₀) is the share of draws below the estimate. The acceleration a = skewness / (6√n) comes
from jackknife influences, each from leaving out one place and ranking the neighbours afresh.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from urbeq.analysis.spatial_lags.estimate import EDGE, Fit, refit
from urbeq.analysis.spatial_lags.model import Model
from urbeq.analysis.spatial_lags.neighbours import rank_neighbours
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import ConvergenceError

_BATCH = 100


@dataclass(frozen=True)
class Intervals:
    """Arrays over (β, θ), and the numbers of draws that failed or ended on the edge."""

    low: Floats
    high: Floats
    errors: Floats
    failed: int
    on_edge: int


def intervals(
    model: Model,
    points: Floats,
    outcome: Floats,
    fitted: Fit,
    draws: int,
    level: float,
    rng: np.random.Generator,
) -> Intervals:
    sample = _wild_estimates(model, fitted, draws, rng)
    # The acceleration is of order 1/√n, so a sample of the places measures it well enough.
    left_out = rng.permutation(len(outcome))[: draws // 5]
    jackknife = []
    for place in left_out:
        kept = np.arange(len(outcome)) != place
        neighbours = rank_neighbours(points[kept], max(model.orders.ranks, default=1))
        smaller = Model(neighbours, model.orders, model.design[kept])
        jackknife.append(refit(smaller, outcome[kept], fitted).coefficients)
    speed = acceleration(np.array(jackknife), len(outcome))
    low, high = bca(fitted.point.coefficients, sample, speed, level)
    on_edge = sum(model.reach(row[len(fitted.point.beta) :]) > EDGE - 1e-6 for row in sample)
    return Intervals(low, high, sample.std(axis=0, ddof=1), draws - len(sample), on_edge)


def acceleration(jackknife: Floats, places: int) -> Floats:
    influence = jackknife.mean(axis=0) - jackknife
    spread = np.mean(influence**2, axis=0) ** 1.5
    return np.mean(influence**3, axis=0) / np.where(spread > 0, spread, 1) / (6 * np.sqrt(places))


def bca(estimate: Floats, sample: Floats, speed: Floats, level: float) -> Floats:
    """Low and high bounds, of shape (2, coefficients), from a (draws, coefficients) sample."""
    bias = ndtri(((sample < estimate).sum(axis=0) + 0.5) / (len(sample) + 1))
    shifted = bias + ndtri([[(1 - level) / 2], [(1 + level) / 2]])
    shares = ndtr(bias + shifted / np.maximum(1 - speed * shifted, 1e-9))
    # The (B + 1)α-th draw: the default interpolation gives too short an interval at small B.
    bounds = [np.quantile(x, q, method="weibull") for x, q in zip(sample.T, shares.T, strict=True)]
    return np.array(bounds).T


def _wild_estimates(model: Model, fitted: Fit, draws: int, rng: np.random.Generator) -> Floats:
    point = fitted.point
    leverage = (np.linalg.qr(point.design)[0] ** 2).sum(axis=1)
    residuals = point.residuals / np.sqrt(np.maximum(1 - leverage, 1e-8))
    estimates, failed = [], 0
    for done in range(0, draws, _BATCH):
        signs = rng.choice([-1.0, 1.0], (len(residuals), min(_BATCH, draws - done)))
        for outcome in model.generate(point.beta, point.theta, residuals[:, None] * signs).T:
            try:
                estimates.append(refit(model, outcome, fitted).coefficients)
            except ConvergenceError as error:
                failed += 1
                if failed > 0.02 * draws:
                    raise ConvergenceError(f"{failed} bootstrap draws failed. {error}") from None
    return np.array(estimates)
