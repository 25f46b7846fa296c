"""The places of monocentric cities: who lives in each, and their trip to the centre."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.errors import InputError, listing
from urbeq.inputs.labels import match_labels
from urbeq.inputs.limits import MAX_ZONES, refuse_beyond
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table

_NEEDED = ("workers", "km", "car_minutes")
_OPTIONAL = ("free_minutes", "transit_minutes", "rent", "car_share", "fare")
COLUMNS = (*_NEEDED, *_OPTIONAL)


@dataclass(frozen=True, eq=False)
class CityPlaces:
    table: pd.DataFrame  # `COLUMNS`, by place in sorted order; NaN where unknown
    overlap: Floats  # by (place, other): the share of the one's trip that the other makes too


def read_places(sources: Sources, name: str, cities: Sequence[str]) -> dict[str, pd.DataFrame]:
    """By city. The column `via`, if the file has it, holds the position of a place, or -1."""
    table = Table(sources, name, ("city", "place", *COLUMNS))
    city = match_labels(table.labels("city"), cities, sources, name)
    table.require(city >= 0, "city", f"is not one of the cities {listing(cities)}. Correct it.")
    frame = pd.DataFrame({"city": city, "place": table.labels("place").to_numpy(str)})
    table.require(~frame.duplicated(), "place", "is repeated in its city. Give it one row.")
    frame["workers"] = table.numbers("workers")
    frame["km"], frame["car_minutes"] = table.positive("km"), table.positive("car_minutes")
    for column in _OPTIONAL:
        frame[column] = table.optional(column, np.nan)
    frame["free_minutes"] = frame["free_minutes"].fillna(frame["car_minutes"])
    _check(table, frame)
    if "via" in table:
        frame["via"] = _next_places(table, frame)
    found = {}
    for at, rows in frame.sort_values("place").groupby("city"):
        refuse_beyond(len(rows), MAX_ZONES, f"places of {cities[at]}", table.path)
        if not rows["workers"].any():
            raise InputError(f"{table.path}: nobody lives in {cities[at]}. Fill in its workers.")
        if "via" in rows:
            rows = rows.assign(via=rows.index.get_indexer(rows["via"]))
        found[cities[at]] = rows.drop(columns="city").set_index("place")
    return found


def _check(table: Table, frame: pd.DataFrame) -> None:
    by_car = frame["transit_minutes"].notna() | ~(frame["car_share"] < 1)
    has_rents = frame["rent"].notna().groupby(frame["city"]).transform("any")
    rules = (
        ("free_minutes", frame["free_minutes"] > 0, "is too small. Give a value above 0."),
        (
            "free_minutes",
            frame["free_minutes"] <= frame["car_minutes"],
            "is above car_minutes. Give the time on empty roads.",
        ),
        (
            "transit_minutes",
            frame["transit_minutes"] != 0,
            "is too small. Leave it blank where there is no transit.",
        ),
        (
            "rent",
            (frame["rent"] > 0) | ~has_rents,
            "is not a rent. Give one above 0 for all of a city's places, or for none.",
        ),
        ("car_share", ~(frame["car_share"] > 1), "is above 1. Give a share, not a percentage."),
        ("car_share", by_car, "is below 1 where there is no transit. Give transit_minutes."),
    )
    for column, holds, problem in rules:
        if column in table:
            table.require(holds, column, problem)


def _next_places(table: Table, frame: pd.DataFrame) -> Ints:
    via = table.text("via").to_numpy(str)
    known = pd.MultiIndex.from_frame(frame[["city", "place"]])
    rows = known.get_indexer(pd.MultiIndex.from_arrays([frame["city"], via]))
    table.require((rows >= 0) | (via == ""), "via", "is not a place of this city. Correct it.")
    minutes = frame["free_minutes"].to_numpy()
    table.require(
        (rows < 0) | (minutes[rows] < minutes),
        "via",
        "is no nearer to the centre on empty roads. Name a place on the way, or none.",
    )
    return rows
