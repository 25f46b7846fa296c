"""Reading a table of places, and refusing one that cannot be fitted."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from urbeq.analysis.spatial_lags.neighbours import on_sphere
from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.errors import InputError
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table

MOST_PLACES = 20_000
_LON, _LAT = ("lon", "longitude", "lng"), ("lat", "latitude")

Column = str | None


@dataclass(frozen=True)
class Places:
    """Arrays sorted by content, so that random draws do not depend on the order of the rows.

    Indexing by `restore` gives the table's order, which `labels` (id and coordinates) keeps.
    `design` is a constant and the regressors, each divided by its entry in `scales`.
    """

    name: str
    labels: pd.DataFrame
    points: Floats
    outcome: Floats
    design: Floats
    scales: Floats
    restore: Ints


def open_table(
    table: str | os.PathLike[str] | pd.DataFrame, expected: Sequence[str], sources: Sources
) -> Table:
    if not isinstance(table, pd.DataFrame):
        return Table(sources, os.fspath(table), expected)
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise InputError(f"DataFrame: column '{repeated}' appears twice. Keep one.")
    named = any(name and name not in table.columns for name in table.index.names)
    frame = pd.DataFrame(table).reset_index(drop=not named).rename(columns=str)
    text = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    content = frame.astype(dict.fromkeys(text, "string")).to_parquet(index=False)
    return Table(sources, "DataFrame", expected, content)


def read_places(
    table: Table,
    outcome: str,
    regressors: Sequence[str],
    plane: tuple[Column, Column],
    sphere: tuple[Column, Column],
    id_column: Column,
) -> Places:
    if len(table) > MOST_PLACES:
        raise InputError(
            f"{table.path}: has {len(table):,} places, and the limit is {MOST_PLACES:,}. Fit a "
            "part of the area, or merge places."
        )
    if len(table) < len(regressors) + 10:
        raise InputError(
            f"{table.path}: has only {len(table)} places. Give at least {len(regressors) + 10}."
        )
    numbers = [str(row + 1) for row in range(len(table))]
    ids = table.identify(id_column, "place") if id_column else numbers
    coordinates, points = _coordinates(table, plane, sphere)
    values = table.numbers(outcome, negative=True)
    design = np.column_stack(
        [np.ones(len(table)), *(table.numbers(name, negative=True) for name in regressors)]
    )
    _refuse_collinear(table, np.c_[design, values], [*regressors, outcome])
    order = np.lexsort(np.c_[points, values, design].T)
    scales = np.abs(design).max(axis=0)
    labels = pd.DataFrame({"place": ids, **coordinates})
    arrays = points[order], values[order], design[order] / scales
    return Places(str(table.path), labels, *arrays, scales, np.argsort(order))


def _coordinates(
    table: Table, plane: tuple[Column, Column], sphere: tuple[Column, Column]
) -> tuple[dict[str, Floats], Floats]:
    if any(plane) and any(sphere):
        raise InputError("Both x, y and lon, lat were named. Name one pair.")
    if any(plane) or (not any(sphere) and "x" in table and "y" in table):
        x = table.numbers(plane[0] or "x", negative=True)
        y = table.numbers(plane[1] or "y", negative=True)
        found, points = {"x": x, "y": y}, np.c_[x, y]
    else:
        east, north = sphere[0] or table.first_of(*_LON), sphere[1] or table.first_of(*_LAT)
        if not (east and north):
            raise InputError(
                f"{table.path}: has neither x and y nor lon and lat. Add them, or name the "
                "columns with --x and --y, or --lon and --lat."
            )
        lon, lat = table.numbers(east, negative=True), table.numbers(north, negative=True)
        table.require(np.abs(lon) <= 360, east, "is not a longitude. Give degrees.")
        table.require(np.abs(lat) <= 90, north, "is not a latitude. Give degrees, -90 to 90.")
        found, points = {"lon": lon, "lat": lat}, on_sphere(lon, lat)
    if not np.ptp(points, axis=0).any():
        raise InputError(f"{table.path}: all places lie at one spot. Give each its coordinates.")
    return found, points


def _refuse_collinear(table: Table, columns: Floats, names: Sequence[str]) -> None:
    columns = columns / np.maximum(np.abs(columns).max(axis=0), 1e-300)
    news = np.abs(np.diag(np.linalg.qr(columns, mode="r")))[1:] / np.sqrt(len(columns))
    for at in np.flatnonzero(news < 1e-10)[:1]:
        remedy = "Choose another outcome, or drop one." if at == len(names) - 1 else "Drop it."
        raise InputError(
            f"{table.path}, column '{names[at]}': is constant, or follows exactly from other "
            f"columns among the regressors. {remedy}"
        )
