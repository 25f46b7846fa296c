"""The US Census Bureau's LODES origin-destination files, and their crosswalk."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from urbeq.importers import flows
from urbeq.importers.flows import ENDS, Flows, Geography, in_region, summed
from urbeq.importers.parts import read_parts
from urbeq.inputs.errors import InputError, listing, suggestion
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table

_DIGITS = {"county": 5, "tract": 11, "block-group": 12}
_NAME_COLUMNS = {"county": "ctyname", "tract": "trctname", "block-group": "bgrpname"}
# Assumed dollars a year in the bands up to $1,250 a month, up to $3,333, and above.
_BAND_WAGES = {"SE01": 9_000.0, "SE02": 27_000.0, "SE03": 75_000.0}
_SKILLS = ("low=SE01,SE02", "high=SE03")
_BLOCK_COLUMNS = ("tabblk2020", "tabblk2010")


def read_lodes(
    sources: Sources, files: Sequence[str], level: str, region: Sequence[str], skills: Sequence[str]
) -> Flows:
    geography = _geography(level)
    prefixes = flows.parse_region(region, geography)
    skill_of = flows.parse_skills(skills or _SKILLS, _BAND_WAGES)
    _refuse_mixed_editions(files)
    kept, elsewhere, seen, states, has_aux = [], 0.0, set(), set(), False
    for name in files:
        for part in read_parts(sources, name, ("w_geocode", "h_geocode", "S000", *_BAND_WAGES)):
            home, work = (_blocks(part, x, sources) for x in ("h_geocode", "w_geocode"))
            bands = {band: part.numbers(band) for band in _BAND_WAGES}
            part.require(
                sum(bands.values()) == part.numbers("S000"),
                "S000",
                "is not the sum of SE01, SE02 and SE03. Download the file again.",
            )
            states |= set(work.str[:2].unique())
            has_aux |= bool((home.str[:2] != work.str[:2]).any())
            rows = pd.DataFrame(
                {"origin": geography.zone_of(home), "destination": geography.zone_of(work), **bands}
            )
            seen |= set(rows["destination"].iloc[:3])
            near = in_region(rows["origin"], prefixes) | in_region(rows["destination"], prefixes)
            elsewhere += rows.loc[~near, list(bands)].to_numpy().sum()
            pairs = rows[near].groupby(ENDS, as_index=False).sum()
            kept.append(summed(pairs.melt(ENDS, var_name="group", value_name="workers")))
    if len({sources.hashes[name] for name in files}) < len(files):
        raise InputError(f"{listing(files)}: two are the same file. Give each once.")
    table = summed(pd.concat(kept))
    flows.require_prefixes(table, prefixes, seen)
    if lacking := sorted({prefix[:2] for prefix in prefixes if len(prefix) > 1} - states):
        raise InputError(
            f"--region: the files have no workplace in state {listing(lacking)}. Add its main and "
            "aux files."
        )
    if not has_aux:
        sources.note("No aux file was given, so workers who live in other states are not counted.")
    sources.note(
        f"The files hold the jobs in state {listing(sorted(states))}. Residents who work in any "
        "other state are in that state's aux file, and are not counted."
    )
    table, wages, meanings = flows.by_skill(table, skill_of, _BAND_WAGES)
    meanings = {skill: f"earnings bands {bands}" for skill, bands in meanings.items()}
    inside = prefixes or tuple(sorted(states))
    return Flows(table, elsewhere, inside, geography, wages, meanings, "LEHD LODES", "USD")


def read_crosswalks(sources: Sources, files: Sequence[str], geography: Geography) -> pd.DataFrame:
    """A point for each block: zone, name, lon, lat."""
    points, label = [], _NAME_COLUMNS[geography.name]
    for name in files:
        for part in read_parts(sources, name, (*_BLOCK_COLUMNS, "blklatdd", "blklondd")):
            blocks = _blocks(part, part.first_of(*_BLOCK_COLUMNS) or _BLOCK_COLUMNS[0], sources)
            lon, lat = (part.numbers(x, negative=True) for x in ("blklondd", "blklatdd"))
            part.require(abs(lon) <= 180, "blklondd", "is not a longitude. Give degrees.")
            part.require(abs(lat) <= 90, "blklatdd", "is not a latitude. Give degrees.")
            names = part.text(label) if label in part else ""
            zones = geography.zone_of(blocks)
            points.append(pd.DataFrame({"zone": zones, "name": names, "lon": lon, "lat": lat}))
    return pd.concat(points, ignore_index=True)


def _geography(level: str) -> Geography:
    level = re.sub(r"[_ ]", "-", level.lower())
    if level not in _DIGITS:
        raise InputError(f"--geography {level}: is unknown. {suggestion(level, _DIGITS)}")
    digits = _DIGITS[level]
    widths = tuple(width for width in (*_DIGITS.values(), 15) if width >= digits)
    return Geography(level, lambda ids: ids.str[:digits], widths)


def _blocks(table: Table, column: str, sources: Sources) -> pd.Series:
    ids = table.labels(column)
    table.require(
        ids.str.fullmatch(r"\d{14,15}"),
        column,
        "is not a block's 15 digits. Use the file as published: spreadsheets round these ids.",
    )
    if (short := ids.str.len() == 14).any():
        sources.note(f"{table.name}: block ids of 14 digits were given back their leading zero.")
        return ids.mask(short, "0" + ids)
    return ids


def _refuse_mixed_editions(files: Sequence[str]) -> None:
    """Job types overlap and years repeat the same people, and only the names tell them apart."""
    found = [re.search(r"([a-z]{2}_od_[a-z]+)_(jt\d\d_\d{4})", Path(x).name.lower()) for x in files]
    named = [match for match in found if match]
    if len({match[2] for match in named}) > 1 or len({match[1] for match in named}) < len(named):
        raise InputError(
            f"{listing(files)}: would count jobs twice. Give each state's main and aux file once, "
            "for one year and one job type."
        )
