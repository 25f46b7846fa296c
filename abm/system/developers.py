"""Developers: each owns a parcel, and rebuilds it when its turn comes."""

from typing import Any

import numpy as np

from urbeq.abm.population import Population
from urbeq.abm.streams import Key
from urbeq.inputs.arrays import Floats, Ints


class Developers(Population):
    """A site is a place, or a whole radial city."""

    _state = ("built",)

    def __init__(self, built: Floats, parcels: int) -> None:
        self._parcels, self.built = parcels, np.repeat(built / parcels, parcels)

    def __len__(self) -> int:
        return len(self.built)

    @property
    def stock(self) -> Floats:
        return self.built.reshape(-1, self._parcels).sum(axis=1)

    def build(self, key: Key, chance: float, lasts: float, factor: Floats) -> None:
        builders = self.lottery(key, chance)
        self.built *= lasts
        self.built[builders] *= factor[builders // self._parcels]

    def _describe(self, agents: Ints) -> dict[str, Any]:
        return {"developer": agents, "site": agents // self._parcels, "built": self.built[agents]}
