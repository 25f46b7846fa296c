"""Walker's alias method: a draw from any discrete distribution in one memory read."""

from typing import NamedTuple

import numpy as np
from numba import njit

from urbeq.inputs.arrays import Floats, Ints

_LEVELS = 2**32


class AliasTable(NamedTuple):
    slots: Ints  # per slot, the level below which it gives its own option, and its other option
    chance: Floats  # of each option, exactly as the table draws it; always positive


def alias_table(weights: Floats) -> AliasTable:
    weights = np.ravel(weights)
    # NumPy asks for huge pages, which numba does not, and they make random reads quicker.
    slots = np.empty((len(weights), 2), np.uint32)
    _fill_slots(weights * (len(weights) / weights.sum()), slots)
    own = slots[:, 0] / _LEVELS
    return AliasTable(slots, (own + np.bincount(slots[:, 1], 1 - own, len(own))) / len(own))


@njit(cache=True)
def _fill_slots(mass: Floats, slots: Ints) -> None:
    """Vose's construction, for masses with mean 1."""
    count = len(mass)
    # Options short of a slot stack up from the front, and those with more from the back.
    stack, short, spare = np.empty(count, np.int64), 0, count
    for option in range(count):
        slots[option, 0], slots[option, 1] = _LEVELS - 1, option
        if mass[option] < 1:
            stack[short], short = option, short + 1
        else:
            stack[spare - 1], spare = option, spare - 1
    while short and spare < count:
        option, donor, short = stack[short - 1], stack[spare], short - 1
        slots[option, 0], slots[option, 1] = max(int(mass[option] * _LEVELS), 1), donor
        mass[donor] -= 1 - mass[option]
        if mass[donor] < 1:
            stack[short], short, spare = donor, short + 1, spare + 1


@njit(cache=True, inline="always")
def split_draw(bits: np.uint64, count: int) -> tuple[np.uint32, np.uint32]:
    """A slot and a level from 64 random bits: the upper words of their product with `count`."""
    half, size = np.uint64(32), np.uint64(count)
    product = (bits >> half) * size + (((bits & np.uint64(_LEVELS - 1)) * size) >> half)
    return np.uint32(product >> half), np.uint32(product)


@njit(cache=True, inline="always")
def pick(slots: Ints, slot: np.uint32, level: np.uint32) -> np.uint32:
    other = slots[slot, 1]
    return slot if level < slots[slot, 0] else other
