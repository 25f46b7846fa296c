"""The commute elasticity: E[flow_ij] = exp(home_i + work_j + ψ · x_ij + offset_ij).

x is log Σ_m exp(a_m) · t^(−φ_m), and −∞ for a pair with no mode. Arrays are by (home, work).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from urbeq.analysis.estimation.fits import Fit, UnidentifiedError, freedom, unshrunk
from urbeq.inputs.arrays import Floats, Mask
from urbeq.numerics.sums import ratio


@dataclass(frozen=True, eq=False)
class Gravity:
    fit: Fit
    sensitivity: Floats  # of ψ to each pair's x

    def after(self, modes: Fit, slopes: Floats) -> Fit:
        """With the error of the estimates behind x, to which ψ responds by `slopes`.

        Modes are fitted given the flows, so the two errors are uncorrelated and add.
        """
        inherited = slopes @ modes.covariance @ slopes
        return replace(self.fit, covariance=self.fit.covariance + inherited)


def ppml(flows: Floats, index: Floats, offset: Floats | float = 0.0) -> Gravity:
    """Poisson pseudo-maximum likelihood on all pairs, empty ones included."""
    live: Mask = np.isfinite(index) & np.isfinite(offset)
    flows = np.where(live, flows, 0.0)
    live &= flows.any(axis=1, keepdims=True) & flows.any(axis=0)
    spare = _freedom(live)
    x, offset = np.where(live, index, 0.0), np.where(live, offset, 0.0)
    log_mean, elasticity = np.log((flows + flows[live].mean()) / 2), np.inf
    for _ in range(100):
        mean = np.exp(log_mean, where=live, out=np.zeros(live.shape))
        # The working response comes times its weight, so that nothing is divided by a tiny mean.
        weighted = mean * (log_mean - offset) + flows - mean
        within = _within(x, mean)
        previous, elasticity = elasticity, np.vdot(weighted, within) / np.vdot(mean, within**2)
        if abs(elasticity - previous) < 1e-8:
            return _gravity(elasticity, within, mean, flows - mean, int(live.sum()), spare)
        log_mean = offset + elasticity * within + _effects(weighted, mean)
    raise UnidentifiedError("the flows are too sparse for the likelihood to have a peak")


def log_flows(flows: Floats, index: Floats) -> Gravity:
    """Least squares on the logs of the pairs that have commuters."""
    live = np.isfinite(index) & (flows > 0)
    spare, weights = _freedom(live), live.astype(float)
    within, logs = _within(np.where(live, index, 0.0), weights), np.log(np.where(live, flows, 1.0))
    logs = weights * (logs - _effects(logs, weights))
    elasticity = np.vdot(logs, within) / np.vdot(weights, within**2)
    residual = weights * (logs - elasticity * within)
    return _gravity(elasticity, within, weights, residual, int(live.sum()), spare)


def _gravity(
    elasticity: float, within: Floats, weights: Floats, residual: Floats, n: int, spare: int
) -> Gravity:
    information = np.vdot(weights, within**2)
    # The effects' part is exact when the weights factor into home and work, and close otherwise.
    margins = sum(ratio(np.ones(1), weights.sum(axis=k, keepdims=True)) for k in (0, 1))
    leverage = weights * (margins - 1 / weights.sum() + within**2 / information)
    scores = within * unshrunk(residual, np.minimum(leverage, 0.9))
    variance = np.vdot(scores, scores) / information**2
    fit = Fit(np.array([elasticity]), np.array([[variance]]), n, spare)
    return Gravity(fit, -elasticity * weights * within / information)


def _freedom(live: Mask) -> int:
    return freedom(int(live.sum()), int(live.any(axis=0).sum() + live.any(axis=1).sum()))


def _within(x: Floats, weights: Floats) -> Floats:
    within = x - _effects(weights * x, weights)
    if np.vdot(weights, within**2) <= 1e-14 * np.vdot(weights, x**2):
        raise UnidentifiedError("travel times vary only by home and by workplace")
    return within


def _effects(weighted: Floats, weights: Floats) -> Floats:
    """The home_i + work_j nearest to weighted / weights, by conjugate gradients."""
    homes = len(weights)
    totals = np.concatenate([weights.sum(axis=1), weights.sum(axis=0)])
    scale = ratio(np.ones_like(totals), np.sqrt(totals))

    def normal(scaled: Floats) -> Floats:
        effects = scale * scaled
        crossed = np.concatenate([weights @ effects[homes:], effects[:homes] @ weights])
        # The trace of a ridge fixes the level, which is free to move between the two effects.
        return (1 + 1e-12) * scaled + scale * crossed

    sums = scale * np.concatenate([weighted.sum(axis=1), weighted.sum(axis=0)])
    operator = LinearOperator((len(sums),) * 2, normal, dtype=float)
    effects = scale * cg(operator, sums, rtol=1e-11)[0]
    return effects[:homes, None] + effects[homes:]
