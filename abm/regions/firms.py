"""Firms that enter and leave with profits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from urbeq.abm.population import Population
from urbeq.abm.streams import Key, exponentials
from urbeq.inputs.arrays import Floats, Ints

_RESERVE = 1.5


class Firms(Population):
    """Each region has a queue of would-be firms, each standing for `grain` real ones.

    One that reconsiders is open if it expects to cover its fixed cost with all those ahead of it in
    the market. The queues grow as needed.
    """

    _state = ("zone", "rank", "is_open", "_open", "_queued")
    luck = np.zeros(0)

    def __init__(self, zones: Sequence[str], observed: Floats, count: int, key: Key) -> None:
        self._zones, self.grain = zones, observed.sum() / count
        # A random place for the first, so that rounding favours neither entry nor exit.
        self._offset = np.exp(-exponentials(key, np.arange(len(zones))))
        self.zone, self.rank = np.zeros(0, np.int32), np.zeros(0, np.int32)
        self.is_open = np.zeros(0, bool)
        self._open, self._queued = np.zeros((2, len(zones)), np.int64)
        self._extend(observed)

    def __len__(self) -> int:
        return len(self.zone)

    @property
    def stock(self) -> Floats:
        return self.grain * self._open

    def choose(self, agents: Ints, room: Floats, moving_cost: float = 0.0) -> None:
        """`room` is the number of firms at which each region's profits would be 0."""
        zone = self.zone[agents]
        opens = (self.rank[agents] + self._offset[zone]) * self.grain < room[zone]
        moves = np.bincount(zone, opens * 1.0 - self.is_open[agents], len(room))
        self._open, self.is_open[agents] = self._open + moves.astype(np.int64), opens
        self._extend(room)

    def _extend(self, room: Floats) -> None:
        short = room / self.grain * (1 + _RESERVE) / 2 > self._queued
        more = np.where(short, np.ceil(_RESERVE * room / self.grain) + 1 - self._queued, 0).astype(
            int
        )
        if more.any():
            zone = np.repeat(np.arange(len(room), dtype=np.int32), more)
            rank = np.arange(len(zone)) - (np.cumsum(more) - more - self._queued)[zone]
            self.zone, self.rank = (
                np.append(self.zone, zone),
                np.append(self.rank, rank.astype(np.int32)),
            )
            self.is_open, self._queued = np.pad(self.is_open, (0, len(zone))), self._queued + more

    def _describe(self, agents: Ints) -> dict[str, Any]:
        site = pd.Categorical.from_codes(self.zone[agents], self._zones)
        weight = np.full(len(agents), self.grain)
        return {"firm": agents, "weight": weight, "site": site, "is_open": self.is_open[agents]}
