"""Merging thin zones into their neighbours, as in Ubeda (2021), appendix C.2.

Each thin group in turn joins the adjacent group whose rent is closest to its own. Groups on the
same side of every named area are preferred, so that policies keep their borders.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.errors import InputError
from urbeq.inputs.zones import Pooling, Zones

Outlines = Sequence[bytes | None]


def pool_zones(
    zones: Zones, outlines: Outlines, counts: Floats, rent: Floats, fewest: float
) -> tuple[Zones, Outlines]:
    """`counts` are by (home or work, skill, zone). A group takes the id of its largest member."""
    homes, jobs = counts.sum(axis=1) + 1e-9
    leader = _leaders(zones, outlines, counts.reshape(-1, len(zones)), rent, fewest)
    kept, group = np.unique(leader, return_inverse=True)
    if len(kept) < 2:
        raise InputError(f"zones.pool = {fewest:g} would leave a single zone. Lower it.")
    pooling, sizes = Pooling(zones.ids, group, homes, jobs), np.bincount(group)
    names = (
        zones.names[at] + (f" and {n - 1} more" if n > 1 else "")
        for at, n in zip(kept, sizes, strict=True)
    )
    pooled = replace(
        zones,
        ids=tuple(zones.ids[at] for at in kept),
        names=tuple(names),
        x=pooling.mean(zones.x),
        y=pooling.mean(zones.y),
        area_km2=pooling.total(zones.area_km2),
        areas={
            name: pooling.total(inside) == sizes
            if inside[kept].any()
            else pooling.total(inside) > 0
            for name, inside in zones.areas.items()
        },
        pooling=pooling,
    )
    return pooled, [
        _union([outlines[at] for at in np.flatnonzero(group == g).tolist()])
        for g in range(len(kept))
    ]


def _leaders(zones: Zones, outlines: Outlines, counts: Floats, rent: Floats, fewest: float) -> Ints:
    beside, leader = _neighbours(zones, outlines), np.arange(len(zones))
    side = np.array([np.zeros(len(zones)), *zones.areas.values()]).T
    counts, own = counts.T.copy(), counts.sum(axis=0)
    people = own + 1e-9
    paid, queue = people * rent, deque(np.flatnonzero(counts.min(axis=1) < fewest).tolist())
    while queue:
        if leader[thin := queue.popleft()] != thin or counts[thin].min() >= fewest:
            continue
        if not (others := sorted(set(leader[list(beside[thin])].tolist()) - {thin})):
            away = np.hypot(zones.x - zones.x[thin], zones.y - zones.y[thin])
            others = [int(leader[np.argmin(np.where(leader == thin, np.inf, away))])]
        if (leader == thin).all():
            break
        gaps = np.abs(paid[others] / people[others] - paid[thin] / people[thin])
        partner = others[np.lexsort((gaps, (side[others] != side[thin]).any(axis=1)))[0]]
        stays, goes = (thin, partner) if own[thin] > own[partner] else (partner, thin)
        leader[leader == goes] = stays
        beside[stays] |= beside[goes]
        for amounts in (counts, people, paid):
            amounts[stays] += amounts[goes]
        queue.append(stays)
    return leader


def _neighbours(zones: Zones, outlines: Outlines) -> list[set[int]]:
    """Zones that touch or, without shapes, whose points do in a triangulation."""
    points = np.c_[zones.x, zones.y]
    if all(outlines):
        import shapely

        shapes = shapely.make_valid(shapely.from_wkb(outlines))
        pairs = shapely.STRtree(shapes).query(shapes, "dwithin", distance=1.0).T
    else:
        try:
            corners = Delaunay(points).simplices
            pairs = np.vstack([corners[:, [a, a - 1]] for a in range(3)])
        except QhullError:
            near = KDTree(points).query(points, min(3, len(points)))[1].reshape(len(points), -1)
            pairs = np.c_[np.repeat(np.arange(len(points)), near.shape[1]), near.ravel()]
    beside: list[set[int]] = [set() for _ in points]
    for one, other in pairs.tolist():
        beside[one].add(other)
        beside[other].add(one)
    return beside


def _union(outlines: Outlines) -> bytes | None:
    if len(known := [x for x in outlines if x]) < 2:
        return next(iter(known), None)
    import shapely

    return shapely.union_all(shapely.make_valid(shapely.from_wkb(known))).wkb
