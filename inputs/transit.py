"""Transit as stops and services, and its plain form: lines with headways."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from urbeq.inputs.geography import reproject
from urbeq.inputs.labels import match_labels
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table

SERVICE_COLUMNS = {
    "line": str,
    "kind": str,
    "from_stop": str,
    "to_stop": str,
    "minutes": float,
    "headway": float,
}


def no_services() -> pd.DataFrame:
    return pd.DataFrame(columns=list(SERVICE_COLUMNS)).astype(SERVICE_COLUMNS)


@dataclass(frozen=True, eq=False)
class Transit:
    """`stops` has x, y and station, by id. The other two have SERVICE_COLUMNS, one way per row."""

    stops: pd.DataFrame
    segments: pd.DataFrame = field(default_factory=no_services)  # between a line's adjacent stops
    rides: pd.DataFrame = field(default_factory=no_services)  # whole rides, from a timetable


def read_stops(sources: Sources, name: str, crs: str | None) -> pd.DataFrame:
    table = Table(sources, name, ("stop", "x", "y", "lon", "lat"))
    ids = table.identify("stop", "stop")
    if "x" not in table and "lon" in table:
        lon, lat = (table.numbers(axis, negative=True) for axis in ("lon", "lat"))
        x, y = reproject(lon, lat, "EPSG:4326", crs)
    else:
        x, y = (table.numbers(axis, negative=True) for axis in "xy")
    return pd.DataFrame({"x": x, "y": y, "station": ids}, index=ids)


def read_lines(sources: Sources, name: str, stops: pd.DataFrame) -> pd.DataFrame:
    """Each row of the file runs both ways."""
    table = Table(sources, name, ("line", "from_stop", "to_stop", "minutes", "headway_min"))
    ends = []
    for column in ("from_stop", "to_stop"):
        positions = match_labels(table.labels(column), list(stops.index), sources, name)
        table.require(positions >= 0, column, "is not among the stops. Add it to them.")
        ends.append(stops.index.to_numpy()[positions])
    there = pd.DataFrame(
        {
            "line": table.labels("line").to_numpy(),
            "kind": table.text("kind").to_numpy() if "kind" in table else np.full(len(table), ""),
            "from_stop": ends[0],
            "to_stop": ends[1],
            "minutes": table.numbers("minutes"),
            "headway": table.numbers("headway_min"),
        }
    )
    return pd.concat([there, there.assign(from_stop=ends[1], to_stop=ends[0])], ignore_index=True)
