"""Zones: where they are, the named areas that they form, and how a file's zones were pooled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from urbeq.inputs.arrays import Floats, Ints, Mask
from urbeq.inputs.errors import listing


@dataclass(frozen=True, eq=False)
class Pooling:
    """From arrays by the files' zones, in their last axis, to arrays by groups of them."""

    ids: tuple[str, ...]
    group: Ints
    residents: Floats
    jobs: Floats

    def total(self, values: Floats | Mask) -> Floats:
        return np.apply_along_axis(lambda row: np.bincount(self.group, row), -1, values)

    def mean(self, values: Floats, weights: Floats | None = None) -> Floats:
        """By default weighted by people. A group with no weight gets 1."""
        weights = self.residents + self.jobs if weights is None else weights
        mass = self.total(weights)
        return np.where(mass > 0, self.total(weights * values) / np.maximum(mass, 1e-300), 1.0)

    def minutes(self, by_pair: Floats) -> Floats:
        """The mean over the pairs that a mode serves, weighted by residents times jobs."""
        cells = self.group, np.arange(len(self.group))
        homes, works = (sparse.csr_array((x, cells)) for x in (self.residents, self.jobs))
        served = np.isfinite(by_pair)
        time, mass = (homes @ x @ works.T for x in (np.where(served, by_pair, 0.0), 1.0 * served))
        return np.where(mass > 0, time / np.maximum(mass, 1e-300), np.inf)


@dataclass(frozen=True, eq=False)
class Zones:
    """Zones in the sorted order of their ids, which every array in the package follows."""

    ids: tuple[str, ...]
    names: tuple[str, ...]
    x: Floats  # metres
    y: Floats
    area_km2: Floats
    areas: Mapping[str, Mask]
    crs: str | None
    pooling: Pooling | None = None

    @property
    def file_ids(self) -> Sequence[str]:
        """The zones as the input files have them."""
        return self.pooling.ids if self.pooling else self.ids

    def from_file(self, positions: Ints) -> Ints:
        """Positions among `file_ids`, or -1, as positions among the zones."""
        return np.append(self.pooling.group, -1)[positions] if self.pooling else positions

    def __len__(self) -> int:
        return len(self.ids)

    def within(self, area: str | None) -> Mask:
        """The zones of a named area; all of them for no area."""
        return np.ones(len(self), dtype=bool) if area is None else self.areas[area]

    def trips_within(self, area: str | None) -> Mask:
        """The pairs of zones with either end in the area."""
        inside = self.within(area)
        return inside[:, None] | inside[None, :]

    def distance_km(self) -> Floats:
        return np.hypot(self.x[:, None] - self.x, self.y[:, None] - self.y) / 1000

    def inner_km(self) -> Floats:
        """The mean distance to the middle of a disc as large as each zone."""
        return 2 / 3 * np.sqrt(self.area_km2 / np.pi)

    def trip_km(self) -> Floats:
        """Straight-line lengths of trips, with `inner_km` for those within a zone."""
        km = self.distance_km()
        return np.where(km > 0, km, self.inner_km()[:, None])

    def name(self, chosen: Mask | np.bool_) -> str:
        return listing([self.ids[at] for at in np.flatnonzero(chosen)])
