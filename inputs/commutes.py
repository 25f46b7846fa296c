"""Observed commutes, which calibration does not use and so can be tested against."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from urbeq.inputs.errors import InputError, listing
from urbeq.inputs.labels import match_labels
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table
from urbeq.inputs.zones import Zones


def read_commutes(
    sources: Sources, name: str, zones: Zones, skills: Sequence[str], modes: Sequence[str]
) -> pd.DataFrame:
    """Columns home and work (positions), skill, mode (blank if not given) and workers."""
    table = Table(sources, name, ("origin", "destination", "workers", "skill", "mode"))
    home, work = (
        zones.from_file(match_labels(table.labels(x), zones.file_ids, sources, name))
        for x in ("origin", "destination")
    )
    frame = pd.DataFrame({"home": home, "work": work, "workers": table.numbers("workers")})
    for column, known in (("skill", skills), ("mode", modes)):
        spelling = {name.casefold(): name for name in known}
        given = table.text(column) if column in table else pd.Series([""] * len(table))
        frame[column] = given.str.casefold().map(spelling).fillna(given).to_numpy()
    if "skill" in table:
        table.require(frame["skill"].isin(skills), "skill", f"is not one of {listing(skills)}.")
    if others := sorted(set(frame["mode"]) - {"", *modes}):
        sources.note(
            f"{name}: modes that the study lacks ({listing(others)}) count in flows, not in shares."
        )
    inside = np.minimum(home, work) >= 0
    if not frame["workers"][inside].any():
        raise InputError(f"{table.path}: has no workers between the study's zones. Check its ids.")
    if not inside.all():
        lost = frame["workers"][~inside].sum()
        sources.note(f"{name}: ignored {lost:,.0f} workers with an end outside the zones.")
    return frame[inside].sort_values(list(frame.columns), ignore_index=True)
