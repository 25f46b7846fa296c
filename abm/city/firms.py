"""Firms: each chooses a site."""

from typing import Any

import numpy as np
import pandas as pd

from urbeq.abm.alias import alias_table
from urbeq.abm.population import AT_ONCE, Population
from urbeq.abm.race import plain_field, race
from urbeq.abm.streams import stream
from urbeq.equilibrium.city.economy import City
from urbeq.equilibrium.city.sites import site_values
from urbeq.inputs.arrays import Floats, Ints


class Firms(Population):
    """Each stands for `weight` real firms."""

    _state = ("site", "_counts")

    def __init__(self, city: City, count: int, seed: int) -> None:
        firms = city.observed.firms
        self._zones = city.zones.ids
        self._table = alias_table(0.8 * firms + 0.2 * firms.mean())
        self._key = stream(seed, "firms", "site")
        self.weight = firms.sum() / count
        self.site = np.zeros(count, np.int16)
        self._counts = np.bincount([0], [count], len(firms))

    def __len__(self) -> int:
        return len(self.site)

    def choose_sites(self, agents: Ints, city: City, profit: Floats) -> None:
        field = plain_field(site_values(city, profit), self._table)
        for first in range(0, len(agents), AT_ONCE):
            part = agents[first : first + AT_ONCE]
            alike = np.ones(1), np.zeros(len(part), np.uint8)
            site = race(self._key, self._table, field, part, *alike).option
            self._counts -= np.bincount(self.site[part], minlength=len(self._zones))
            self._counts += np.bincount(site, minlength=len(self._zones))
            self.site[part] = site

    def count(self) -> Floats:
        return self.weight * self._counts

    def _describe(self, agents: Ints) -> dict[str, Any]:
        site = pd.Categorical.from_codes(self.site[agents], self._zones)
        return {"firm": agents, "weight": np.full(len(agents), self.weight), "site": site}
