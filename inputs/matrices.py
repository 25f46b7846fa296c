"""Zone-to-zone matrices: long (origin, destination, value), wide, or OMX."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.errors import InputError, listing
from urbeq.inputs.labels import match_labels
from urbeq.inputs.omx import is_omx, read_omx
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table

_UNAVAILABLE = "Give every pair a time, and write inf where the mode does not run."


def read_matrix(sources: Sources, name: str, zones: Sequence[str], value: str) -> Floats:
    """From each zone (row) to each zone (column); NaN for a pair that the long form lacks."""
    if is_omx(name):
        labels, values = read_omx(sources, name)
        positions = _locate(pd.Series(labels), "labels", name, zones, sources, value)
        order = np.argsort(positions)[-len(zones) :]
        return values[np.ix_(order, order)]
    table = Table(sources, name, ("origin", "destination", value))
    is_long = "destination" in table or (len(table.header) == 3 and len(zones) > 2)
    return (_long if is_long else _wide)(table, zones, sources, value)


def read_whole_matrix(
    sources: Sources, name: str, zones: Sequence[str], value: str, own: float
) -> Floats:
    """Every pair is needed, but for a zone with itself, whose value is `own`."""
    matrix = np.array(read_matrix(sources, name, zones, value))
    np.fill_diagonal(matrix, own)
    if (faulty := np.isnan(matrix)).any():
        raise InputError(
            f"{sources.path(name)}: no {value} for {name_pairs(faulty, zones)}. Add them."
        )
    return matrix


def read_minutes(sources: Sources, name: str, zones: Sequence[str]) -> Floats:
    """Minutes from each zone (row) to each zone (column), inf where the mode does not run."""
    minutes = read_matrix(sources, name, zones, "minutes")
    for faulty, problem in (
        (np.isnan(minutes), f"no time for {{}}. {_UNAVAILABLE}"),
        (minutes <= 0, "no time above 0 for {}. Every trip takes time, also within a zone."),
    ):
        if faulty.any():
            raise InputError(f"{sources.path(name)}: {problem.format(name_pairs(faulty, zones))}")
    return minutes


def name_pairs(chosen: np.ndarray, zones: Sequence[str]) -> str:
    pairs = np.argwhere(chosen)
    return listing([f"{zones[i]} → {zones[j]}" for i, j in pairs[:6].tolist()], total=len(pairs))


def _long(table: Table, zones: Sequence[str], sources: Sources, value: str) -> Floats:
    origin = _locate(table.labels("origin"), "origins", table.name, zones, sources, value)
    destination = _locate(
        table.labels("destination"), "destinations", table.name, zones, sources, value
    )
    wanted = (origin >= 0) & (destination >= 0)
    pair = origin.astype(np.int64) * len(zones) + destination
    table.require(
        ~(wanted & pd.Series(np.where(wanted, pair, -1)).duplicated()),
        "destination",
        "is repeated for this origin. Give each pair one row.",
    )
    matrix = np.full(len(zones) ** 2, np.nan)
    matrix[pair[wanted]] = table.numbers(value, needed=wanted, infinite=True)[wanted]
    return matrix.reshape(len(zones), len(zones))


def _wide(table: Table, zones: Sequence[str], sources: Sources, value: str) -> Floats:
    # The origins' column is the first, unless that is a zone's and just one other is not.
    unknown = np.flatnonzero(match_labels(table.header, zones, Sources(), table.name) < 0)
    at = int(unknown[0]) if len(unknown) == 1 and len(table.header) > len(zones) else 0
    labels = pd.Series(table.header, dtype=str).drop(at)
    destination = _locate(labels, "columns", table.name, zones, sources, value)
    if labels.duplicated().any():
        repeated = labels[labels.duplicated()].iloc[0]
        raise InputError(f"{table.path}: column '{repeated}' appears twice. Keep one.")
    origin = _locate(
        pd.Series(table.identify(at, "origin")), "rows", table.name, zones, sources, value
    )
    wanted = origin >= 0
    matrix = np.full((len(zones), len(zones)), np.nan)
    for column in np.flatnonzero(destination >= 0):
        values = table.numbers(int(labels.index[column]), needed=wanted, infinite=True)
        matrix[origin[wanted], destination[column]] = values[wanted]
    return matrix


def _locate(
    labels: pd.Series, role: str, name: str, zones: Sequence[str], sources: Sources, value: str
) -> Ints:
    positions = match_labels(labels, zones, sources, name)
    present = np.bincount(positions + 1, minlength=len(zones) + 1)[1:] > 0
    if not present.any():
        raise InputError(
            f"{sources.path(name)}: no zone id is among its {role} "
            f"({listing(list(labels[:4]))}). Use the columns origin,destination,{value}, or put "
            "the zones' ids in the first row and column."
        )
    if not present.all():
        missing = [zones[at] for at in np.flatnonzero(~present).tolist()]
        raise InputError(
            f"{sources.path(name)}: its {role} lack zones {listing(missing)}. "
            + (_UNAVAILABLE if value == "minutes" else "Add them.")
        )
    if (positions < 0).any():
        extra = sorted(set(labels[positions < 0]))
        sources.note(f"{name}: ignored zones that the zone table lacks: {listing(extra)}.")
    return positions
