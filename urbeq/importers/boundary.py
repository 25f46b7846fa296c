"""People with one end of their commute outside the region.

Each treatment keeps or drops whole commutes, so residents and jobs balance in every skill.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from urbeq.importers.flows import ENDS, summed
from urbeq.inputs.geography import nearest

TREATMENTS = {
    "drop": "left out",
    "nearest": "kept, with their outer end moved to a zone of the region",
    "external": "kept, with their outer end in an external zone",
}
EXTERNAL_KM = 10.0  # assumed distance from the outermost zone to an external one
_SIDES = {"east": (1, 0), "north": (0, 1), "west": (-1, 0), "south": (0, -1)}


def crossings(table: pd.DataFrame, inside: Collection[str]) -> pd.DataFrame:
    """Columns direction, zone (inside), outside, skill and workers."""
    lives, works = (table[end].isin(inside) for end in ENDS)
    inbound = table[works & ~lives].rename(columns={"destination": "zone", "origin": "outside"})
    outbound = table[lives & ~works].rename(columns={"origin": "zone", "destination": "outside"})
    both = pd.concat([inbound.assign(direction="inbound"), outbound.assign(direction="outbound")])
    return summed(both[["direction", "zone", "outside", "skill", "workers"]])


def close(
    table: pd.DataFrame, inside: Collection[str], located: pd.DataFrame, treatment: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Commutes with both ends in the study, and the study's zones."""
    zones = located.loc[sorted(inside)]
    lives, works = (table[end].isin(inside) for end in ENDS)
    if treatment == "drop":
        return table[lives & works], zones
    if treatment == "nearest":
        stand_ins = zones.index[nearest(located["x"], located["y"], zones["x"], zones["y"])]
    else:
        externals, stand_ins = _externals(zones, located)
    stand_in = dict(zip(located.index, stand_ins, strict=True))
    moved = {}
    for end, other, stays in (("origin", "destination", lives), ("destination", "origin", works)):
        # An end with no known location is taken to lie beyond the commute's other end.
        beyond = table[end].where(table[end].isin(located.index), table[other])
        moved[end] = table[end].where(stays, beyond.map(stand_in))
    closed = summed(table.assign(**moved)[lives | works])
    if treatment == "external":
        used = externals.index.isin({*closed["origin"], *closed["destination"]})
        zones = pd.concat([zones.assign(external=0), externals[used].assign(external=1)])
    return closed, zones


def _externals(zones: pd.DataFrame, located: pd.DataFrame) -> tuple[pd.DataFrame, pd.Index]:
    """A zone beyond each side of the region, and the side on which each located place lies."""
    low, high = (zones[["x", "y"]].agg(bound).to_numpy() for bound in ("min", "max"))
    middle, reach = (low + high) / 2, (high - low) / 2 + 1000 * EXTERNAL_KM
    directions = np.array(list(_SIDES.values()))
    externals = pd.DataFrame(
        middle + directions * reach, [f"outside_{side}" for side in _SIDES], ["x", "y"]
    ).assign(
        name=[f"Outside, to the {side}" for side in _SIDES],
        area_km2=zones["area_km2"].sum() / len(_SIDES),
    )
    offsets = (located[["x", "y"]].to_numpy() - middle) / reach
    return externals, externals.index[(offsets @ directions.T).argmax(axis=1)]
