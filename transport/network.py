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
    through: Mask
    zone_node: Ints
    link_ids: NDArray[np.object_]
    tail: Ints
    head: Ints
    free_minutes: Floats
    capacity: Floats  # vehicles an hour, over all lanes
    alpha: Floats
    power: Floats
    km: Floats

    @cached_property
    def topology(self) -> Topology:
        out_start: Ints = np.searchsorted(self.tail, np.arange(len(self.node_ids) + 1))
        # Unsigned indices spare the kernels a test for negative ones at every access.
        tail, head, out_start, zone_node = (
            indices.astype(np.uint32)
            for indices in (self.tail, self.head, out_start, self.zone_node)
        )
        return Topology(tail, head, out_start, self.through, zone_node)


def compile_network(graph: nx.MultiDiGraph, zone_nodes: Sequence[Hashable]) -> RoadNetwork:
    node_ids = tuple(sorted(graph.nodes, key=str))
    position = {node: at for at, node in enumerate(node_ids)}
    links = sorted(
        ((position[tail], position[head], data) for tail, head, data in graph.edges(data=True)),
        key=lambda link: (link[0], link[1], link[2]["link"]),
    )

    def column(key: str) -> Floats:
        return np.array([data[key] for _, _, data in links], dtype=float)

    return RoadNetwork(
        node_ids=node_ids,
        through=np.array([graph.nodes[node].get("through", True) for node in node_ids]),
        zone_node=np.array([position[node] for node in zone_nodes]),
        link_ids=np.array([data["link"] for _, _, data in links], dtype=object),
        tail=np.array([link[0] for link in links], dtype=int),
        head=np.array([link[1] for link in links], dtype=int),
        free_minutes=column("free_minutes"),
        capacity=column("capacity"),
        alpha=column("alpha"),
        power=column("power"),
        km=column("km"),
    )
