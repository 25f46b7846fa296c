"""Least-cost paths from one node."""

import numpy as np
from numba import njit

from urbeq.inputs.arrays import Floats, Ints
from urbeq.transport.network import Topology

index = np.uint32


@njit(cache=True)
def shortest_tree(
    graph: Topology, cost: Floats, origin: int, hint: Ints
) -> tuple[Floats, Ints, Ints]:
    """Each node's least cost and last link, and the nodes in the order Dijkstra settled them.

    `hint` lists links that make good paths, each after those that lead to it. Dijkstra's method
    then visits only the nodes that it gets wrong, and the result is exact whatever the hint.
    Without one, every reachable node is settled.
    """
    tail, head, out_start, through = graph.tail, graph.head, graph.out_start, graph.through
    nodes = len(through)
    distance, last_link = np.full(nodes, np.inf), np.zeros(nodes, index)
    distance[origin] = 0.0
    for link in hint:
        there = distance[tail[link]] + cost[link]
        if there < distance[head[link]]:
            distance[head[link]], last_link[head[link]] = there, link

    keys, queue = np.empty(2 * len(head) + 2), np.empty(2 * len(head) + 2, index)
    size = 0
    first, last = (
        (index(0), out_start[-1]) if len(hint) else (out_start[origin], out_start[origin + 1])
    )
    for link in range(first, last):
        there = distance[tail[link]] + cost[link]
        if there < distance[head[link]] and (through[tail[link]] or tail[link] == origin):
            distance[head[link]], last_link[head[link]] = there, link
            size = _push(keys, queue, size, there, head[link])
    settled, count = np.empty(nodes, index), 0
    while size:
        here, node = keys[1], queue[1]
        size = _pop(keys, queue, size)
        if here > distance[node]:
            continue
        settled[count] = node
        count += 1
        if through[node]:
            for link in range(out_start[node], out_start[node + 1]):
                ahead, there = head[link], here + cost[link]
                if there < distance[ahead]:
                    distance[ahead], last_link[ahead] = there, link
                    size = _push(keys, queue, size, there, ahead)
    return distance, last_link, settled[:count]


# A binary heap whose root is at 1, in two arrays: several times faster here than heapq's lists.


@njit(cache=True, inline="always")
def _push(keys: Floats, queue: Ints, size: int, key: float, node: int) -> int:
    at = index(size + 1)
    while at > 1 and keys[index(at >> 1)] > key:
        parent = index(at >> 1)
        keys[at], queue[at] = keys[parent], queue[parent]
        at = parent
    keys[at], queue[at] = key, node
    return size + 1


@njit(cache=True, inline="always")
def _pop(keys: Floats, queue: Ints, size: int) -> int:
    key, node = keys[size], queue[size]
    at = index(1)
    while 2 * at < size:
        child = index(2 * at)
        child = index(child + (keys[index(child + 1)] < keys[child]))
        if keys[child] >= key:
            break
        keys[at], queue[at] = keys[child], queue[child]
        at = child
    keys[at], queue[at] = key, node
    return size - 1
