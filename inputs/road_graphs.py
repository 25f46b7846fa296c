"""The road graph's attributes, users' own networkx graphs, and where zones join the roads.

docs/transport.md lists the attributes.
"""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from urbeq.inputs.errors import InputError, listing
from urbeq.inputs.geography import nearest, reproject
from urbeq.inputs.labels import match_labels
from urbeq.inputs.limits import MAX_LINKS, refuse_beyond
from urbeq.inputs.sources import Sources
from urbeq.inputs.zones import Zones

BPR_ALPHA, BPR_POWER = 0.15, 4.0


class RoadClass(NamedTuple):
    kph: float
    lanes: float  # each way
    capacity: float  # vehicles per lane and hour


# Assumed, where OpenStreetMap does not say.
CLASSES = {
    "motorway": RoadClass(110, 2, 1900),
    "trunk": RoadClass(80, 2, 1600),
    "primary": RoadClass(50, 1, 1000),
    "secondary": RoadClass(50, 1, 900),
    "tertiary": RoadClass(40, 1, 800),
    "unclassified": RoadClass(30, 1, 600),
    "residential": RoadClass(30, 1, 600),
    "living_street": RoadClass(15, 1, 300),
    "service": RoadClass(20, 1, 300),
}


def standard_graph(given: nx.Graph) -> nx.MultiDiGraph:
    """A copy of any networkx graph, with urbeq's attributes filled in from OSMnx's."""
    if not isinstance(given, nx.Graph) or not given.number_of_edges():
        raise InputError("The network must be a networkx graph with at least one edge.")
    refuse_beyond(given.number_of_edges(), MAX_LINKS, "links", "The graph")
    graph = nx.MultiDiGraph(name="the graph", crs=given.graph.get("crs"))
    graph.add_nodes_from(given.nodes(data=True))
    edges = nx.MultiDiGraph(given.to_directed()).edges(keys=True, data=True)
    for row, (tail, head, key, data) in enumerate(edges):
        try:
            link = _standard_link(data)
        except (KeyError, TypeError, ValueError) as error:
            problem = f"has no {error}" if isinstance(error, KeyError) else str(error)
            raise InputError(
                f"The graph's edge {tail} → {head}: {problem}. Give it free_minutes and a capacity "
                "above 0, or OSMnx's length and highway."
            ) from None
        graph.add_edge(
            tail, head, link=str(data.get("link", f"{tail}-{head}-{key}")), row=row, **link
        )
    return graph


def _standard_link(data: Mapping[str, Any]) -> dict[str, Any]:
    kind = data.get("type", data.get("highway", ""))
    kind = min(kind) if isinstance(kind, list) else str(kind)
    kph, lanes, per_lane = CLASSES.get(kind.removesuffix("_link"), CLASSES["unclassified"])
    km = float(data["km"] if "km" in data else data.get("length", 0) / 1000)
    if "free_minutes" in data:
        minutes = data["free_minutes"]
    elif "travel_time" in data:
        minutes = data["travel_time"] / 60
    else:
        speed = _tagged(data.get("speed_kph")) or _tagged(data.get("maxspeed")) or kph
        minutes = 60 * (data["km"] if "km" in data else data["length"] / 1000) / speed
    if tagged := _tagged(data.get("lanes")):
        # OpenStreetMap counts the lanes of both directions together.
        per_lane = int(per_lane * max(tagged / (1 if data.get("oneway") is True else 2), 1) / lanes)
    link = {
        "km": km,
        "free_minutes": float(minutes),
        "capacity": float(
            lanes * per_lane if "capacity" not in data and kind else data["capacity"]
        ),
        "alpha": float(data.get("alpha", BPR_ALPHA)),
        "power": float(data.get("power", BPR_POWER)),
        # In OpenStreetMap, toll is "yes" or "no".
        "toll": 0.0 if isinstance(data.get("toll"), str | list) else float(data.get("toll", 0)),
    }
    for key, value in link.items():
        if not 0 <= value < math.inf or (key == "capacity" and not value):
            raise ValueError(f"{key} is {value}")
    return link | {"type": kind}


def _tagged(tag: object) -> float | None:
    """The mean of the numbers in an OpenStreetMap tag, such as ['50', '30 mph'], in km/h."""
    found = re.findall(r"(\d+(?:\.\d+)?)\s*(mph)?", str(tag))
    values = [float(number) * (1.609344 if mph else 1) for number, mph in found]
    return sum(values) / len(values) if values else None


def zone_nodes(graph: nx.MultiDiGraph, zones: Sequence[str], sources: Sources) -> list[Hashable]:
    """The node at which each zone's trips start and end.

    Where several nodes name a zone, it is their centroid, or else the one with the zone's id.
    """
    tagged = [(node, str(zone)) for node, zone in graph.nodes(data="zone") if zone is not None]
    positions = match_labels([zone for _, zone in tagged], zones, sources, graph.name)
    candidates: list[list[Hashable]] = [[] for _ in zones]
    for (node, _), position in zip(tagged, positions, strict=True):
        if position >= 0:
            candidates[position].append(node)
    missing = [zone for zone, nodes in zip(zones, candidates, strict=True) if not nodes]
    if missing:
        raise InputError(
            f"{graph.name}: no node has the zone_id of zones {listing(missing)}. Give each zone "
            "a node."
        )
    chosen = []
    for zone, nodes in zip(zones, candidates, strict=True):
        centroids = [node for node in nodes if graph.nodes[node].get("centroid")]
        namesakes = [node for node in nodes if node == graph.nodes[node]["zone"]]
        best = centroids or namesakes or nodes
        if len(best) > 1:
            raise InputError(
                f"{graph.name}: nodes {listing(sorted(best, key=str))} all have zone_id {zone}. "
                "Keep it on one, or give that one the node_type 'centroid'."
            )
        chosen.append(best[0])
    return chosen


def trip_nodes(graph: nx.MultiDiGraph, labels: Sequence[str], sources: Sources) -> list[Hashable]:
    """The nodes that a trip table means: its labels are zones, or failing that nodes."""
    try:
        return zone_nodes(graph, labels, sources)
    except InputError:
        nodes = list(graph.nodes)
        positions = match_labels(labels, [str(node) for node in nodes], sources, "The trips")
        # A TNTP file says which nodes are zones, so nothing else can be meant.
        if (positions < 0).any() or graph.graph.get("declares_zones"):
            raise
    if any(zone is not None for _, zone in graph.nodes(data="zone")):
        sources.note(
            f"{graph.name}: the trips' ids do not fit its zone_id, and were read as nodes."
        )
    return [nodes[at] for at in positions.tolist()]


def nearest_nodes(graph: nx.MultiDiGraph, zones: Zones) -> list[Hashable]:
    """For each zone, the nearest node of the largest part in which all can reach each other."""
    nodes = sorted(max(nx.strongly_connected_components(graph), key=len), key=str)
    x, y = (np.array([graph.nodes[node].get(axis, np.nan) for node in nodes]) for axis in "xy")
    if np.isnan(x + y).any():
        raise InputError("The graph's nodes need either a zone, or x and y. Add them.")
    if graph.graph.get("crs"):
        x, y = reproject(x, y, graph.graph["crs"], zones.crs)
    closest = nearest(zones.x, zones.y, x, y)
    km = np.hypot(x[closest] - zones.x, y[closest] - zones.y) / 1000
    if np.median(km) > 5 + 5 * np.median(zones.inner_km()):
        raise InputError(
            f"{graph.name}: a typical zone is {np.median(km):,.0f} km from the nearest node. State "
            "the network's crs and zones.crs, or give the nodes their zones."
        )
    return [nodes[at] for at in closest.tolist()]
