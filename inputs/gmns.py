"""GMNS folders (node.csv, link.csv, config.csv) as networkx road graphs.

docs/inputs.md lists the columns read and the graph's attributes.
"""

import re
from collections.abc import Mapping, Sequence

import networkx as nx
import numpy as np

from urbeq.inputs.arrays import Floats, Ints, Mask
from urbeq.inputs.errors import InputError
from urbeq.inputs.gmns_units import Units, read_units
from urbeq.inputs.labels import match_labels
from urbeq.inputs.limits import MAX_LINKS, refuse_beyond
from urbeq.inputs.numerals import is_blank
from urbeq.inputs.road_graphs import BPR_ALPHA, BPR_POWER
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table

_ENDINGS = (".csv", ".csv.gz", ".parquet", ".xlsx", ".txt")
# Uses that do not admit a commuter driving alone.
_NOT_CARS = re.compile(
    r"walk|pedestrian|ped|bike|bicycle|bus|rail|tram|transit|truck|taxi|hov\d*"
    r"|parking|shoulder|twltl|none"
)
_ONE_WAY, _TWO_WAY = ["", "nan", "1", "1.0", "true", "t", "yes"], ["0", "0.0", "false", "f", "no"]


def read_gmns(sources: Sources, folder: str) -> nx.MultiDiGraph:
    nodes = _table(sources, folder, "node", ("node_id", "x_coord", "y_coord", "zone_id"))
    links = _table(sources, folder, "link", ("link_id", "from_node_id", "to_node_id"))
    if nodes is None or links is None:
        raise InputError(
            f"{sources.path(folder)}: has no {'node' if nodes is None else 'link'}.csv. "
            "Name a GMNS folder with node.csv and link.csv."
        )
    refuse_beyond(len(links), MAX_LINKS, "links", links.path)
    node_ids = nodes.identify("node_id", "node")
    link_ids = links.identify("link_id", "link")
    tail, head = (_ends(links, end, node_ids, sources) for end in ("from_node_id", "to_node_id"))
    x, y = (nodes.numbers(axis, negative=True) for axis in ("x_coord", "y_coord"))
    config = _table(sources, folder, "config", ("long_length", "short_length", "speed", "crs"))
    units = read_units(config, links, (x[tail], y[tail], x[head], y[head]), sources)

    graph = nx.MultiDiGraph(name=folder, crs=units.crs)
    zones = nodes.text("zone_id") if "zone_id" in nodes else None
    kinds = nodes.text("node_type").str.lower() if "node_type" in nodes else None
    graph.add_nodes_from((node, {"x": x[at], "y": y[at]}) for at, node in enumerate(node_ids))
    if zones is not None:
        for at in np.flatnonzero(~is_blank(zones)):
            centroid = kinds is not None and kinds.iloc[at] == "centroid"
            graph.nodes[node_ids[at]].update(zone=zones.iloc[at], centroid=centroid)

    driven, both_ways = _open_to_cars(links, folder, sources), _two_way(links)
    columns = _link_attributes(links, units, driven, sources)
    for row in np.flatnonzero(driven).tolist():
        attributes = {key: column[row] for key, column in columns.items()}
        ends = node_ids[tail[row]], node_ids[head[row]]
        for back, (start, end) in enumerate((ends, ends[::-1]) if both_ways[row] else (ends,)):
            graph.add_edge(start, end, link=link_ids[row], row=row + back / 2, **attributes)
    return graph


def _table(sources: Sources, folder: str, stem: str, expected: Sequence[str]) -> Table | None:
    if not sources.path(folder).is_dir():
        raise InputError(f"{sources.path(folder)}: no such folder. Name a GMNS folder.")
    files = {path.name.lower(): path.name for path in sorted(sources.path(folder).iterdir())}
    name = next((files[stem + end] for end in _ENDINGS if stem + end in files), None)
    return Table(sources, f"{folder}/{name}", expected) if name else None


def _ends(links: Table, column: str, node_ids: Sequence[str], sources: Sources) -> Ints:
    positions = match_labels(links.labels(column), node_ids, sources, links.name)
    links.require(positions >= 0, column, "is not in node.csv. Add the node or drop the link.")
    return positions


def _two_way(links: Table) -> Mask:
    if "directed" not in links:
        return np.zeros(len(links), dtype=bool)
    directed = links.text("directed").str.lower()
    links.require(directed.isin(_ONE_WAY + _TWO_WAY), "directed", "is neither TRUE nor FALSE.")
    return directed.isin(_TWO_WAY).to_numpy(dtype=bool)


def _open_to_cars(links: Table, folder: str, sources: Sources) -> Mask:
    if "allowed_uses" not in links:
        return np.ones(len(links), dtype=bool)
    members: dict[str, str] = {}
    if groups := _use_groups(sources, folder):
        members.update(zip(groups.text("use_group").str.lower(), groups.text("uses"), strict=True))
    uses = links.text("allowed_uses")
    closed = uses.isin([x for x in uses.unique() if _bars_cars(x, members)])
    if closed.all():
        raise InputError(f"{links.path}: allowed_uses lets no car on any link. Add auto to some.")
    if closed.any():
        sources.note(f"{links.name}: left out {closed.sum():,} links whose allowed_uses bar cars.")
    return ~closed.to_numpy(dtype=bool)


def _use_groups(sources: Sources, folder: str) -> Table | None:
    # Some programs write every table of the standard, with a header alone where it is unused.
    file = sources.path(f"{folder}/use_group.csv")
    if file.is_file() and len(file.read_bytes().strip().splitlines()) < 2:
        return None
    return _table(sources, folder, "use_group", ("use_group", "uses"))


def _bars_cars(uses: str, groups: Mapping[str, str]) -> bool:
    """Groups may hold groups. A use that is not known admits cars, as does a blank."""

    def bars(use: str) -> bool:
        if use in groups:
            return _bars_cars(groups[use], {x: y for x, y in groups.items() if x != use})
        words = re.findall(r"\w+", use)
        return bool(words) and all(map(_NOT_CARS.fullmatch, words))

    listed = [use.strip() for use in re.split(r"[,;|]", uses.lower()) if use.strip()]
    return bool(listed) and all(map(bars, listed))


def _link_attributes(
    links: Table, units: Units, driven: Mask, sources: Sources
) -> dict[str, list[float] | list[str]]:
    km = links.numbers("length") * units.length_km
    minutes = links.optional(links.first_of("vdf_fftt", "vdf_fftt1", "free_flow_time"), np.nan)
    if (from_speed := np.isnan(minutes) & driven).any():
        kph = links.positive("free_speed", needed=from_speed) * units.speed_kph
        minutes[from_speed] = 60 * km[from_speed] / kph[from_speed]
    lanes = links.optional("lanes", np.nan)
    if "lanes" in links:
        links.require(~driven | (lanes != 0), "lanes", "is too small. Give a value above 0.")
        if blank := np.sum(np.isnan(lanes) & driven):
            sources.note(f"{links.name}: {blank:,} links with blank lanes were given one lane.")
    toll = links.optional("toll", 0.0)
    if units.in_cents and toll.any():
        sources.note(f"{links.name}: tolls were divided by 100, as config.csv has them in cents.")
        toll = toll / 100
    numbers: dict[str, Floats] = {
        "km": km,
        "toll": toll,
        "free_minutes": minutes,
        "capacity": np.nan_to_num(lanes, nan=1) * links.positive("capacity", needed=driven),
        "alpha": links.optional(
            links.first_of("vdf_alpha", "vdf_alpha1", "bpr_alpha", "alpha"), BPR_ALPHA
        ),
        "power": links.optional(
            links.first_of("vdf_beta", "vdf_beta1", "bpr_beta", "beta"), BPR_POWER
        ),
    }
    kinds = list(links.text("facility_type")) if "facility_type" in links else [""] * len(links)
    return {"type": kinds, **{key: values.tolist() for key, values in numbers.items()}}
