"""Moving flow between alternative segments of a bush until they cost the same.

A detour is two paths of one bush that part at one node and meet at another. Finding them takes
a pass over the bush; balancing them takes only their own links. So they are listed once, in
parallel, and then balanced many times in a fixed order, which keeps the result independent of
the number of threads.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from urbeq.inputs.arrays import Floats, Ints
from urbeq.transport.bushes import Bushes
from urbeq.transport.delay import Curves, Loading, cost_and_slope
from urbeq.transport.network import Topology
from urbeq.transport.paths import index


class Detours(NamedTuple):
    """Per zone, a run of records: the two paths' lengths, their links, then their entries."""

    records: Ints  # (zone, slot)
    used: Ints  # slots in use, or wanted if that is more than there are


@njit(cache=True)
def find_detours(
    graph: Topology, cost: Floats, bushes: Bushes, detours: Detours, zone: int
) -> bool:
    """Pair each used way into a node with the cheapest one. False if not all of them fit."""
    tail, head = graph.tail, graph.head
    links, flows, size = bushes.links[zone], bushes.flows[zone], bushes.size[zone]
    records, nodes = detours.records[zone], len(graph.through)
    least, heaviest = np.full(nodes, np.inf), np.full(nodes, -1.0)
    cheapest, busiest = np.empty(nodes, index), np.empty(nodes, index)
    rank = np.zeros(nodes, index)
    least[graph.zone_node[zone]] = 0.0
    for entry in range(size):
        link = links[entry]
        node, through = head[link], least[tail[link]] + cost[link]
        if through < least[node]:
            least[node], cheapest[node] = through, entry
        if flows[entry] > heaviest[node]:
            heaviest[node], busiest[node] = flows[entry], entry
        rank[node] = entry + 1

    cheap, dear = np.empty(nodes, index), np.empty(nodes, index)
    used = 0
    for entry in range(size - 1, -1, -1):
        node = head[links[entry]]
        if flows[entry] == 0 or entry == cheapest[node]:
            continue
        cheap[0], dear[0], cheaps, dears = cheapest[node], entry, 1, 1
        cheap_at, dear_at = tail[links[cheap[0]]], tail[links[entry]]
        while cheap_at != dear_at:
            if rank[cheap_at] > rank[dear_at]:
                cheap[cheaps] = cheapest[cheap_at]
                cheap_at, cheaps = tail[links[cheapest[cheap_at]]], cheaps + 1
            else:
                dear[dears] = busiest[dear_at]
                dear_at, dears = tail[links[busiest[dear_at]]], dears + 1
        length = cheaps + dears
        if used + 2 + 2 * length > len(records):
            detours.used[zone] = used
            return False
        records[used], records[used + 1] = cheaps, dears
        for step in range(length):
            on_path = cheap[step] if step < cheaps else dear[step - cheaps]
            records[used + 2 + step], records[used + 2 + length + step] = links[on_path], on_path
        used += 2 + 2 * length
    detours.used[zone] = used
    return True


@njit(cache=True, error_model="numpy")
def balance(
    curves: Curves, loading: Loading, bushes: Bushes, detours: Detours, zones: Ints, slack: float
) -> float:
    """Balance each of the zones' detours once, unless its paths differ by less than `slack`.

    Returns the excess cost that it met: the cost differences times the flows that paid them.
    """
    base, delay, per_capacity, power = curves
    flow, cost, slope = loading
    excess = 0.0
    for zone in zones:
        records, flows = detours.records[zone], bushes.flows[zone]
        following, used = index(0), detours.used[zone]
        while following < used:
            start = index(following + 2)
            middle = index(start + records[following])
            end = index(middle + records[index(following + 1)])
            length = index(end - start)
            following = index(end + length)

            saving = 0.0
            for at in range(start, middle):
                saving -= cost[records[at]]
            for at in range(middle, end):
                saving += cost[records[at]]
            if abs(saving) <= slack:
                continue
            sign, movable, curvature = 1.0 if saving > 0 else -1.0, np.inf, 0.0
            for at in range(middle, end) if saving > 0 else range(start, middle):
                movable = min(movable, flows[records[index(at + length)]])
            if movable == 0:
                continue
            for at in range(start, end):
                curvature += slope[records[at]]
            saving = abs(saving)
            excess += saving * movable

            # Newton's step. Onto an empty link it can overshoot wildly, and is then halved.
            moved = change = min(movable, saving / curvature)
            while True:
                left = 0.0
                for at in range(start, end):
                    a, way = records[at], sign if at < middle else -sign
                    flow[a] = max(flow[a] + way * change, 0.0)
                    cost[a], slope[a] = cost_and_slope(
                        flow[a], base[a], delay[a], per_capacity[a], power[a]
                    )
                    left -= way * cost[a]
                if left >= -0.9 * saving or moved < 1e-9 * movable:
                    break
                moved /= 2
                change = -moved
            for at in range(start, end):
                entry = records[index(at + length)]
                remaining = flows[entry] + (sign if at < middle else -sign) * moved
                flows[entry] = remaining if remaining > 1e-13 * flows[entry] else 0.0
    return excess
