"""Forecasts that the path confirms, found by rehearsing the future until the two agree."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from urbeq.abm.expectations import Expectations
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import ConvergenceError
from urbeq.numerics.fixed_point import Problem, find_rest_point
from urbeq.numerics.krylov import length

Rehearsal = Callable[[Floats], Floats]
"""From a forecast of log prices by (step, price) to the prices that acting on it brings."""

_TOLERANCE, _MOST_ROUNDS = 1e-6, 600
_DAMPING, _NOISY_ROUNDS, _PATIENCE = 0.5, 30, 3


@dataclass(frozen=True)
class Confirmed:
    forecast: Floats
    rounds: int
    gap: float  # between the forecast and the path, in logs


def confirm(rehearse: Rehearsal, guess: Floats, expected: Expectations) -> Confirmed:
    if np.isinf(expected.behind).all():
        return _exactly(rehearse, guess)
    return _within_noise(rehearse, guess, expected)


def _exactly(rehearse: Rehearsal, guess: Floats) -> Confirmed:
    def error(flat: Floats) -> Floats:
        return rehearse(flat.reshape(guess.shape)).ravel() - flat

    problem = Problem(error, _DAMPING, lambda at: f"a price {at // guess.shape[1]} steps ahead")
    try:
        rest = find_rest_point(problem, guess.ravel(), _TOLERANCE, _MOST_ROUNDS, memory=30)
    except ConvergenceError as failure:
        raise ConvergenceError(
            f"No forecast was found that the path confirms. {str(failure).split(' Raise')[0]} "
            "Lower agents.revision, or use adaptive expectations."
        ) from None
    return Confirmed(rest.x.reshape(guess.shape), rest.iterations, rest.residual)


def _within_noise(rehearse: Rehearsal, forecast: Floats, expected: Expectations) -> Confirmed:
    """Whole agents make the path jump, so stop when the gap no longer shrinks.

    Plain iteration amplifies swings of a few steps. Each forecast is instead the mix of all earlier
    ones whose errors best cancel (Anderson's method), with markets weighted by their agents.
    """
    weights = np.sqrt(expected.behind / expected.behind.sum() / len(forecast))
    forecasts, errors = [], []
    best, idle = Confirmed(forecast, 0, np.inf), 0
    for rounds in range(1, _NOISY_ROUNDS + 1):
        forecasts.append(forecast)
        errors.append(rehearse(forecast) - forecast)
        gap = length(weights * errors[-1])
        idle = 0 if gap < 0.95 * best.gap else idle + 1
        if gap < best.gap:
            best = Confirmed(forecast, rounds, gap)
        if idle == _PATIENCE or gap <= _TOLERANCE:
            break
        weighted = weights * np.array(errors)
        gram = np.einsum("atn,btn->ab", weighted, weighted)
        mix = np.linalg.solve(gram + 1e-6 * gap**2 * np.eye(rounds), np.ones(rounds))
        forecast, error = (np.einsum("a,atn->tn", mix / mix.sum(), x) for x in (forecasts, errors))
        forecast += np.clip(_DAMPING * error, -expected.cap, expected.cap)
    return best
