"""Whether agents who are nudged away from an equilibrium come back, by their own rules.

They do if no eigenvalue of their linearised step has a modulus of 1 or more.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from scipy.optimize import brentq

from urbeq.abm.beliefs import Learning
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import ConvergenceError
from urbeq.numerics.krylov import Operator, leading_mode
from urbeq.numerics.newton import derivative

STRONGEST = 64.0


class Adjusts(Protocol):
    def linearised(self, outcome: Any) -> tuple[Operator, Floats]:
        """The step near an equilibrium, and a first disturbance."""


class Responds(Protocol):
    learning: Learning
    nudge: float

    def renewal(self) -> Mapping[str, float]: ...

    def beliefs_at(self, outcome: Any) -> Floats: ...

    def respond(self, beliefs: Mapping[float, Floats]) -> Floats:
        """The prices if everybody chose now, on beliefs given for each rate of renewal."""


@dataclass(frozen=True, eq=False)
class Stability:
    growth: float  # the factor on the most lasting disturbance, each step
    error: float
    swings: bool  # does that disturbance change sign as it goes?
    disturbance: Floats

    @property
    def stable(self) -> bool:
        return self.growth < 1


@np.errstate(all="ignore")
def stability_of(process: Adjusts, outcome: Any, hint: Floats | None = None) -> Stability:
    """`hint` is the disturbance of a similar case, which shortens the search."""
    step, start = process.linearised(outcome)
    start = start / np.abs(start).max() if start.any() else np.ones_like(start)
    try:
        mode = leading_mode(
            step, start if hint is None else hint / np.abs(hint).max() + 0.1 * start
        )
    except np.linalg.LinAlgError:
        raise ConvergenceError(
            "Prices near an equilibrium are not finite. Weaken the spillovers."
        ) from None
    swings = bool(abs(np.angle(mode.value)) > 1e-2)
    return Stability(abs(mode.value), mode.error, swings, mode.vector)


def by_remembered_beliefs(process: Responds, outcome: Any) -> tuple[Operator, Floats]:
    """A linearised step that needs no state by pairs of zones.

    To first order, a population that renews the share r of its choices each step stands where it
    would if all had chosen on one remembered belief m:

        b′ = b + gain · (prices(m) − b),        m′ = m + r · (b′ − m)
    """
    rates = [1.0, *sorted({rate for rate in process.renewal().values() if 0 < rate < 1})]
    rest = np.tile(process.beliefs_at(outcome), len(rates))

    def prices(state: Floats) -> Floats:
        return process.respond(dict(zip(rates, np.split(state, len(rates)), strict=True)))

    response = derivative(prices, rest, prices(rest), process.nudge)

    def step(state: Floats) -> Floats:
        memories = np.split(state, len(rates))
        belief = memories[0] + process.learning.gain * (response(state) - memories[0])
        return np.concatenate([m + r * (belief - m) for r, m in zip(rates, memories, strict=True)])

    # Starting from a response keeps routes of equal cost equal, as every later vector does.
    return step, np.tile(response(np.random.default_rng(0).normal(size=len(rest))), len(rates))


def critical_factor(
    at: Callable[[float, Floats | None], Stability], now: Stability
) -> float | None:
    """The factor on the spillovers at which stability changes, if that is within reach."""
    known = {1.0: now}

    def excess(factor: float) -> float:
        if factor not in known:
            nearest = min(known, key=lambda tried: abs(tried - factor))
            try:
                known[factor] = at(factor, known[nearest].disturbance)
            except ConvergenceError:
                return 1.0
        return known[factor].growth - 1

    ladder = 2.0 ** np.arange(np.log2(STRONGEST) + 1) if now.stable else np.array([1, 0.5, 0])
    for last, factor in pairwise(ladder):
        if (excess(factor) < 0) != now.stable:
            return float(brentq(excess, last, factor, xtol=1e-9, rtol=max(2 * now.error, 1e-6)))
    return None
