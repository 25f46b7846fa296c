"""The zone table's geography, and the named areas that a study cuts from it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from urbeq.inputs.arrays import Floats, Ints, Mask, frozen
from urbeq.inputs.errors import InputError, listing
from urbeq.inputs.labels import match_labels
from urbeq.inputs.limits import MAX_ZONES, refuse_beyond
from urbeq.inputs.schema import Area, StudySettings
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table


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

    def name(self, chosen: Mask) -> str:
        return listing([self.ids[at] for at in np.flatnonzero(chosen)])


class ZoneTable:
    """The zone file, for an economy to take its own columns from."""

    def __init__(self, sources: Sources, settings: StudySettings) -> None:
        self.table = Table(sources, settings.zones.file, ("zone", "x", "y", "area_km2"))
        refuse_beyond(len(self.table), MAX_ZONES, "zones", self.table.path)
        ids = self.table.identify("zone", "zone")
        is_total = self.table.text("zone").str.fullmatch("(grand )?totals?|sum", case=False)
        self.table.require(
            ~is_total, "zone", "looks like a row of totals. Delete it, or rename it."
        )
        self._order: Ints = np.array(sorted(range(len(ids)), key=ids.__getitem__))
        names = list(self.table.text("name")) if "name" in self.table else ids
        self.zones = Zones(
            ids=tuple(ids[row] for row in self._order),
            names=tuple(names[row] for row in self._order),
            x=self.in_zone_order(self.table.numbers("x", negative=True)),
            y=self.in_zone_order(self.table.numbers("y", negative=True)),
            area_km2=self.in_zone_order(self.table.positive("area_km2")),
            crs=settings.zones.crs,
            areas={
                name: self.in_zone_order(self._select(name, area, sources))
                for name, area in settings.areas.items()
            },
        )
        self._note_degrees(sources)

    def in_zone_order(self, by_row: np.ndarray) -> np.ndarray:
        return frozen(np.ascontiguousarray(by_row[..., self._order]))

    def _select(self, name: str, area: Area, sources: Sources) -> Mask:
        column = area.column or "zone"
        wanted = area.ids if area.ids is not None else area.values
        if wanted is None:
            values = self.table.numbers(column, negative=True)
            low = -np.inf if area.min is None else area.min
            high = np.inf if area.max is None else area.max
            chosen = (low <= values) & (values <= high)
        else:
            cells = self.table.text(column)
            present = sorted(set(cells))
            matches = match_labels(wanted, present, sources, f"areas.{name}")
            absent = [value for value, at in zip(wanted, matches, strict=True) if at < 0]
            if absent:
                raise InputError(
                    f"areas.{name}: column '{column}' of {self.table.path} has no "
                    f"{listing(absent)}. It has {listing(present)}."
                )
            chosen = cells.isin([present[at] for at in matches]).to_numpy(dtype=bool)
        if not chosen.any():
            raise InputError(f"areas.{name}: no zone of {self.table.path} is in it. Widen it.")
        return chosen

    def _note_degrees(self, sources: Sources) -> None:
        zones = self.zones
        span_km = np.hypot(np.ptp(zones.x), np.ptp(zones.y)) / 1000
        if len(zones) > 1 and span_km < 0.02 * np.sqrt(zones.area_km2.sum()):
            sources.note(
                f"{self.table.name}: the zones cover {zones.area_km2.sum():,.0f} km² but lie "
                f"within {1000 * span_km:.1f} m of each other. x and y must be in metres."
            )
