"""Readers of the files that only estimation uses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.errors import InputError, listing
from urbeq.inputs.labels import match_labels
from urbeq.inputs.sources import Sources
from urbeq.inputs.table_formats import column_key
from urbeq.inputs.tables import Table
from urbeq.inputs.zones import Zones

TRAIT = "trait_"


def read_survey(
    sources: Sources, name: str, zones: Zones, skills: Sequence[str], rents: Floats
) -> pd.DataFrame:
    """One row per worker. `skill` and `work` are positions; what is not known is −1 or NaN."""
    table = Table(sources, name, ("income", "skill", "home", "work", "weight"))
    if "scenario" in table:
        rows = (table.text("scenario") == table.text("scenario").iloc[0]).to_numpy(dtype=bool)
        if not rows.all():
            sources.note(f"{name}: only scenario {table.text('scenario').iloc[0]} was used.")
    else:
        rows = np.ones(len(table), dtype=bool)
    skill = np.zeros(len(table), dtype=int)
    if "skill" in table or len(skills) > 1:
        skill = pd.Index([x.casefold() for x in skills]).get_indexer(
            table.text("skill").str.casefold()
        )
        table.require(skill >= 0, "skill", f"is not one of {listing(skills)}. Rename it.")
    home, work = (_zones_of(table, column, zones, sources) for column in ("home", "work"))
    # The study's rent is 1 in a zone that has none.
    rent = table.optional("rent", np.nan)
    rent = np.where(rent > 0, rent, np.where((home >= 0) & (rents[home] != 1), rents[home], np.nan))
    spending = table.optional("housing_spending", np.nan)
    floor = table.optional(table.first_of("floor_space", "floor"), np.nan)
    frame = pd.DataFrame(
        {
            "skill": skill,
            "work": work,
            "income": table.numbers("income", needed=False),
            "weight": table.numbers("weight") if "weight" in table else 1.0,
            "rent": rent,
            "spending": np.where(np.isnan(spending), floor * rent, spending),
        }
    )
    if "occupation" in table:
        frame["occupation"] = pd.factorize(table.labels("occupation"), sort=True)[0]
    for column in table.header:
        if column.casefold().startswith(TRAIT):
            frame[column.casefold()] = table.numbers(column, negative=True)
    usable = (frame["income"] > 0) & (frame["weight"] > 0)
    if not (usable & rows).any():
        raise InputError(f"{table.path}: no row has an income and a weight above 0. Add some.")
    if lost := int((rows & ~usable).sum()):
        sources.note(f"{name}: ignored {lost:,} rows with no income or no weight.")
    return frame[rows & usable]


def _zones_of(table: Table, column: str, zones: Zones, sources: Sources) -> Ints:
    if column not in table:
        return np.full(len(table), -1)
    labels = table.text(column)
    found = zones.from_file(match_labels(labels, zones.file_ids, sources, table.name))
    unknown = (found < 0) & (labels != "").to_numpy(dtype=bool)
    if (found < 0).all():
        table.require(~unknown, column, "is not a zone of the study. Use the zone file's ids.")
    if unknown.any():
        sources.note(f"{table.name}: {unknown.sum():,} rows have a {column} outside the zones.")
    return found


@dataclass(frozen=True, eq=False)
class Panel:
    """By (skill, period, zone), with NaN for what is missing."""

    labour: Floats
    wage: Floats
    shifter: Floats | None
    exposed: Floats | None  # the share paid the minimum wage
    minimum: Floats  # by (period, zone)


def read_panel(sources: Sources, name: str, skills: Sequence[str]) -> Panel:
    table = Table(sources, name, ("zone", "period"))
    zone, ids = pd.factorize(table.labels("zone"), sort=True)
    period, dates = pd.factorize(table.numbers("period", negative=True), sort=True)
    repeated = pd.Series(zone * len(dates) + period).duplicated()
    table.require(~repeated, "period", "is repeated for its zone. Keep one row of each.")

    def spread(values: Floats) -> Floats:
        grid = np.full((len(dates), len(ids)), np.nan)
        grid[period, zone] = values
        return grid

    def positive(column: str) -> Floats:
        values = table.numbers(column, needed=False)
        return spread(np.where(values > 0, values, np.nan))

    def by_skill(prefix: str, share: bool = False) -> Floats | None:
        columns = [f"{prefix}_{skill}" for skill in skills]
        if not table.first_of(*columns):
            return None
        grids = np.zeros((len(skills), len(dates), len(ids)))
        for grid, column in zip(grids, columns, strict=True):
            if column in table:
                values = table.numbers(column, needed=False, negative=not share)
                table.require(~(share & (values > 1)), column, "is not a share. Give 0 to 1.")
                grid[:] = spread(values)
        return grids

    kind = "labour" if f"labour_{skills[0]}" in table else "jobs"
    exposed = by_skill("minimum_share", share=True)
    return Panel(
        labour=np.array([positive(f"{kind}_{skill}") for skill in skills]),
        wage=np.array([positive(f"wage_{skill}") for skill in skills]),
        shifter=by_skill("instrument"),
        exposed=exposed,
        minimum=np.empty(0) if exposed is None else positive("minimum_wage"),
    )


def read_geography(sources: Sources, name: str, zones: Zones, columns: Sequence[str]) -> Floats:
    """By (zone, column), standardised. With no `columns`, all but the ids."""
    table, ids = Table(sources, name, ("zone",)), zones.file_ids
    found = match_labels(table.identify("zone", "zone"), ids, sources, name)
    if absent := sorted(set(range(len(ids))) - set(found)):
        missing = listing([ids[at] for at in absent])
        raise InputError(f"{table.path}: has no row for zone {missing}. Add one for every zone.")
    columns = columns or [x for x in table.header if column_key(x) != "zone"]
    if not columns:
        raise InputError(f"{table.path}: has only ids. Add a column for each feature of a zone.")
    values = np.empty((len(ids), len(columns)))
    for at, column in enumerate(columns):
        cells = table.numbers(column, needed=found >= 0, negative=True)
        values[found[found >= 0], at] = cells[found >= 0]
        if not np.ptp(values[:, at]):
            raise InputError(f"{table.path}: '{column}' is the same in every zone. Leave it out.")
    if zones.pooling:
        # A plain mean, since weighting by people would make geography depend on their choices.
        values = zones.pooling.mean(values.T, np.ones(len(ids))).T
    return (values - values.mean(axis=0)) / values.std(axis=0)
