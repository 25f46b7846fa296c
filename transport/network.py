"""A networkx road graph compiled to the arrays that the kernels run on."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from urbeq.inputs.arrays import Floats, Ints, Mask


class Topology(NamedTuple):
    """Links are sorted by tail, so node n's leave at `out_start[n]:out_start[n + 1]`."""

    tail: Ints
    head: Ints
    out_start: Ints
    through: Mask  # may traffic cross the node?
    zone_node: Ints


@dataclass(frozen=True, eq=False)
class RoadNetwork:
    """Nodes and links in an order that does not depend on the input's rows."""

    node_ids: tuple[Hashable, ...]
    x: Floats  # NaN if unknown
    y: Floats
    crs: object
    through: Mask
    zone_node: Ints
    link_ids: NDArray[np.object_]
    types: NDArray[np.object_]
    tail: Ints
    head: Ints
    row: Floats  # sorts the links as the input had them
    free_minutes: Floats
    capacity: Floats  # vehicles an hour, over all lanes
    alpha: Floats
    power: Floats
    km: Floats
    toll: Floats  # money
    pigouvian: Floats  # 1 where a driver also pays for the delay that it causes others

    @cached_property
    def topology(self) -> Topology:
        return topology_of(self.tail, self.head, self.through, self.zone_node)

    def has_links_of(self, other: "RoadNetwork") -> bool:
        return all(map(np.array_equal, self.topology, other.topology))

    def to_graph(self, **more: Floats) -> nx.MultiDiGraph:
        """The networkx graph that compiles to this, with `more` attributes of its links."""
        graph = nx.MultiDiGraph(crs=self.crs)
        for node, x, y, through in zip(self.node_ids, self.x, self.y, self.through, strict=True):
            graph.add_node(node, x=float(x), y=float(y), through=bool(through))
        columns = {key: getattr(self, key) for key in _NUMBERS} | more
        columns |= {"link": self.link_ids, "type": self.types}
        rows = zip(self.tail, self.head, *(x.tolist() for x in columns.values()), strict=True)
        for tail, head, *values in rows:
            ends = self.node_ids[tail], self.node_ids[head]
            graph.add_edge(*ends, **dict(zip(columns, values, strict=True)))
        return graph

    @property
    def zone_nodes(self) -> list[Hashable]:
        return [self.node_ids[at] for at in self.zone_node.tolist()]


def topology_of(tail: Ints, head: Ints, through: Mask, zone_node: Ints) -> Topology:
    out_start: Ints = np.searchsorted(tail, np.arange(len(through) + 1))
    # Unsigned indices spare the kernels a test for negative ones at every access.
    tail, head, out_start, zone_node = (
        indices.astype(np.uint32) for indices in (tail, head, out_start, zone_node)
    )
    return Topology(tail, head, out_start, through, zone_node)


_NUMBERS = ("row", "free_minutes", "capacity", "alpha", "power", "km", "toll", "pigouvian")


def compile_network(graph: nx.MultiDiGraph, zone_nodes: Sequence[Hashable]) -> RoadNetwork:
    node_ids = tuple(sorted(graph.nodes, key=str))
    position = {node: at for at, node in enumerate(node_ids)}
    links = sorted(
        ((position[tail], position[head], data) for tail, head, data in graph.edges(data=True)),
        key=lambda link: (link[0], link[1], link[2]["link"]),
    )

    def of_links(key: str, default: object, dtype: type) -> np.ndarray:
        return np.array([data.get(key, default) for _, _, data in links], dtype)

    def of_nodes(key: str, default: object, dtype: type) -> np.ndarray:
        return np.array([graph.nodes[node].get(key, default) for node in node_ids], dtype)

    return RoadNetwork(
        node_ids=node_ids,
        x=of_nodes("x", np.nan, float),
        y=of_nodes("y", np.nan, float),
        crs=graph.graph.get("crs"),
        through=of_nodes("through", True, bool),
        zone_node=np.array([position[node] for node in zone_nodes], int),
        link_ids=of_links("link", "", object),
        types=of_links("type", "", object),
        tail=np.array([link[0] for link in links], int),
        head=np.array([link[1] for link in links], int),
        **{key: of_links(key, 0, float) for key in _NUMBERS},
    )
