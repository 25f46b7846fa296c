"""What the readers of commuting data share: geographies, regions, skills and their result."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from urbeq.inputs.errors import InputError, listing

ABROAD = "abroad"
ENDS = ["origin", "destination"]


@dataclass(frozen=True)
class Geography:
    name: str
    zone_of: Callable[[pd.Series], pd.Series]  # from the ids of this level or a finer one
    widths: tuple[int, ...]  # the lengths of such ids, this level's first


@dataclass(frozen=True)
class Flows:
    """Workers with at least one end in the region."""

    table: pd.DataFrame  # origin, destination, skill, perhaps mode, workers
    elsewhere: float  # workers in the files with neither end in the region
    region: tuple[str, ...]
    geography: Geography
    mean_wages: Mapping[str, float]  # assumed, by skill
    meanings: Mapping[str, str]  # the publisher's groups in each skill
    publisher: str
    currency: str
    names: Mapping[str, str] = field(default_factory=dict)
    withheld: pd.DataFrame | None = None  # origin, destination


def in_region(zones: pd.Series, region: tuple[str, ...]) -> pd.Series:
    return zones.str.startswith(region or ("",)) & (zones != ABROAD)


def parse_region(given: Sequence[str], geography: Geography) -> tuple[str, ...]:
    prefixes = sorted({x.upper() for text in given for x in re.split(r"[,;\s]+", text) if x})
    for prefix in prefixes:
        if len(prefix) > geography.widths[0]:
            raise InputError(
                f"--region {prefix}: is smaller than a {geography.name}. Shorten it, or choose a "
                "finer --geography."
            )
    return tuple(prefixes)


def require_prefixes(table: pd.DataFrame, region: Sequence[str], seen: Collection[str]) -> None:
    zones = pd.concat([table[end].drop_duplicates() for end in ENDS])
    for prefix in region:
        if not zones.str.startswith(prefix).any():
            raise InputError(
                f"--region {prefix}: no id in the files starts with it. Ids look like "
                f"{listing(sorted(seen), most=3)}; keep their leading zeros."
            )


def summed(table: pd.DataFrame) -> pd.DataFrame:
    """One sorted row for each combination of labels that has workers."""
    keys = [column for column in table if column != "workers"]
    ordered = table[table["workers"] > 0].sort_values("workers")  # so that row order is immaterial
    return ordered.groupby(keys, as_index=False)["workers"].sum()


def parse_skills(given: Sequence[str], groups: Collection[str]) -> dict[str, str]:
    """The skill of each of the publisher's groups, from texts such as `low=SE01,SE02`."""
    skill_of: dict[str, str] = {}
    for text in given:
        name, _, members = (part.strip() for part in text.partition("="))
        if not re.fullmatch(r"[a-z][a-z0-9_]*", name) or name == "all" or not members:
            raise InputError(
                f"--skill {text}: write NAME=GROUP,GROUP. A name has lower-case letters, digits "
                "and _, and is not 'all'."
            )
        for group in re.split(r"[,+\s]+", members.upper()):
            if group not in groups or group in skill_of:
                raise InputError(
                    f"--skill {text}: '{group}' is unknown or used twice. Use each of "
                    f"{listing(list(groups), most=10)} once."
                )
            skill_of[group] = name
    return skill_of


def by_skill(
    table: pd.DataFrame, skill_of: Mapping[str, str], wages: Mapping[str, float]
) -> tuple[pd.DataFrame, dict[str, float], dict[str, str]]:
    """The table with `skill` for `group`, and each skill's mean wage and groups."""
    totals = table.groupby("group")["workers"].sum()
    if left := sorted(set(totals.index) - set(skill_of)):
        raise InputError(f"--skill: workers of {listing(left)} have no skill. Add them to one.")
    means, meanings = {}, {}
    for skill in dict.fromkeys(skill_of.values()):
        own = totals[[skill_of[group] == skill for group in totals.index]]
        if len(own):
            bill = sum(wages[group] * count for group, count in own.items())
            means[skill], meanings[skill] = round(bill / own.sum(), -2), ", ".join(own.index)
    table = table.assign(group=table["group"].map(skill_of)).rename(columns={"group": "skill"})
    return summed(table), means, meanings
