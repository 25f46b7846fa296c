"""Shapley's split of a change among its causes: each one's effect, averaged over all orders."""

from collections.abc import Callable
from itertools import product
from math import comb

import numpy as np

from urbeq.inputs.arrays import Floats


def shapley(level: Callable[[tuple[int, ...]], Floats | float], causes: int) -> list[Floats]:
    """`level` takes a 0 or a 1 for each cause. The parts add up to the whole change."""
    levels = {corner: np.asarray(level(corner)) for corner in product((0, 1), repeat=causes)}
    return [
        np.sum(
            [
                (levels[*corner[:at], 1, *corner[at + 1 :]] - x)
                / (causes * comb(causes - 1, sum(corner)))
                for corner, x in levels.items()
                if not corner[at]
            ],
            axis=0,
        )
        for at in range(causes)
    ]
