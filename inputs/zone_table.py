"""The zone file and the tables joined to it, under the names and units that the study gives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from urbeq.inputs import geography
from urbeq.inputs.arrays import Floats, Ints, Mask, frozen
from urbeq.inputs.errors import InputError, listing
from urbeq.inputs.labels import match_labels
from urbeq.inputs.limits import MAX_ZONES, refuse_beyond
from urbeq.inputs.schema import Area, Column, StudySettings
from urbeq.inputs.shapes import read_outlines
from urbeq.inputs.sources import Sources
from urbeq.inputs.table_formats import column_key
from urbeq.inputs.tables import Table
from urbeq.inputs.zones import Zones

_DEGREES = (("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"), ("long", "lat"))


@dataclass(frozen=True, eq=False)
class _Part:
    table: Table
    rows: Ints  # of each zone, or -1


class ZoneTable:
    """Columns come in the order of `zones`. A faulty one is noted in the sources and reads as 1."""

    def __init__(self, sources: Sources, settings: StudySettings) -> None:
        files, self._sources = settings.zones, sources
        self._rules = {column_key(name): rule for name, rule in files.columns.items()}
        self._expected = ["zone", "x", "y", "lon", "lat", "area_km2", "name", "rent"]
        self._expected += [rule.source for rule in files.columns.values() if rule.source]
        self.table = table = Table(sources, files.file, self._expected)
        refuse_beyond(len(table), MAX_ZONES, "zones", table.path)
        ids = table.identify(key := self._source("zone"), "zone")
        is_total = table.text(key).str.fullmatch("(grand )?totals?|sum", case=False)
        table.require(~is_total, key, "looks like a row of totals. Delete it, or rename it.")
        order: Ints = np.array(sorted(range(len(ids)), key=ids.__getitem__))
        self._ids, self._parts = tuple(ids[row] for row in order), [_Part(table, order)]
        for name in files.join:
            with sources.collecting():
                self._parts.append(self._joined(name))
        for name, rule in files.columns.items():
            if rule.source:
                with sources.collecting(f"zones.columns.{name}"):
                    self.text(name)
        self.zones, self.outlines = self._geography(settings)

    def __contains__(self, column: str) -> bool:
        return column_key(column) in self._rules or any(column in x.table for x in self._parts)

    def first_of(self, *columns: str) -> str:
        return next((column for column in columns if column in self), columns[0])

    def text(self, column: str) -> pd.Series:
        part = self._part(column)
        cells = part.table.text(self._source(column)).iloc[part.rows]
        return cells.where(part.rows >= 0, "").reset_index(drop=True)

    def numbers(self, column: str, needed: bool | Mask = True, negative: bool = False) -> Floats:
        return self._values(
            column, needed, lambda x, y, z: x.numbers(y, needed=z, negative=negative)
        )

    def positive(self, column: str, needed: bool | np.bool_ | Mask = True) -> Floats:
        return self._values(column, needed, lambda x, y, z: x.positive(y, needed=z))

    def number_or_column(self, given: float | str, negative: bool = False) -> Floats:
        if isinstance(given, str):
            return self.numbers(given, negative=negative)
        return np.full(len(self._ids), given)

    def _values(
        self,
        column: str,
        needed: bool | np.bool_ | Mask,
        read: Callable[[Table, str, Mask], Floats],
    ) -> Floats:
        rule, needed = (
            self._rules.get(column_key(column), Column()),
            np.broadcast_to(needed, len(self._ids)),
        )
        if rule.value is not None:
            return frozen(np.full(len(self._ids), rule.value))
        with self._sources.collecting():
            part = self._part(column)
            if (absent := needed & (part.rows < 0)).any():
                zones = listing(np.array(self._ids)[absent].tolist())
                raise InputError(f"{part.table.path}: has no row for zones {zones}. Add them.")
            by_row = np.isin(np.arange(len(part.table)), part.rows[needed])
            values = read(part.table, self._source(column), by_row)[part.rows]
            return frozen(np.where(part.rows >= 0, values * rule.times, np.nan))
        return np.ones(len(self._ids))

    def _source(self, column: str) -> str:
        return self._rules.get(column_key(column), Column()).source or column

    def _part(self, column: str) -> _Part:
        """Joined tables come first, so that they can correct the zone file."""
        holders = (x for x in reversed(self._parts) if self._source(column) in x.table)
        return self._parts[0] if column == "zone" else next(holders, self._parts[0])

    def _joined(self, name: str) -> _Part:
        table = Table(self._sources, name, self._expected)
        key = table.first_of("zone", self._source("zone")) or 0
        positions = match_labels(table.identify(key, "zone"), self._ids, self._sources, name)
        if (positions < 0).all():
            raise InputError(f"{table.path}: has no zone's id. Put the ids in a column 'zone'.")
        if extra := int(np.sum(positions < 0)):
            self._sources.note(f"{name}: ignored {extra:,} zones that the zone table lacks.")
        rows = np.full(len(self._ids), -1)
        rows[positions[positions >= 0]] = np.flatnonzero(positions >= 0)
        return _Part(table, rows)

    def _geography(self, settings: StudySettings) -> tuple[Zones, list[bytes | None]]:
        sources, files, area = self._sources, settings.zones, None
        outlines: list[bytes | None] = [None] * len(self._ids)
        if (shapes := self.table.geometry) is not None:
            self.table.require(
                ~(shapes.isna() | shapes.is_empty), self._source("zone"), "has no shape."
            )
            placed = geography.place_shapes(
                shapes.iloc[self._parts[0].rows], files.crs, sources, files.file
            )
            x, y, crs, area, outlines = placed
        else:
            x, y, crs = self._points(files.crs)
        areas = {}
        for name, definition in settings.areas.items():
            areas[name] = np.ones(len(x), bool)
            with sources.collecting():
                areas[name] = frozen(self._select(name, definition))
        names = tuple(self.text("name")) if "name" in self else self._ids
        if area is None or "area_km2" in self:
            area = self.positive("area_km2")
        zones = Zones(self._ids, names, x, y, area, areas, crs)
        if files.shapes:
            with sources.collecting():
                outlines = read_outlines(sources, files.shapes, zones)
        return zones, outlines

    def _points(self, crs: str | None) -> tuple[Floats, Floats, str | None]:
        axes = next(
            (x for x in (("x", "y"), *_DEGREES) if x[0] in self and x[1] in self), ("x", "y")
        )
        known = len(self._sources.faults)
        x, y = (self.numbers(axis, negative=True) for axis in axes)
        if len(self._sources.faults) == known:
            with self._sources.collecting(str(self.table.path)):
                return geography.place_points(x, y, axes != ("x", "y"), crs)
        return x, y, crs

    def _select(self, name: str, area: Area) -> Mask:
        column, path = area.column or "zone", self.table.path
        wanted = area.ids if area.ids is not None else area.values
        if wanted is None:
            known = len(self._sources.faults)
            values = self.numbers(column, negative=True)
            low = -np.inf if area.min is None else area.min
            high = np.inf if area.max is None else area.max
            chosen = (low <= values) & (values <= high) | (len(self._sources.faults) > known)
        else:
            cells = self.text(column)
            present = sorted(set(cells))
            matches = match_labels(wanted, present, self._sources, f"areas.{name}")
            if absent := [value for value, at in zip(wanted, matches, strict=True) if at < 0]:
                raise InputError(
                    f"areas.{name}: column '{column}' of {path} has no {listing(absent)}. It has "
                    f"{listing(present)}."
                )
            chosen = cells.isin([present[at] for at in matches]).to_numpy(dtype=bool)
        if not chosen.any():
            raise InputError(f"areas.{name}: no zone of {path} is in it. Widen it.")
        return chosen
