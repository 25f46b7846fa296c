"""INSEE's census commutes: the aggregated flows, and the MOBPRO microdata."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from urbeq.importers import flows
from urbeq.importers.flows import ABROAD, ENDS, Flows, Geography, in_region, summed
from urbeq.importers.parts import Part, read_parts
from urbeq.inputs.errors import InputError, listing, suggestion
from urbeq.inputs.sources import Sources

_COLUMNS = ("CODGEO", "LIBGEO", "DCLT", "L_DCLT", "COMMUNE", "ARM", "IPONDI")
_COMMUNE = r"(0[1-9]|[1-8]\d|9[0-8]|2[AB])\d{3}"
_WITHHELD = ["s", "nd", "ns"]
# Paris, Lyon and Marseille, and how the codes of their arrondissements start.
_CITIES = {"75056": "751", "69123": "6938", "13055": "132"}
# Assumed euros a year: farmers, artisans and traders, managers and professionals, intermediate
# professions, clerks, manual workers, and two groups that seldom have a job.
_GROUP_WAGES = {"1": 22e3, "2": 32e3, "3": 48e3, "4": 29e3, "5": 19e3, "6": 21e3}
_GROUP_WAGES |= {"7": 19e3, "8": 19e3}
_SKILLS = ("low=1,2,5,6,7,8", "high=3,4")
_MEAN_WAGE = 29_000.0
_MODES_SINCE_2017 = dict(enumerate(("none", "walk", "bike", "motorbike", "car", "transit"), 1))
_MODES_BEFORE = dict(enumerate(("none", "walk", "two_wheels", "car", "transit"), 1))


def _departement(ids: pd.Series) -> pd.Series:
    overseas = ids.str.startswith(("97", "98"))
    return ids.str[:2].mask(overseas, ids.str[:3]).mask(ids == ABROAD, ABROAD)


_GEOGRAPHIES = {
    "commune": Geography("commune", lambda ids: ids, (5,)),
    "departement": Geography("departement", _departement, (3, 2, 5)),
}


def read_insee(
    sources: Sources,
    name: str,
    level: str,
    region: Sequence[str],
    skills: Sequence[str],
    year: int | None = None,
) -> Flows:
    level = level.lower().replace("é", "e")
    if level not in _GEOGRAPHIES:
        raise InputError(f"--geography {level}: is unknown. {suggestion(level, _GEOGRAPHIES)}")
    geography = _GEOGRAPHIES[level]
    given = flows.parse_region(region, geography)
    prefixes = (*given, *(_CITIES[city] for city in given if city in _CITIES))
    skill_of = flows.parse_skills(skills or _SKILLS, _GROUP_WAGES)
    names: dict[str, str] = {}
    kept, elsewhere, homes, codes = [], 0.0, set(), set()
    for part in read_parts(sources, name, _COLUMNS):
        rows = _people(part, sources) if "IPONDI" in part else _pairs(part, sources, names)
        homes |= set(rows["origin"].unique())
        codes |= set(rows["mode"].unique()) if "mode" in rows else set()
        rows = rows.assign(**{end: geography.zone_of(rows[end]) for end in ENDS})
        near = in_region(rows["origin"], prefixes) | in_region(rows["destination"], prefixes)
        elsewhere += rows.loc[~near, "workers"].sum()
        kept.append(rows[near])
    rows = pd.concat(kept, ignore_index=True)
    flows.require_prefixes(rows, [x[:2] if x in _CITIES else x for x in given], homes)
    table, withheld = summed(rows), rows.loc[rows["workers"].isna(), ENDS].sort_values(ENDS)
    if "mode" in table:
        table["mode"] = table["mode"].map(_modes(sources, name, codes, year)).fillna("unknown")
    if "group" in table:
        table, wages, meanings = flows.by_skill(table, skill_of, _GROUP_WAGES)
        meanings = {skill: f"occupational groups {groups}" for skill, groups in meanings.items()}
    else:
        _check_aggregated(sources, name, homes, table, skills)
        table.insert(2, "skill", "workers")
        wages, meanings = {"workers": _MEAN_WAGE}, {"workers": "everyone in work"}
    if len(withheld):
        sources.note(
            f"{name}: INSEE withholds {len(withheld):,} of the region's flows. They are unknown, "
            "not zero: withheld.csv lists them, and the counts of their zones are too low."
        )
    return Flows(
        table, elsewhere, prefixes, geography, wages, meanings, "INSEE census", "EUR",
        names=names, withheld=withheld if len(withheld) else None,
    )  # fmt: skip


def join_arrondissements(found: Flows, placed: Collection[str], sources: Sources) -> Flows:
    """Use a whole city where the flows name it whole, or only the whole has a location."""
    table, region = found.table, found.region
    zones = set(table["origin"]) | set(table["destination"])
    for city, start in _CITIES.items():
        parts = {zone for zone in zones if zone.startswith(start)}
        if parts and city in placed and (city in zones or not parts <= set(placed)):
            whole = {end: table[end].mask(table[end].isin(parts), city) for end in ENDS}
            table = summed(table.assign(**whole))
            if region and any(part.startswith(region) for part in parts):
                region = (*region, city)
            sources.note(
                f"The arrondissements of {city} were merged, because the flows or the locations "
                "have only the whole commune."
            )
    return replace(found, table=table, region=region)


def _communes(part: Part, column: str, sources: Sources, abroad: bool = False) -> pd.Series:
    ids = part.labels(column).str.upper()
    if (short := ids.str.fullmatch(r"\d{4}")).any():
        sources.note(f"{part.name}: codes of 4 digits were given back their leading zero.")
        ids = ids.mask(short, "0" + ids)
    french = ids.str.fullmatch(_COMMUNE)
    # Foreign workplaces are 99…, or start with letters.
    valid = french | (ids.str.fullmatch(r"99\w{3}|[A-Z]{2}\w{3}") & abroad)
    part.require(valid, column, "is not a commune's code. Correct or delete the row.")
    return ids.where(french, ABROAD)


def _people(part: Part, sources: Sources) -> pd.DataFrame:
    home = _communes(part, "COMMUNE", sources)
    if "ARM" in part:
        district = part.text("ARM").str.upper()
        unused = district.str.fullmatch("Z*")
        part.require(
            unused | district.str.fullmatch(_COMMUNE), "ARM", "is neither a code nor ZZZZZ."
        )
        home = home.where(unused, district)
    column = part.first_of("CS1", "GS") or "CS1"
    group = part.text(column)
    part.require(group.isin(_GROUP_WAGES), column, "is not a group from 1 to 8. Correct it.")
    work = _communes(part, "DCLT", sources, abroad=True)
    rows = pd.DataFrame({"origin": home, "destination": work, "group": group})
    if "TRANS" in part:
        rows["mode"] = part.text("TRANS").str.upper()
        part.require(rows["mode"].str.fullmatch("[1-6Z]?"), "TRANS", "is not a mode from 1 to 6.")
    return rows.assign(workers=part.numbers("IPONDI"))


def _pairs(part: Part, sources: Sources, names: dict[str, str]) -> pd.DataFrame:
    """A withheld flow has NaN workers. Adds the communes' names to `names`."""
    counts = [column for column in part.header if column.upper().startswith("NBFLUX")]
    if len(counts) != 1:
        raise InputError(
            f"{part.path}: needs either IPONDI or one NBFLUX_… column, and has "
            f"{listing(part.header, most=12)}. Use INSEE's file of home-to-work flows, or MOBPRO."
        )
    home, work = _communes(part, "CODGEO", sources), _communes(part, "DCLT", sources, abroad=True)
    for ids, column in ((work, "L_DCLT"), (home, "LIBGEO")):
        if column in part:
            first = ~ids.duplicated()
            names.update(zip(ids[first], part.text(column)[first], strict=True))
    rows = pd.DataFrame({"origin": home, "destination": work})
    known = ~part.text(counts[0]).str.lower().isin(_WITHHELD)
    part.keep(known)
    return rows.assign(workers=pd.Series(part.numbers(counts[0]), index=rows.index[known]))


def _check_aggregated(
    sources: Sources, name: str, homes: set[str], table: pd.DataFrame, skills: Sequence[str]
) -> None:
    if skills:
        raise InputError(f"{name}: has no occupations. Drop --skill, or use the MOBPRO file.")
    for city, start in _CITIES.items():
        if city in homes and any(home.startswith(start) for home in homes):
            raise InputError(
                f"{name}: has residents of both {city} and its arrondissements, who would count "
                "twice. Delete the rows of one or the other."
            )
    if table["workers"].min() >= 100:
        sources.note(
            f"{name}: no flow is below 100, so this may be the list of large flows only. If so, "
            "the counts are too low: use the full CSV file or MOBPRO."
        )


def _modes(sources: Sources, name: str, codes: set[str], year: int | None) -> dict[str, str]:
    """Bicycles got their own code in 2017, which moved those of cars and transit."""
    if year is None and "6" not in codes:
        if not (in_name := re.search(r"(?<!\d)20[0-4]\d(?!\d)", Path(name).name)):
            raise InputError(f"{name}: TRANS depends on the census year. Give it with --year.")
        year = int(in_name[0])
    if year is None or year >= 2017:
        return {str(code): mode for code, mode in _MODES_SINCE_2017.items()}
    if "6" in codes:
        raise InputError(f"{name}: TRANS has a code 6, which {year} did not. Correct --year.")
    sources.note(f"{name}: TRANS was read with the five codes used before 2017.")
    return {str(code): mode for code, mode in _MODES_BEFORE.items()}
