"""Developers: each owns a parcel, and once a horizon builds, demolishes or leaves it as it is."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from urbeq.abm.population import Population
from urbeq.abm.streams import Key, exponentials
from urbeq.inputs.arrays import Floats, Ints, Mask
from urbeq.numerics.sums import ratio


class Developers(Population):
    """A zone's parcels share equally its `free` land. Each decision has fresh logit shocks."""

    _state = ("use", "decisions", "_counts")
    luck = np.zeros(0)

    def __init__(
        self,
        zones: Sequence[str],
        uses: Sequence[str],
        land: Floats,
        free: Mask,
        parcels: int,
        key: Key,
    ) -> None:
        """`land` is m² by (zone, use); use 0 is vacant."""
        self._zones, self._uses, self._key, self._fixed = zones, uses, key, land * ~free
        total = np.sum(land * free, axis=1)
        self.grain = total / parcels
        quotas = np.round(ratio(np.cumsum(land * free, axis=1), self.grain[:, None]))
        self._counts = np.diff(quotas, prepend=0).astype(np.int64)
        zone, use = (np.repeat(x.ravel(), self._counts.ravel()) for x in np.indices(land.shape))
        self.zone, self.use = zone.astype(np.int32), use.astype(np.int8)
        self.decisions = np.zeros(len(zone), np.uint16)

    def __len__(self) -> int:
        return len(self.zone)

    @property
    def stock(self) -> Floats:
        return self._fixed + self.grain[:, None] * self._counts

    def choose(self, agents: Ints, values: Floats, moving_cost: float = 0.0) -> None:
        """`values` are by (zone, use, next use)."""
        zone, old, uses = self.zone[agents], self.use[agents], len(self._uses)
        weights, best = np.exp(values - values.max(axis=2, keepdims=True)), np.zeros(len(agents))
        occasion, new = (agents + np.int64(len(self)) * self.decisions[agents]) * uses, old.copy()
        for use in range(uses):
            able = np.flatnonzero(weight := weights[zone, old, use])
            score = weight[able] / exponentials(self._key, occasion[able] + use)
            wins = score > best[able]
            new[able[wins]], best[able[wins]] = use, score[wins]
        moved = new != old
        np.subtract.at(self._counts, (zone[moved], old[moved]), 1)
        np.add.at(self._counts, (zone[moved], new[moved]), 1)
        self.use[agents] = new
        self.decisions[agents] += 1

    def _describe(self, agents: Ints) -> dict[str, Any]:
        return {
            "developer": agents,
            "zone": pd.Categorical.from_codes(self.zone[agents], self._zones),
            "use": pd.Categorical.from_codes(self.use[agents], self._uses),
            "land": self.grain[self.zone[agents]],
        }
