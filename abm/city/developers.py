"""Developers: each owns a parcel, and when it rebuilds chooses a use and a height."""

from typing import Any

import numpy as np
import pandas as pd
from numba import njit

from urbeq.abm.population import Population
from urbeq.abm.streams import Key, draw, exponential, stream
from urbeq.equilibrium.city.economy import HOME, WORK, City
from urbeq.equilibrium.city.sites import floor_per_land, use_values
from urbeq.inputs.arrays import Floats, Ints


class Developers(Population):
    """The parcels of a zone share its land equally. Floor space lasts until it is rebuilt."""

    _state = ("use", "floor")

    def __init__(self, city: City, households: int, fewest: int, seed: int) -> None:
        # Parcels grow in number with the households, both evenly and where the floor space is.
        floor = city.observed.floor.sum(axis=0)
        even = max(fewest, households / (4 * np.count_nonzero(floor)))
        parcels = even + households / 4 * floor / floor.sum()
        self.parcels = np.where(floor > 0, np.round(parcels), 0).astype(np.int64)  # by zone
        self._zones = city.zones.ids
        self._key = stream(seed, "developers", "use")
        self.zone = np.repeat(np.arange(len(floor), dtype=np.int32), self.parcels)
        self.use = np.zeros(len(self.zone), np.int8)
        self.floor = np.zeros(len(self.zone))

    def __len__(self) -> int:
        return len(self.zone)

    def choose_uses(self, agents: Ints, city: City, rent: Floats) -> None:
        _choose_uses(self._key, agents, self.zone, use_values(city, rent), self.use)

    def rebuild(self, agents: Ints, city: City, rent: Floats) -> None:
        self.choose_uses(agents, city, rent)
        land = city.fundamentals.land / np.maximum(self.parcels, 1)
        floor = land * floor_per_land(city.developers, rent)
        self.floor[agents] = floor[self.use[agents], self.zone[agents]]

    def count(self) -> Floats:
        """Floor space by (use, zone)."""
        stock = np.bincount(2 * self.zone + self.use, self.floor, 2 * len(self._zones))
        return np.ascontiguousarray(stock.reshape(-1, 2).T)

    def _describe(self, agents: Ints) -> dict[str, Any]:
        return {
            "developer": agents,
            "zone": pd.Categorical.from_codes(self.zone[agents], self._zones),
            "use": pd.Categorical.from_codes(self.use[agents], ["home", "work"]),
            "floor": self.floor[agents],
        }


@njit(cache=True)
def _choose_uses(key: Key, agents: Ints, zone: Ints, values: Floats, use: Ints) -> None:
    for agent in agents:
        own = draw(key, agent)
        home = values[HOME, zone[agent]] / exponential(own, HOME)
        work = values[WORK, zone[agent]] / exponential(own, WORK)
        use[agent] = WORK if work > home else HOME
