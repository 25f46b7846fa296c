"""Random reads of memory: the machine's own rate, and two layouts of the race's tables."""

import numpy as np
from numba import njit
from timing import best_seconds

from urbeq.abm.alias import AliasTable, pick, split_draw
from urbeq.abm.streams import Key, draw, stream
from urbeq.inputs.arrays import Floats, Ints

_BATCH, _ROUNDS = 512, 20_000


def rates(table: AliasTable, odds: Floats) -> dict[str, float]:
    """Look-ups a second on one thread, in batches as in the race; and the seconds to pack."""
    key, records = stream(1, "reads"), np.empty((len(odds), 4), np.uint32)
    packing = best_seconds(lambda: _pack(table.slots, odds, records))
    anything = np.ones(2 * len(odds))
    lookups = {
        "plain": lambda: _plain(key, anything),
        "two tables": lambda: _two_tables(key, table.slots, odds),
        "packed": lambda: _packed(key, records, records.view(np.float32)),
    }
    found = {name: _BATCH * _ROUNDS / best_seconds(work) for name, work in lookups.items()}
    return {**found, "packing": packing}


@njit
def _draws(key: Key, batch: int, count: int, slot: Ints, level: Ints) -> None:
    for lane in range(_BATCH):
        slot[lane], level[lane] = split_draw(draw(key, batch * _BATCH + lane), count)


@njit
def _plain(key: Key, values: Floats) -> Floats:
    (slot, level), sums = np.empty((2, _BATCH), np.uint32), np.zeros(_BATCH)
    for batch in range(_ROUNDS):
        _draws(key, batch, len(values), slot, level)
        for lane in range(_BATCH):
            sums[lane] += values[slot[lane]]
    return sums


@njit
def _two_tables(key: Key, slots: Ints, odds: Floats) -> Floats:
    (slot, level), sums = np.empty((2, _BATCH), np.uint32), np.zeros(_BATCH)
    for batch in range(_ROUNDS):
        _draws(key, batch, len(odds), slot, level)
        for lane in range(_BATCH):
            slot[lane] = pick(slots, slot[lane], level[lane])
        for lane in range(_BATCH):
            sums[lane] += odds[slot[lane]]
    return sums


@njit
def _pack(slots: Ints, odds: Floats, records: Ints) -> None:
    """A slot's level, its other option, and both options' odds in single precision."""
    as_odds = records.view(np.float32)
    for slot in range(len(odds)):
        records[slot, 0], records[slot, 1] = slots[slot, 0], slots[slot, 1]
        as_odds[slot, 2], as_odds[slot, 3] = odds[slot], odds[slots[slot, 1]]


@njit
def _packed(key: Key, records: Ints, as_odds: Floats) -> Floats:
    (slot, level), sums = np.empty((2, _BATCH), np.uint32), np.zeros(_BATCH)
    for batch in range(_ROUNDS):
        _draws(key, batch, len(records), slot, level)
        for lane in range(_BATCH):
            own = slot[lane]
            sums[lane] += as_odds[own, 2 + (level[lane] >= records[own, 0])]
    return sums
