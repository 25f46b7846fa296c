"""Bushes: for each origin, an acyclic set of links that carries all of its trips.

A bush is a row of entries (link, flow). The entries into one node are adjacent, and nodes come
in topological order, so every pass over a bush reads memory in sequence.

The method is Dial's Algorithm B (2006, Transportation Research B 40(10)).
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from urbeq.inputs.arrays import Floats, Ints
from urbeq.transport.network import Topology
from urbeq.transport.paths import index, shortest_tree

_NO_LINK = index(2**32 - 1)


class Bushes(NamedTuple):
    links: Ints  # (zone, entry)
    flows: Floats
    size: Ints  # entries in use


@njit(cache=True)
def plant(graph: Topology, cost: Floats, bushes: Bushes, zone: int) -> None:
    """Start a bush as the tree of least-cost paths."""
    _, last_link, settled = shortest_tree(graph, cost, graph.zone_node[zone], np.empty(0, index))
    bushes.size[zone] = len(settled)
    for entry in range(len(settled)):
        bushes.links[zone, entry] = last_link[settled[entry]]
        bushes.flows[zone, entry] = 0.0


@njit(cache=True, error_model="numpy")
def carry(graph: Topology, bushes: Bushes, zone: int, trips: Floats) -> None:
    """Send new trips through a bush, split at each node as the old ones were."""
    tail, head = graph.tail, graph.head
    links, flows = bushes.links[zone], bushes.flows[zone]
    arriving, before = np.zeros(len(graph.through)), np.zeros(len(graph.through))
    for destination, node in enumerate(graph.zone_node):
        arriving[node] += trips[destination]
    for entry in range(bushes.size[zone]):
        before[head[links[entry]]] += flows[entry]
    for entry in range(bushes.size[zone] - 1, -1, -1):
        node = head[links[entry]]
        if before[node] > 0:
            flows[entry] = arriving[node] * (flows[entry] / before[node])
        else:
            flows[entry], arriving[node] = arriving[node], 0.0
        arriving[tail[links[entry]]] += flows[entry]


@njit(cache=True, error_model="numpy")
def mean_sums(graph: Topology, values: Floats, bushes: Bushes, zone: int, sums: Floats) -> None:
    """Fill the sum of link values on the way to each zone, averaged over the bush's flows."""
    links, flows = bushes.links[zone], bushes.flows[zone]
    mean, inflow = np.zeros(len(graph.through)), np.zeros(len(graph.through))
    for entry in range(bushes.size[zone]):
        link = links[entry]
        node = graph.head[link]
        inflow[node] += flows[entry]
        share = flows[entry] / inflow[node] if inflow[node] > 0 else 1.0
        mean[node] += share * (mean[graph.tail[link]] + values[link] - mean[node])
    for destination, node in enumerate(graph.zone_node):
        sums[destination] = mean[node]


@njit(cache=True)
def add_flows(bushes: Bushes, zones: Ints, flow: Floats) -> None:
    for zone in zones:
        links, flows = bushes.links[zone], bushes.flows[zone]
        for entry in range(bushes.size[zone]):
            flow[links[entry]] += flows[entry]


@njit(cache=True)
def improve(graph: Topology, cost: Floats, bushes: Bushes, zone: int) -> None:
    """Drop a bush's unused links, and add those that shorten a path and close no cycle."""
    tail, head = graph.tail, graph.head
    links, flows = bushes.links[zone], bushes.flows[zone]
    origin = graph.zone_node[zone]
    nodes = len(graph.through)
    least, most = np.full(nodes, np.inf), np.full(nodes, np.inf)
    inflow = np.zeros(nodes)
    least[origin], most[origin], inflow[origin] = 0.0, 0.0, 1.0
    order, first, last = np.empty(nodes, index), np.empty(nodes, index), np.empty(nodes, index)

    size, kept, reached, entry = bushes.size[zone], index(0), 0, index(0)
    while entry < size:
        node = head[links[entry]]
        end, best, lowest = entry, entry, np.inf
        while end < size and head[links[end]] == node:
            through = least[tail[links[end]]] + cost[links[end]]
            if through < lowest:
                best, lowest = end, through
            end = index(end + 1)
        first[node], highest, total = kept, 0.0, 0.0
        for candidate in range(entry, end):
            link = links[candidate]
            # Rounding can leave a trace of flow beyond a link that has been emptied.
            flow = flows[candidate] if inflow[tail[link]] > 0 else 0.0
            if flow > 0 or candidate == best:
                links[kept], flows[kept] = link, flow
                kept = index(kept + 1)
                highest, total = max(highest, most[tail[link]] + cost[link]), total + flow
        least[node], most[node], inflow[node], last[node] = lowest, highest, total, kept
        order[reached] = node
        reached, entry = reached + 1, end
    bushes.size[zone] = kept

    # `most` never falls along the bush, so a link on which it rises cannot close a cycle.
    distance, last_link, corrected = shortest_tree(graph, cost, origin, links[:kept])
    shortcut, room = np.full(nodes, _NO_LINK), len(links) - kept
    for node in corrected:
        link = last_link[node]
        new = distance[node] < least[node] * (1 - 1e-15) and most[tail[link]] < most[node]
        for present in range(first[node], last[node]):
            new &= links[present] != link
        if new and room:
            shortcut[node] = link
            room -= 1
    if room < len(links) - kept:
        bushes.size[zone] = _graft(
            tail, links, flows, origin, order[:reached], first, last, shortcut
        )


@njit(cache=True)
def _graft(
    tail: Ints,
    links: Ints,
    flows: Floats,
    origin: int,
    order: Ints,
    first: Ints,
    last: Ints,
    shortcut: Ints,
) -> int:
    """Write a bush again with its shortcuts, each node after all that lead to it."""
    old_links, old_flows = links[: last[order[-1]]].copy(), flows[: last[order[-1]]].copy()
    placed = np.zeros(len(first), np.bool_)
    placed[origin] = True
    waiting, size = np.empty(len(first), index), index(0)
    for wanted in order:
        waiting[0], depth = wanted, 0 if placed[wanted] else 1
        while depth:
            node = blocker = waiting[depth - 1]
            for entry in range(first[node], last[node]):
                if not placed[tail[old_links[entry]]]:
                    blocker = tail[old_links[entry]]
            if shortcut[node] != _NO_LINK and not placed[tail[shortcut[node]]]:
                blocker = tail[shortcut[node]]
            if blocker != node:
                waiting[depth] = blocker
                depth += 1
                continue
            for entry in range(first[node], last[node]):
                links[size], flows[size] = old_links[entry], old_flows[entry]
                size = index(size + 1)
            if shortcut[node] != _NO_LINK:
                links[size], flows[size] = shortcut[node], 0.0
                size = index(size + 1)
            placed[node] = True
            depth -= 1
    return int(size)
