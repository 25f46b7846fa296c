"""An OpenStreetMap extract as GMNS tables of nodes and directed links."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from urbeq.importers.osm_tags import Direction, RoadClass, blocks_cars, directions
from urbeq.inputs.errors import InputError, listing, missing_extra
from urbeq.inputs.limits import MAX_LINKS, refuse_beyond
from urbeq.inputs.sources import Sources

EARTH = pyproj.Geod(ellps="WGS84")
_COLUMNS = (
    *("link_id", "from_node_id", "to_node_id", "directed", "length", "free_speed", "lanes"),
    *("capacity", "facility_type", "name", "osm_way_id", "speed_tagged", "lanes_tagged"),
)


class _Stretch(NamedTuple):
    """An unbroken run of a way's nodes."""

    way: int
    start: int  # its first node's position in the way
    nodes: tuple[int, ...]
    lon_lat: np.ndarray
    kind: str
    name: str
    directions: list[Direction]


def read_roads(
    sources: Sources, name: str, classes: Mapping[str, RoadClass]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The nodes and links of the largest part in which every node can reach every other."""
    stretches = sorted(_stretches(sources, name, classes), key=lambda x: (x.way, x.start))
    uses = Counter(node for stretch in stretches for node in stretch.nodes)
    rows, places = [], {}
    for way, start, nodes, lon_lat, kind, label, sides in stretches:
        km = np.r_[0, np.cumsum(EARTH.line_lengths(*lon_lat.T))] / 1000
        cuts = [at for at, x in enumerate(nodes) if uses[x] > 1 or at in (0, len(nodes) - 1)]
        places.update({nodes[at]: tuple(lon_lat[at]) for at in cuts})
        for first, last in pairwise(cuts):
            ends = nodes[first], nodes[last]
            # A loop that meets no other road is on nobody's route.
            for side in sides if ends[0] != ends[1] else ():
                link = f"{way}_{start + first}{'f' if side.forward else 'b'}"
                rows.append(
                    (link, *(ends if side.forward else ends[::-1]), True, km[last] - km[first],
                     side.kph, side.lanes, classes[kind].capacity, kind, label, way,
                     side.speed_tagged, side.lanes_tagged)
                )  # fmt: skip
    links = _connected(pd.DataFrame(rows, columns=_COLUMNS), sources, name)
    if not len(links):
        raise InputError(
            f"{sources.path(name)}: has no connected roads of the classes {listing(list(classes))}."
            " Add --classes, or use a larger extract with its nodes before its ways."
        )
    refuse_beyond(len(links), MAX_LINKS, "links", f"{name} (see --classes)")
    ids = np.unique(links["from_node_id"])
    table = pd.DataFrame([places[node] for node in ids], columns=["x_coord", "y_coord"])
    table.insert(0, "node_id", ids.astype(str))
    links = links.astype(dict.fromkeys(("from_node_id", "to_node_id"), str))
    return table, links.round({"length": 6, "free_speed": 3})


def _stretches(sources: Sources, name: str, classes: Mapping[str, RoadClass]) -> Iterator[_Stretch]:
    try:
        import osmium
    except ImportError:
        raise missing_extra("Reading OpenStreetMap", "osm") from None
    path, barriers, clipped = sources.path(name).absolute(), set(), 0
    try:
        with path.open("rb") as file:
            sources.hashes[name] = hashlib.file_digest(file, "sha256").hexdigest()
        reader = osmium.FileProcessor(path, osmium.osm.NODE | osmium.osm.WAY).with_locations()
        for item in reader.with_filter(osmium.filter.KeyFilter("highway", "barrier")):
            if item.is_node():
                if "barrier" in item.tags and blocks_cars(dict(item.tags)):
                    barriers.add(item.id)
            elif (kind := item.tags.get("highway")) in classes:
                tags = dict(item.tags)
                if not (sides := directions(tags, classes[kind])):
                    continue
                points = [
                    (at, x.ref, x.lon, x.lat) if x.location.valid() else None
                    for at, x in enumerate(item.nodes)
                ]
                clipped += None in points
                # A way is cut where the extract lacks a node, and at a barrier.
                for usable, run in groupby(points, lambda x: x and x[1] not in barriers):
                    if usable and len(kept := [x for x in run if x]) > 1:
                        nodes, lon_lat = tuple(x[1] for x in kept), np.array([x[2:] for x in kept])
                        label = tags.get("name", "")
                        yield _Stretch(item.id, kept[0][0], nodes, lon_lat, kind, label, sides)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check its name.") from None
    except (RuntimeError, OSError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path}: cannot be read as OpenStreetMap data ({error}). Give a .pbf or .osm file."
        ) from None
    if clipped:
        sources.note(f"{name}: {clipped:,} ways have nodes that it lacks, and were cut there.")


def _connected(links: pd.DataFrame, sources: Sources, name: str) -> pd.DataFrame:
    if not len(links):
        return links
    links = links.drop_duplicates("link_id")  # merged extracts may repeat a way
    ids, ends = np.unique(links[["from_node_id", "to_node_id"]], return_inverse=True)
    tail, head = ends.reshape(-1, 2).T
    graph = coo_array((np.ones(len(links)), (tail, head)), shape=(len(ids), len(ids)))
    part = connected_components(graph, connection="strong")[1]
    largest = np.bincount(part).argmax()
    kept = (part[tail] == largest) & (part[head] == largest)
    if not kept.all():
        sources.note(
            f"{name}: left out {(~kept).sum():,} of {len(links):,} links "
            f"({links['length'][~kept].sum():,.1f} km) that cannot be both reached and left."
        )
    return links[kept]
