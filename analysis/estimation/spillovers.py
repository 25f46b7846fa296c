"""Spillovers: log outcome_i = strength · log Ω(x, decay)_i + controls_i · γ + error_i.

Given the decay the equation is linear, so the search is over the decay alone. Several outcomes may
share one decay. A fit holds each outcome's strength, then the decay.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import orth
from scipy.optimize import minimize_scalar
from scipy.special import chdtrc

from urbeq.analysis.estimation.fits import Fit, first_stage_f, freedom, regress, unexplained
from urbeq.equilibrium.spillovers import Surroundings
from urbeq.inputs.arrays import Floats
from urbeq.inputs.zones import Zones

DECAYS = np.geomspace(0.02, 20, 37)  # per km
_INSTRUMENT_DECAYS = (1 / 3, 1, 3)  # times the first guess


def log_densities(zones: Zones, amounts: list[Floats]) -> list[CubicSpline]:
    """For each amount, log Ω by zone as a smooth function of the log decay."""
    logs = np.empty((len(amounts), len(DECAYS), len(zones)))
    for k, decay in enumerate(DECAYS):
        around = Surroundings(zones)  # a new one, as it keeps every kernel that it has used
        logs[:, k] = [np.log(around.density(amount, decay)) for amount in amounts]
    return [CubicSpline(np.log(DECAYS), each) for each in logs]


def instruments_from(simulated: CubicSpline, first_guess: float) -> Floats:
    """Simulated density near and far, which tells the decay apart from the strength."""
    middle = np.clip(first_guess, 3 * DECAYS[0], DECAYS[-1] / 3)
    return simulated(np.log(middle * np.array(_INSTRUMENT_DECAYS))).T


def fit_spillover(
    outcomes: Floats, density: CubicSpline, controls: Floats, instruments: Floats | None = None
) -> Fit:
    """Nonlinear least squares, or GMM with the weights of two-stage least squares.

    All are by (zone, column). Zones where an outcome is not finite are left out.
    """
    live = np.isfinite(outcomes).all(axis=1)
    zones, count = int(live.sum()), outcomes.shape[1]
    moments = 2 if instruments is None else instruments.shape[1]
    freedom(zones, 1 + controls.shape[1] + moments)
    fixed = orth(np.column_stack([np.ones(zones), controls[live]]))
    y = unexplained(outcomes[live], fixed)
    basis = None if instruments is None else orth(unexplained(instruments[live], fixed))

    def regressor(log_decay: float, derivative: int = 0) -> Floats:
        x = density(log_decay, derivative)[live]
        return x - fixed @ (fixed.T @ x)

    def profile(log_decay: float) -> tuple[float, Floats]:
        x = regressor(log_decay)
        left, right = (y, x) if basis is None else (basis.T @ y, basis.T @ x)
        strengths = right @ left / max(right @ right, 1e-300)
        return float(((left - np.outer(right, strengths)) ** 2).sum()), strengths

    grid = np.log(DECAYS)
    best = int(np.argmin([profile(at)[0] for at in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    log_decay = minimize_scalar(lambda at: profile(at)[0], bounds=bounds, options={"xatol": 1e-8}).x
    x, strengths, decay = regressor(log_decay), profile(log_decay)[1], np.exp(log_decay)
    residual = (y - np.outer(x, strengths)).T.ravel()

    # The estimator is, to first order, the regression of its residuals on its derivatives.
    def stacked(*columns: Floats) -> Floats:
        return np.kron(np.eye(count), np.column_stack(columns)).astype(np.float64)

    by_decay = np.kron(strengths, regressor(log_decay, 1) / decay)
    slopes = np.column_stack([stacked(x), by_decay, stacked(fixed)])
    excluded = None if basis is None else stacked(basis, fixed)
    linear = regress(residual, slopes, None, excluded, np.tile(np.arange(zones), count))
    fit = linear.mapped(np.append(strengths, decay), np.eye(count + 1, slopes.shape[1]))
    statistics = {"r2": float(1 - residual @ residual / np.vdot(y, y))}  # net of the controls
    if basis is not None:
        statistics["first_stage_f"] = first_stage_f(x, basis, fixed)
        statistics |= _hansen(residual, slopes[:, : count + 1], stacked(basis), zones)
    return replace(fit, n=zones, statistics=statistics)


def at_given_decay(outcomes: Floats, density: CubicSpline, decay: float) -> Fit:
    """Least squares for the strengths alone. The decay is in the fit, with no error."""
    live, count = np.isfinite(outcomes).all(axis=1), outcomes.shape[1]
    decay = np.clip(decay, DECAYS[0], DECAYS[-1])
    x = density(np.log(decay))[live]
    design = np.column_stack([np.kron(np.eye(count), each[:, None]) for each in (x, x**0)])
    zone = np.tile(np.arange(len(x)), count)
    fit = regress(outcomes[live].T.ravel(), design, clusters=zone)
    strengths = np.vstack([np.eye(count, 2 * count), np.zeros(2 * count)])
    return replace(fit.mapped(np.append(fit.values[:count], decay), strengths), n=len(x))


def objection(fit: Fit) -> str | None:
    """Why a fit is no basis for a simulation, if there is a reason."""
    if not 1.001 * DECAYS[0] < fit.values[-1] < 0.999 * DECAYS[-1]:
        return f"the decay ran to the end of its range, {DECAYS[0]:g} to {DECAYS[-1]:g} per km"
    if fit.statistics.get("j_p_value", 1.0) < 0.01:
        return "the instruments contradict one another (Hansen's J)"
    if fit.statistics["r2"] < 0:
        return "the spillover leaves more unexplained than having none"
    return None


def variance_split(log_amenity: Floats, density: CubicSpline, fit: Fit) -> list[dict[str, object]]:
    """Log amenity's parts. A share is a part's covariance with the total, over its variance."""
    live, (strength, decay) = np.isfinite(log_amenity), fit.values
    total, x = log_amenity[live], density(np.log(decay))[live]
    slopes = np.array([x, strength * density(np.log(decay), 1)[live] / decay])
    covariance = np.cov([total, strength * x, total - strength * x])
    gradient = np.cov(total, slopes)[0, 1:] / covariance[0, 0]
    sd, se = np.sqrt(np.diag(covariance)), np.sqrt(gradient @ fit.covariance @ gradient)
    return [
        {
            "part": part,
            "sd": sd[k],
            "share": covariance[k, 0] / covariance[0, 0],
            "share_se": se if k else 0.0,
            "correlation_total": covariance[k, 0] / (sd[k] * sd[0]),
            "correlation_endogenous": covariance[k, 1] / (sd[k] * sd[1]),
        }
        for k, part in enumerate(("total", "endogenous", "residual"))
    ]


def _hansen(residual: Floats, slopes: Floats, instruments: Floats, zones: int) -> dict[str, float]:
    """The test that the spare instruments agree, after one efficient Gauss–Newton step."""
    spare = instruments.shape[1] - slopes.shape[1]
    if spare < 1:
        return {}
    scores = (instruments * residual[:, None]).reshape(-1, zones, instruments.shape[1]).sum(axis=0)
    whiten = np.linalg.pinv(np.transpose(np.linalg.qr(scores)[1]))
    left = unexplained(whiten @ scores.sum(axis=0), whiten @ instruments.T @ slopes)
    return {"j": float(left @ left), "j_p_value": float(chdtrc(spare, left @ left))}
