"""Stochastic user equilibrium: flows x that equal the flows y chosen at the costs c(x).

Newton's method solves (I + H·S)·step = y − x, where S holds the links' slopes and H = −∂y/∂c is
positive semi-definite. Scaled by √S the system is symmetric, so conjugate gradients solve it with
one loading each. S·(x − y) is the gradient of Sheffi and Powell's objective, which sets the length
of the step.
"""

from collections.abc import Callable

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.numerics.sums import dot
from urbeq.transport.delay import Curves, Loading, load_links

Choose = Callable[[Floats], Floats]
"""From link costs to link flows."""


def newton_step(
    curves: Curves, choose: Choose, now: Loading, chosen: Floats
) -> tuple[Loading, Floats]:
    """Better flows, and those chosen at their costs."""
    now = _tempered(curves, now, chosen)
    step = _direction(choose, now, chosen)
    descent = dot(now.slope * (chosen - now.flow), step)
    low, high, length = 0.0, 1.0, 1.0
    for _ in range(40):
        there = load_links(curves, np.maximum(now.flow + length * step, 0.0))
        chosen = choose(there.cost)
        rise = dot(_tempered(curves, there, chosen).slope * (there.flow - chosen), step)
        if abs(rise) <= 0.3 * descent or (length == 1 and rise <= 0):
            break
        low, high = (low, length) if rise > 0 else (length, high)
        length = (low + high) / 2
    return there, chosen


def _tempered(curves: Curves, loading: Loading, chosen: Floats) -> Loading:
    """Below power 1 an empty link's slope is vast, so take it where its flow is heading."""
    ahead = load_links(curves, np.maximum(loading.flow, chosen)).slope
    return loading._replace(slope=np.where(curves.power < 1, ahead, loading.slope))


def _direction(choose: Choose, now: Loading, chosen: Floats) -> Floats:
    root, step = np.sqrt(now.slope), chosen - now.flow
    residual = search = root * step
    size = first = dot(residual, residual)
    # Far from the answer the linear model is poor, and not worth solving well.
    wanted = np.clip(np.abs(step).sum() / max(chosen.sum(), 1e-300), 1e-4, 0.1)
    moved = np.zeros_like(step)
    for _ in range(200):
        if size <= wanted * first:
            break
        change = root * search
        nudge = 1e-6 / np.abs(change).max()
        response = (chosen - choose(now.cost + nudge * change)) / nudge
        image = search + root * response
        length = size / dot(search, image)
        moved += length * search
        step = step - length * response
        residual = residual - length * image
        size, last = dot(residual, residual), size
        search = residual + size / last * search
    # Both forms agree once solved. Until then, moved / √S is the safer where a link is steep.
    steep = now.slope * now.flow > 1e-3 * now.cost
    return np.divide(moved, root, out=step, where=steep & (first > 0))
