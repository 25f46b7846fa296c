"""The tables of a GTFS feed, and which of its services run on a day."""

import datetime
import io
import zipfile
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import InputError, listing
from urbeq.inputs.labels import match_labels
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table

_KEY_COLUMNS = ("stop_id", "trip_id", "route_id", "service_id", "route_type", "stop_lat", "date")
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_LARGEST_FILE = 4e9  # bytes, unpacked


class Feed:
    """A zip file or a folder, with the tables at any depth."""

    def __init__(self, sources: Sources, name: str) -> None:
        self._sources, self._name, self.path = sources, name, sources.path(name)
        self._archive = None
        if self.path.is_dir():
            members = [file.relative_to(self.path).as_posix() for file in self.path.rglob("*.txt")]
        else:
            try:
                self._archive = zipfile.ZipFile(io.BytesIO(sources.read_bytes(name)))
            except zipfile.BadZipFile:
                raise InputError(f"{self.path}: is not a zip file. Name a GTFS feed.") from None
            members = self._archive.namelist()
        paths = sorted(PurePosixPath(x) for x in members if x.lower().endswith(".txt"))
        roots = [path.parent for path in paths if path.name.lower() == "stop_times.txt"]
        if len(roots) != 1:
            found = f"several feeds ({listing(roots)})" if roots else "no stop_times.txt"
            raise InputError(f"{self.path}: holds {found}. Name one GTFS feed.")
        self._members = {path.stem.lower(): str(path) for path in paths if path.parent == roots[0]}
        self._calendar, self._exceptions = map(self.optional, ("calendar", "calendar_dates"))

    def optional(self, stem: str) -> Table | None:
        if stem not in self._members:
            return None
        name = f"{self._name}/{self._members[stem]}"
        content = (
            self._unpacked(self._members[stem]) if self._archive else self._sources.read_bytes(name)
        )
        if len(content[:10_000].strip().splitlines()) < 2:
            return None
        return Table(self._sources, name, (*_KEY_COLUMNS, *_WEEKDAYS, "headway_secs"), content)

    def table(self, stem: str) -> Table:
        if (table := self.optional(stem)) is None:
            raise InputError(f"{self.path}: {stem}.txt is missing or empty. Export the feed again.")
        return table

    def service_ids(self, trips: Table) -> np.ndarray:
        """Each trip's service as the calendars spell it."""
        tables = [table for table in (self._calendar, self._exceptions) if table]
        known = sorted({name for table in tables for name in table.labels("service_id")})
        positions = match_labels(trips.labels("service_id"), known, self._sources, trips.name)
        if unknown := np.sum(positions < 0):
            self._sources.note(
                f"{trips.name}: {unknown:,} trips are in no calendar, and never run."
            )
        return np.array([*known, ""], dtype=object)[positions]

    def services(self, day: datetime.date) -> set[str]:
        number, running = int(day.strftime("%Y%m%d")), set[str]()
        if calendar := self._calendar:
            first, last = calendar.numbers("start_date"), calendar.numbers("end_date")
            runs = (calendar.numbers(_WEEKDAYS[day.weekday()]) == 1) & (first <= number)
            running = set(calendar.labels("service_id")[runs & (number <= last)])
        if exceptions := self._exceptions:
            today, kind = exceptions.numbers("date") == number, exceptions.numbers("exception_type")
            ids = exceptions.labels("service_id")
            running = (running | set(ids[today & (kind == 1)])) - set(ids[today & (kind == 2)])
        return running

    def span(self) -> str:
        columns = (
            (self._calendar, "start_date"),
            (self._calendar, "end_date"),
            (self._exceptions, "date"),
        )
        dates = [x for table, column in columns if table for x in table.numbers(column)]
        return f"{min(dates):.0f} to {max(dates):.0f}" if dates else "no days"

    def _unpacked(self, member: str) -> bytes:
        assert self._archive
        if self._archive.getinfo(member).file_size > _LARGEST_FILE:
            raise InputError(f"{self.path}: {member} is past the limit of 4 GB. Cut the feed down.")
        try:
            return self._archive.read(member)
        except (zipfile.BadZipFile, RuntimeError, OSError) as error:
            raise InputError(f"{self.path}: cannot unpack {member} ({error}).") from None


def clock(table: Table, column: str) -> Floats:
    """Minutes after midnight, NaN where blank. Hours may pass 24 and have one digit."""
    codes, distinct = pd.factorize(table.text(column))
    parts = (
        pd.Series(distinct)
        .str.extract(r"^([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9]))?$")
        .astype(float)
    )
    minutes = (60 * parts[0] + parts[1] + parts[2].fillna(0) / 60).to_numpy()[codes]
    blank = np.asarray(distinct == "", dtype=bool)[codes]
    table.require(blank | ~np.isnan(minutes), column, "is not a time. Write it as 07:30:00.")
    return minutes
