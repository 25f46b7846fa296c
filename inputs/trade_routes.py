"""Distances between zones by least-cost paths on a graph."""

from collections.abc import Hashable

import networkx as nx
import numpy as np
from scipy import sparse

from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import InputError, listing
from urbeq.inputs.gmns import read_gmns
from urbeq.inputs.labels import match_labels
from urbeq.inputs.matrices import name_pairs
from urbeq.inputs.road_graphs import zone_nodes
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table
from urbeq.inputs.zones import Zones


def network_km(sources: Sources, name: str, given: nx.Graph | None, zones: Zones) -> Floats:
    """From each zone (row) to each, on a graph, a GMNS folder or a table of two-way links."""
    if given is None:
        given = read_gmns(sources, name) if sources.path(name).is_dir() else _links(sources, name)
    graph = nx.MultiDiGraph(given.to_directed(), name=name)
    position = {node: at for at, node in enumerate(sorted(graph, key=str))}
    shortest: dict[tuple[int, int], float] = {}
    for tail, head, data in graph.edges(data=True):
        km = data.get("km", data.get("length", np.nan) / 1000)
        if not 0 <= km < np.inf:
            raise InputError(
                f"{name}: the edge {tail} → {head} needs km, or length in metres. Add it."
            )
        ends = position[tail], position[head]
        shortest[ends] = min(km + 1e-12, shortest.get(ends, np.inf))
    matrix = sparse.csr_array(
        (list(shortest.values()), np.array(list(shortest)).T), (len(graph),) * 2
    )
    nodes = [position[node] for node in _nodes_of(graph, zones, sources)]
    km = sparse.csgraph.dijkstra(matrix, indices=nodes)[:, nodes]
    if np.isinf(km).any():
        raise InputError(
            f"{name}: has no route for {name_pairs(np.isinf(km), zones.ids)}. Add links."
        )
    return km


def _links(sources: Sources, name: str) -> nx.MultiGraph:
    table, graph = Table(sources, name, ("from", "to", "km")), nx.MultiGraph()
    rows = zip(table.labels("from"), table.labels("to"), table.numbers("km"), strict=True)
    graph.add_weighted_edges_from(rows, weight="km")
    return graph


def _nodes_of(graph: nx.MultiDiGraph, zones: Zones, sources: Sources) -> list[Hashable]:
    """The nodes that name a zone, or else that are named as one."""
    if nx.get_node_attributes(graph, "zone"):
        return zone_nodes(graph, zones.ids, sources)
    nodes = list(graph)
    found = match_labels(zones.ids, [str(node) for node in nodes], sources, graph.name)
    if (found < 0).any():
        raise InputError(
            f"{graph.name}: has no node for zones "
            f"{listing(np.array(zones.ids)[found < 0].tolist())}. Add them."
        )
    return [nodes[at] for at in found.tolist()]
