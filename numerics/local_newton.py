"""Newton's step, roughly: each zone answers to its own markets, then to the others' moves."""

from collections.abc import Callable

import numpy as np

from urbeq.inputs.arrays import Floats, Mask

_NUDGE, _PROBES, _FIRMLY_STABLE = 1e-5, 2, -0.1
_SWEEPS, _DAMPING = 2, 0.9


def local_newton(
    residual: Callable[[Floats], Floats], live: Mask, x: Floats
) -> Callable[[Floats], Floats] | None:
    """From a residual to a move. None if some zone might tip by itself.

    The unknowns are the `live` cells of (kind, zone). One evaluation gives a kind's slopes in all
    zones, since nudges of random sign mostly cancel in the others.
    """
    kinds, zones = live.shape

    def spread(values: Floats) -> Floats:
        cells = np.zeros(live.shape)
        cells[live] = values
        return cells

    slopes, rng = np.zeros((zones, kinds, kinds)), np.random.default_rng(0)
    at_x = residual(x)
    for kind in [*range(kinds)] * _PROBES:
        nudge = np.zeros(live.shape)
        nudge[kind] = rng.choice([-_NUDGE, _NUDGE], zones)
        change = spread(residual(x + nudge[live]) - at_x)
        slopes[:, :, kind] += (change / nudge[kind] * live[kind]).T / _PROBES
        slopes[~live[kind], kind, kind] = -1.0
    if not np.isfinite(slopes).all() or np.linalg.eigvals(slopes).real.max() > _FIRMLY_STABLE:
        return None
    inverse = np.linalg.inv(-slopes)

    def move(excess: Floats) -> Floats:
        moved, left = np.zeros(len(x)), excess
        for sweep in range(_SWEEPS):
            if sweep and (size := np.abs(moved).max()):
                left = excess + (residual(x + moved * (_NUDGE / size)) - at_x) * (size / _NUDGE)
            moved = moved + _DAMPING * np.einsum("zab,bz->az", inverse, spread(left))[live]
        return moved

    return move
