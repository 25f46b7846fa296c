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

    _state = ("use", "floor", "_stock")

    def __init__(self, city: City, households: int, fewest: int, seed: int) -> None:
        # Parcels grow in number with the households, both evenly and where the floor space is.
        floor = city.observed.floor.sum(axis=0)
        even = max(fewest, households / (4 * np.count_nonzero(floor)))
        parcels = even + households / 4 * floor / floor.sum()
        self.parcels = np.where(floor > 0, np.round(parcels), 0).astype(np.int64)  # by zone
        self._zones = city.zones.ids
        self._key = stream(seed, "developers", "use")
        self.zone = np.repeat(np.arange(len(floor), dtype=np.int16), self.parcels)
        self.use = np.zeros(len(self.zone), np.int8)
        # Sums of single-precision numbers are exact in double precision, so they cannot drift.
        self.floor, self._stock = np.zeros(len(self.zone), np.float32), np.zeros((2, len(floor)))

    def __len__(self) -> int:
        return len(self.zone)

    def choose_uses(self, agents: Ints, city: City, rent: Floats) -> None:
        self._build(agents, city, rent, np.zeros((0, 0)))

    def rebuild(self, agents: Ints, city: City, rent: Floats) -> None:
        land = city.fundamentals.land / np.maximum(self.parcels, 1)
        self._build(agents, city, rent, land * floor_per_land(city.developers, rent))

    def count(self) -> Floats:
        """Floor space by (use, zone)."""
        return np.maximum(self._stock, 0.0)

    def _build(self, agents: Ints, city: City, rent: Floats, built: Floats) -> None:
        parcels = self.zone, self.use, self.floor, self._stock
        _build(self._key, agents, use_values(city, rent), built, *parcels)

    def _describe(self, agents: Ints) -> dict[str, Any]:
        return {
            "developer": agents,
            "zone": pd.Categorical.from_codes(self.zone[agents], self._zones),
            "use": pd.Categorical.from_codes(self.use[agents], ["home", "work"]),
            "floor": self.floor[agents].astype(float),
        }


@njit(cache=True)
def _build(
    key: Key,
    agents: Ints,
    values: Floats,
    built: Floats,
    zone: Ints,
    use: Ints,
    floor: Floats,
    stock: Floats,
) -> None:
    """With nothing `built`, the parcels keep their floor space."""
    for agent in agents:
        own, site = draw(key, agent), zone[agent]
        home = values[HOME, site] / exponential(own, HOME)
        work = values[WORK, site] / exponential(own, WORK)
        stock[use[agent], site] -= floor[agent]
        use[agent] = WORK if work > home else HOME
        if len(built):
            floor[agent] = built[use[agent], site]
        stock[use[agent], site] += floor[agent]
