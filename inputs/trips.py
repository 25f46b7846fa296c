"""Trip tables for an assignment: TNTP, OMX, or a table in long or wide form."""

import numpy as np
import pandas as pd

from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import InputError
from urbeq.inputs.limits import MAX_ZONES, refuse_beyond
from urbeq.inputs.matrices import name_pairs
from urbeq.inputs.omx import is_omx, read_omx
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table
from urbeq.inputs.tntp import is_tntp, read_tntp_trips

_ORIGINS = ("origin", "o_zone_id", "orig_taz", "orig", "from", "from_zone", "o")
_DESTINATIONS = ("destination", "d_zone_id", "dest_taz", "dest", "to", "to_zone", "d")
_COUNTS = ("trips", "demand", "volume", "flow", "total", "vehicles")

Trips = tuple[list[str], Floats]
"""Zone ids in sorted order, and the trips from each (row) to each (column)."""


def read_trips(sources: Sources, name: str) -> Trips:
    if is_omx(name):
        zones, trips = read_omx(sources, name, missing=0)
    elif is_tntp(sources, name):
        zones, trips = read_tntp_trips(sources, name)
    else:
        table = Table(sources, name, _ORIGINS + _DESTINATIONS + _COUNTS)
        return _from_pairs(*_pairs(table), table.path)
    order = sorted(range(len(zones)), key=zones.__getitem__)
    return _checked([zones[at] for at in order], trips[np.ix_(order, order)], sources.path(name))


def trips_from_frame(frame: pd.DataFrame) -> Trips:
    """From the columns origin, destination and trips, or from a matrix labelled on both sides."""
    if not {"origin", "destination", "trips"} <= set(frame.columns):
        frame = frame.rename_axis(index="origin", columns=None).reset_index()
        frame = frame.melt("origin", var_name="destination", value_name="trips")
    counts = pd.to_numeric(frame["trips"], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    return _from_pairs(
        frame["origin"].astype(str), frame["destination"].astype(str), counts, "trips"
    )


def _pairs(table: Table) -> tuple[pd.Series, pd.Series, Floats]:
    origin, destination = table.first_of(*_ORIGINS), table.first_of(*_DESTINATIONS)
    if origin and destination:
        ends = _zone_labels(table, origin), _zone_labels(table, destination)
        repeated = pd.concat(ends, axis=1).duplicated()
        table.require(~repeated, destination, "is repeated for this origin. Add its rows up.")
        return *ends, table.numbers(table.first_of(*_COUNTS) or "trips")
    origins, destinations = table.identify(0, "origin"), table.header[1:]
    if sorted(zone.lstrip("0") for zone in origins) != sorted(x.lstrip("0") for x in destinations):
        raise InputError(
            f"{table.path}: needs the columns origin,destination,trips, or else the same zones in "
            "its header and its first column."
        )
    spelling = {zone.lstrip("0"): zone for zone in origins}
    destinations = [x if x in origins else spelling[x.lstrip("0")] for x in destinations]
    counts = np.concatenate([table.numbers(at + 1) for at in range(len(destinations))])
    columns = pd.Series(np.repeat(destinations, len(origins)))
    return pd.Series(origins * len(destinations)), columns, counts


def _zone_labels(table: Table, column: str) -> pd.Series:
    return table.labels(column).str.replace(r"^(\d+)\.0$", r"\1", regex=True)


def _from_pairs(origin: pd.Series, destination: pd.Series, counts: Floats, source: object) -> Trips:
    codes, zones = pd.factorize(pd.concat([origin, destination]), sort=True)
    refuse_beyond(len(zones), MAX_ZONES, "zones", source)
    trips = np.zeros((len(zones), len(zones)))
    np.add.at(trips, tuple(np.split(codes, 2)), counts)
    return _checked(list(zones), trips, source)


def _checked(zones: list[str], trips: Floats, source: object) -> Trips:
    if (faulty := ~(np.isfinite(trips) & (trips >= 0))).any():
        raise InputError(f"{source}: trips must be 0 or more, unlike {name_pairs(faulty, zones)}.")
    return zones, trips
