"""Another solver's zone table, for `urbeq validate --against`."""

from collections.abc import Collection, Sequence

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import InputError, listing
from urbeq.inputs.labels import match_labels
from urbeq.inputs.schema import BASELINE
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table


def read_reference(
    sources: Sources,
    name: str,
    zones: Sequence[str],
    scenarios: Sequence[str],
    columns: Collection[str],
) -> dict[str, dict[str, Floats]]:
    """By scenario, the columns that it has, in zone order. `name` is a file or its folder."""
    if sources.path(name).is_dir():
        name = f"{name}/zones.csv"
    table = Table(sources, name, ("scenario", "source", "zone", *columns))
    present = [column for column in columns if column in table]
    if not present:
        raise InputError(
            f"{table.path}: has none of the columns {listing(list(columns))}. Add some."
        )
    if lacking := [column for column in columns if column not in present]:
        sources.note(f"{name}: has no {listing(lacking, most=20)}, so they were not tested.")
    position = match_labels(table.labels("zone").str.removeprefix("'"), zones, sources, name)
    solved = (table.text("source") != "agents").to_numpy(bool) if "source" in table else True
    scenario = table.labels("scenario").str.removeprefix("'") if "scenario" in table else BASELINE
    values = {column: table.numbers(column, needed=False) for column in present}
    reference = {}
    for wanted in scenarios:
        rows = np.flatnonzero(np.asarray(scenario == wanted, bool) & solved & (position >= 0))
        counts = np.bincount(position[rows], minlength=len(zones))
        if (counts != 1).any():
            faulty = [zones[at] for at in np.flatnonzero(counts != 1).tolist()]
            raise InputError(
                f"{table.path}: scenario {wanted} needs one row for each zone, unlike zones "
                f"{listing(faulty)}. Complete it, or pick scenarios with --scenario."
            )
        rows = rows[np.argsort(position[rows])]
        reference[wanted] = {column: found[rows] for column, found in values.items()}
    return reference
