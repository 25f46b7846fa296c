"""The rest point of a myopic adjustment, x ← x + step · residual(x), found quickly.

Anderson's method extrapolates from the last few iterates. Left alone it finds any root,
including unstable ones that no adjustment would reach, so a leap is taken only if

- the linear model behind it is stable (its harmonic Ritz values have negative real parts),
- it is short, and
- it does not blow up the residual.

Otherwise the plain step is taken. Close to a root, where it is settled which one will be reached, a
problem may offer a better guess at the way there than step · residual.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import ConvergenceError
from urbeq.numerics.krylov import length

Watch = Callable[[int, float], None]
"""Called with the iteration and the largest residual."""

_LONGEST_MOVE = 0.3
_IDLE_LEAPS = 8
_CLOSE, _MOST_SHORTCUTS = 0.2, 60
Shortcut = Callable[[Floats], Floats]
"""From a residual to about the move that would end it."""


@dataclass(frozen=True)
class Problem:
    residual: Callable[[Floats], Floats]
    step: float
    market: Callable[[int], str]  # names one component, for errors
    shortcut: Callable[[Floats], Shortcut | None] | None = None  # near a point


@dataclass(frozen=True)
class RestPoint:
    x: Floats
    residual: float
    iterations: int


@np.errstate(all="ignore")  # a wild trial point shows in its residual
def find_rest_point(
    problem: Problem,
    start: Floats,
    tolerance: float,
    iterations: int,
    watch: Watch | None = None,
    memory: int = 15,
) -> RestPoint:
    """The last call of `problem.residual` is at the point returned. `memory=0` never leaps."""
    x, residual = start, problem.residual(start)
    secants, damping = _Secants(memory), 1.0
    record, idle = np.inf, 0
    plain: Shortcut = partial(np.multiply, problem.step)
    pull_of, offer, until = plain, problem.shortcut if memory else None, -1
    pull = plain(residual)
    for iteration in range(iterations + 1):
        worst = float(np.max(np.abs(residual), initial=0.0))
        if watch:
            watch(iteration, worst)
        if worst <= tolerance:
            return RestPoint(x, worst, iteration)
        if iteration == iterations or not np.isfinite(worst):
            break
        before = pull_of
        if offer and worst < _CLOSE:
            pull_of, offer, until = offer(x) or plain, None, iteration + _MOST_SHORTCUTS
        elif iteration == until:
            pull_of = plain
        if pull_of is not before:
            secants, damping, record = _Secants(memory), 1.0, np.inf
            pull = pull_of(residual)
        idle = 0 if length(pull) < 0.9 * record else idle + 1
        if idle > _IDLE_LEAPS:
            # Secants from elsewhere, or spoilt by noise, can pin the search to one spot.
            secants.forget()
            idle = 0
        record = record if idle else length(pull)
        leap = secants.leap(pull, damping)
        if leap is not None:
            move = leap * min(1.0, _LONGEST_MOVE / np.abs(leap).max())
            following = pull_of(residual := problem.residual(x + move))
            if not length(following) <= 2 * length(pull):
                secants.forget()
                leap = None
        if leap is None:
            move = np.clip(damping * pull, -_LONGEST_MOVE, _LONGEST_MOVE)
            following = pull_of(residual := problem.residual(x + move))
            if np.sum(following * pull) < -0.8 * length(pull) ** 2:
                damping /= 2
        secants.remember(move, following - pull)
        x, pull = x + move, following
    at = int(np.argmax(np.nan_to_num(np.abs(residual), nan=np.inf)))
    raise ConvergenceError(
        f"No convergence after {iteration:,} iterations. The worst market is "
        f"{problem.market(at)}, with a residual of {residual[at]:.2e} against a tolerance of "
        f"{tolerance:.0e}. Raise solver.iterations, or check the parameters and the data there."
    )


class _Secants:
    """Recent moves and the changes of pull that they caused, newest first.

    Products go through einsum rather than BLAS, whose sums depend on its number of threads.
    """

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._pairs: list[tuple[Floats, Floats]] = []

    def forget(self) -> None:
        self._pairs = []

    def remember(self, move: Floats, change: Floats) -> None:
        if 0 < (size := length(change)) < np.inf:
            self._pairs = [(move / size, change / size), *self._pairs][: self._memory]

    def leap(self, pull: Floats, damping: float) -> Floats | None:
        """The move that the longest stable run of secants predicts would end the pull."""
        if not self._pairs:
            return None
        moves, changes = (np.array(rows) for rows in zip(*self._pairs, strict=True))
        gram = np.einsum("an,bn->ab", changes, changes) + 1e-12 * np.eye(len(moves))
        cross = np.einsum("an,bn->ab", changes, moves)
        for depth in range(len(moves), 0, -1):
            inverse_jacobian = np.linalg.solve(gram[:depth, :depth], cross[:depth, :depth])
            if np.linalg.eigvals(inverse_jacobian).real.max() < 0.01:
                along = np.einsum("an,n->a", changes[:depth], pull)
                mix = np.linalg.solve(gram[:depth, :depth], along)
                explained = moves[:depth] + damping * changes[:depth]
                return damping * pull - np.einsum("a,an->n", mix, explained)
        return None
