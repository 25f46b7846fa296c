"""Households and firms that move between the areas of their nation."""

from typing import Any

import numpy as np
import pandas as pd
from numba import njit

from urbeq.abm.alias import AliasTable
from urbeq.abm.choosers import Choosers
from urbeq.abm.population import Population, apportion
from urbeq.abm.streams import Key, draw, exponential
from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.system_data import Country


class Households(Choosers):
    """Their groups are the areas, and their options a place and a mode there."""

    def __init__(self, country: Country, count: int, proposal: AliasTable, key: Key) -> None:
        super().__init__("household", apportion(count, country.people), proposal, key)
        self._nation = country.nation

    @property
    def areas(self) -> Floats:
        """An area that all agents have left keeps half of one, so that it can fill again."""
        return np.maximum(self.sizes, 0.5)

    def migrate(self, key: Key, mobility: float, pull: Floats) -> Ints:
        """Returns those who looked around, and have yet to choose a place."""
        movers = self.lottery(key, mobility)
        self.regroup(movers, _destinations(key, movers, self.group[movers], self._nation, pull))
        return movers


class Firms(Population):
    _state = ("site",)

    def __init__(self, country: Country, amounts: Floats, count: int) -> None:
        self._country, cities = country, np.flatnonzero(~country.is_rural)
        weights = amounts * country.total(country.people)[country.nation]
        sizes = apportion(max(count, len(cities)), weights[cities])
        self.site = np.repeat(cities, sizes).astype(np.int32)

    def __len__(self) -> int:
        return len(self.site)

    @property
    def areas(self) -> Floats:
        is_city = ~self._country.is_rural
        return np.maximum(np.bincount(self.site, minlength=len(is_city)), 0.5) * is_city

    def migrate(self, key: Key, mobility: float, pull: Floats) -> None:
        movers, nation = self.lottery(key, mobility), self._country.nation
        self.site[movers] = _destinations(key, movers, self.site[movers], nation, pull)

    def _describe(self, agents: Ints) -> dict[str, Any]:
        site = pd.Categorical.from_codes(self.site[agents], self._country.zones.ids)
        return {"firm": agents, "site": site}


@njit(cache=True)
def _destinations(key: Key, agents: Ints, origins: Ints, nation: Ints, pull: Floats) -> Ints:
    """Each takes the area of its nation where `pull` times a fresh Fréchet shock is greatest."""
    chosen = origins.copy()
    for at, agent in enumerate(agents):
        own, best = draw(key, -2 - agent), 0.0
        for area in range(len(pull)):
            if nation[area] == nation[origins[at]]:
                worth = pull[area] / exponential(own, area)
                if worth > best:
                    chosen[at], best = area, worth
    return chosen
