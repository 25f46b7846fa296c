"""Maximum likelihood over Σ|c_k| ≤ 0.999 in each filter, and the observed information.

With H the curvature of the concentrated likelihood and J = dβ/dθ, the inverse of the full observed
information has the blocks  var θ = H⁻¹  and  var β = σ²(X̃'X̃)⁻¹ + J H⁻¹ J',  X̃ = Λ⁻¹ΓX.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from urbeq.analysis.spatial_lags.model import Model, Point
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import ConvergenceError

EDGE = 0.999
_MOST_STEPS = 300


@dataclass(frozen=True)
class Fit:
    """`covariance` is that of θ. It and the `errors` of (β, θ) are NaN for a fit on the edge."""

    point: Point
    covariance: Floats
    errors: Floats
    on_edge: bool


def fit(model: Model, outcome: Floats) -> Fit:
    point = _best(model, outcome)
    if model.reach(point.theta) > EDGE - 1e-6:
        blank = np.full((model.size, model.size), np.nan)
        return Fit(point, blank, np.full(len(point.coefficients), np.nan), on_edge=True)
    step = 1e-5
    curvature, response = np.zeros((model.size,) * 2), np.zeros((len(point.beta), model.size))
    for at, move in enumerate(step * np.eye(model.size)):
        up, down = (model.evaluate(point.theta + sign * move, outcome) for sign in (1, -1))
        curvature[at] = (down.score - up.score) / (2 * step)
        response[:, at] = (up.beta - down.beta) / (2 * step)
    strengths, directions = np.linalg.eigh((curvature + curvature.T) / 2)
    if model.size and strengths[0] < 1e-7 * len(outcome):
        term = model.orders.terms[np.abs(directions[:, 0]).argmax()]
        raise ConvergenceError(
            f"The likelihood is flat in {term} (curvature {strengths[0]:.1e}), so other terms can "
            "stand in for it. Drop that term."
        )
    covariance = directions / strengths @ directions.T
    direct = point.variance * (np.linalg.pinv(point.design) ** 2).sum(axis=1)
    variances = np.r_[direct + np.diag(response @ covariance @ response.T), np.diag(covariance)]
    return Fit(point, covariance, np.sqrt(variances), on_edge=False)


def refit(model: Model, outcome: Floats, near: Fit) -> Point:
    """The maximum for similar data, by BFGS steps from a known maximum and its curvature."""
    point, inverse = model.evaluate(near.point.theta, outcome), near.covariance
    for _ in range(40):
        step = inverse @ point.score
        if step @ point.score < 1e-6:  # within a thousandth of a standard error
            return point
        for move in (step / 2**halvings for halvings in range(6)):
            if model.reach(point.theta + move) < EDGE:
                trial = model.evaluate(point.theta + move, outcome)
                if trial.log_likelihood > point.log_likelihood:
                    break
        else:
            break
        change = point.score - trial.score
        if (bend := move @ change) > 0:
            turn = np.eye(model.size) - np.outer(move, change) / bend
            inverse = turn @ inverse @ turn.T + np.outer(move, move) / bend
        point = trial
    return _climb(model, outcome, point.theta)


def _best(model: Model, outcome: Floats) -> Point:
    """Filters can stand in for one another, which gives several peaks: let each lead once."""
    starts = [np.zeros(model.size)]
    if not model.size:
        return model.evaluate(starts[0], outcome)
    blocks = [block for block in model.blocks if block.stop > block.start]
    for block in blocks if len(blocks) > 1 else []:
        for total in (0.6, -0.6):
            starts.append(np.zeros(model.size))
            starts[-1][block] = total / (block.stop - block.start)
    peaks, failures = [], []
    for start in starts:
        try:
            peaks.append(_climb(model, outcome, start))
        except ConvergenceError as error:
            failures.append(error)
    if not peaks:
        raise failures[0]
    return max(peaks, key=lambda peak: peak.log_likelihood)


def _climb(model: Model, outcome: Floats, start: Floats) -> Point:
    """Writing θ = θ⁺ − θ⁻ with both parts non-negative makes the limits on Σ|θ| linear."""
    size, places = model.size, len(outcome)
    member = np.zeros((3, size))
    for row, block in enumerate(model.blocks):
        member[row, block] = 1
    sums = np.tile(member, 2)

    def at(parts: Floats) -> Point:
        theta = parts[:size] - parts[size:]
        # The search may overstep its limits slightly.
        theta = theta / np.maximum(1, member.T @ (member @ np.abs(theta)) / (EDGE + 5e-4))
        return model.evaluate(theta, outcome)

    level = model.evaluate(start, outcome).log_likelihood

    def loss(parts: Floats) -> tuple[float, Floats]:
        point = at(parts)
        return (level - point.log_likelihood) / places, np.r_[-point.score, point.score] / places

    found = minimize(
        loss,
        np.maximum(np.r_[start, -start], 0),
        jac=True,
        method="SLSQP",
        bounds=[(0, EDGE)] * (2 * size),
        constraints={"type": "ineq", "fun": lambda x: EDGE - sums @ x, "jac": lambda _: -sums},
        options={"ftol": 1e-13, "maxiter": _MOST_STEPS},
    )
    point = at(found.x)
    slopes = np.abs(point.score) / places
    held = member.T @ (member @ np.abs(point.theta)) > EDGE - 1e-6
    # Status 8 is a line search that rounding has stopped, as happens on the edge.
    if found.status not in (0, 8) or not (held | (slopes < 1e-4)).all():
        raise ConvergenceError(
            f"The likelihood did not reach a maximum in {found.nit} steps: its slope in "
            f"{model.orders.terms[slopes.argmax()]} is still {slopes.max():.1e} per place. "
            "Use fewer lags, or do not use one rank in several filters."
        )
    return point
