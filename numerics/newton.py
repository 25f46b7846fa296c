"""Roots of any stability, by Newton's method without a Jacobian matrix.

Each step solves J·step = −F by GMRES, with products J·v from differences of F. Known roots are
deflated (Farrell, Birkisson and Funke 2015): F is multiplied by Π (1 + 1/‖x − root‖²), which only
rescales the step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import ConvergenceError
from urbeq.numerics.krylov import Operator, length, solve_linear

_LONGEST_MOVE, _HALVINGS, _PATIENCE = 2.0, 3, 8


@dataclass(frozen=True)
class System:
    residual: Operator
    tolerance: float
    nudge: float
    linearised: Callable[[Floats, Floats], Operator] | None = None  # J, from a point and its F

    def jacobian(self, point: Floats, value: Floats) -> Operator:
        if self.linearised:
            return self.linearised(point, value)
        return derivative(self.residual, point, value, self.nudge)


def derivative(function: Operator, point: Floats, value: Floats, nudge: float) -> Operator:
    """The product with the Jacobian at a point, where the function has this value."""

    def times(direction: Floats) -> Floats:
        if not (reach := np.abs(direction).max()):
            return np.zeros_like(value)
        return (function(point + nudge / reach * direction) - value) * (reach / nudge)

    return times


@np.errstate(all="ignore")  # a wild trial point shows in its residual
def find_root(
    system: System, start: Floats, known: Sequence[Floats] = (), iterations: int = 40
) -> Floats | None:
    """A root other than the known ones, or None."""
    try:
        return _search(system, start, known, iterations)
    except (ConvergenceError, np.linalg.LinAlgError):
        return None


def _search(system: System, x: Floats, known: Sequence[Floats], iterations: int) -> Floats | None:
    def merit(point: Floats, value: Floats) -> float:
        return length(value) * np.prod([1 + 1 / np.sum((point - root) ** 2) for root in known])

    value = system.residual(x)
    record, idle = np.inf, 0
    for _ in range(iterations):
        if not np.isfinite(now := merit(x, value)) or idle > _PATIENCE:
            return None
        if np.abs(value).max() <= system.tolerance:
            return x
        record, idle = (now, 0) if now < 0.9 * record else (record, idle + 1)
        step = solve_linear(system.jacobian(x, value), -value, 1e-4)
        squares = [np.sum((x - root) ** 2) for root in known]
        pulls = (np.sum((x - r) * step) / (d + d * d) for r, d in zip(known, squares, strict=True))
        step /= 1 + 2 * sum(pulls)
        if not np.isfinite(reach := np.abs(step).max()):
            return None
        step *= min(1.0, _LONGEST_MOVE / reach)
        for halving in range(_HALVINGS + 1):
            trial = x + step / 2**halving
            if merit(trial, value := system.residual(trial)) < now:
                break
        x = trial
    return None
