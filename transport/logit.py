"""Logit route choice at every node (Baillon and Cominetti; Anas and Chang, A.22–A.27).

On the way to d, a driver at node i takes link a with probability

    P_a = exp(−λ·(cost_a + V_head(a) − V_i)),   V_i = −log Σ_a exp(−λ·(cost_a + V_head(a))) / λ,

with V_d = 0. Routes may loop, so V is finite only if λ is large enough for loops to die out.
The kernels work with z = exp(−λ·(V − least cost)), which is at least 1 and cannot underflow.
"""

import copy
from typing import NamedTuple, Self

import numpy as np
from numba import njit, prange

from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.errors import ConvergenceError, InputError
from urbeq.numerics.fixed_point import Watch
from urbeq.numerics.powers import exp_row
from urbeq.transport.delay import Curves, load_links
from urbeq.transport.network import RoadNetwork, Topology, topology_of
from urbeq.transport.paths import index, shortest_tree
from urbeq.transport.stochastic import newton_step

_BLOCKS = 16  # of destinations, summed in a fixed order
_MOST_SWEEPS = 5000
_PATIENCE = 10
_MOST_ITERATIONS = 300
_NARROWEST_GAP = 1e-11


class Chain(NamedTuple):
    graph: Topology
    backwards: Topology
    by_head: Ints  # the links in the order of `backwards`
    dispersion: float


def chain_of(network: RoadNetwork, dispersion: float) -> Chain:
    by_head = np.argsort(network.head, kind="stable")
    ends = network.head[by_head], network.tail[by_head]
    backwards = topology_of(*ends, network.through, network.zone_node)
    return Chain(network.topology, backwards, by_head, float(dispersion))


class LogitAssignment:
    """Flows that logit drivers produce at the costs that those flows cause.

    Its gap is the largest difference between the two on any link, over the mean flow.
    """

    _state = ("loading", "gap")

    def __init__(self, network: RoadNetwork, curves: Curves, dispersion: float) -> None:
        self.network, self.curves = network, curves
        self.loading = load_links(curves, np.zeros(len(network.tail)))
        self.gap, self.iterations = 0.0, 0
        self.watch: Watch | None = None
        self._chain = chain_of(network, dispersion)

    def repriced(self, network: RoadNetwork, curves: Curves) -> Self:
        twin = copy.copy(self)
        twin.network, twin.curves = network, curves
        twin.loading = load_links(curves, self.loading.flow.copy())
        return twin

    def trip_costs(self, cost: Floats | None = None) -> Floats:
        """The expected cost between every two zones, inf where there is no route."""
        cost = self.loading.cost if cost is None else np.maximum(cost, self.curves.base)
        return self._walk(cost, values=cost)[0]

    def along_routes(self, values: Floats) -> Floats:
        """The expected sum of a value of links, such as time or a toll, between two zones."""
        return np.nan_to_num(self._walk(self.loading.cost, values=values)[0], posinf=0)

    def load(self, trips: Floats, gap: float, aim: float | None = None) -> Floats:
        """Route `trips` to within a gap, and return the expected costs."""
        aim = max(gap if aim is None else aim, _NARROWEST_GAP)

        def choose(cost: Floats) -> Floats:
            return self._walk(np.maximum(cost, 0.0), trips=trips)[1]

        def distance(flow: Floats, chosen: Floats) -> float:
            return float(np.abs(chosen - flow).max() / (flow.mean() or 1.0))

        now, chosen = self.loading, choose(self.loading.cost)
        for self.iterations in range(_MOST_ITERATIONS):
            wanted = aim if self.iterations < _PATIENCE else max(gap, aim)
            self.gap = distance(now.flow, chosen)
            if self.watch:
                self.watch(self.iterations, self.gap)
            if self.gap <= wanted:
                # Only a loading conserves every trip exactly, so the answer is one.
                self.loading = load_links(self.curves, chosen)
                self.gap = distance(chosen, choose(self.loading.cost))
                if self.gap <= max(gap, aim):
                    return self.trip_costs()
            now, chosen = newton_step(self.curves, choose, now, chosen)
        raise ConvergenceError(
            f"Traffic did not settle: the gap is {self.gap:.2e} after {_MOST_ITERATIONS} "
            f"iterations, against {gap:.0e}. Ask for a wider gap."
        )

    def _walk(
        self, cost: Floats, values: Floats | None = None, trips: Floats | None = None
    ) -> tuple[Floats, Floats]:
        zones = len(self.network.zone_node)
        values = np.empty(0) if values is None else values
        trips = np.empty((0, 0)) if trips is None else np.ascontiguousarray(trips.T, dtype=float)
        sums, flows = np.empty((zones, zones if len(values) else 0)), np.zeros((_BLOCKS, len(cost)))
        diverged = np.zeros(1, np.bool_)
        _walk_all(*self._chain, cost, values, trips, sums, flows, diverged)
        if diverged[0]:
            raise InputError(
                f"Logit routes diverge at a dispersion of {self._chain.dispersion:g} per minute: "
                "drivers would circle for ever, so the expected cost is not finite. Raise the "
                "dispersion. If links of no cost form a loop, no dispersion will do: give them a "
                "time, or a weight on distance."
            )
        return np.ascontiguousarray(sums.T), flows.sum(axis=0)


@njit(cache=True, parallel=True)
def _walk_all(
    graph: Topology,
    backwards: Topology,
    by_head: Ints,
    dispersion: float,
    cost: Floats,
    values: Floats,
    trips: Floats,
    sums: Floats,
    flows: Floats,
    diverged: np.ndarray,
) -> None:
    """`trips` and `sums` are by (destination, origin). Either may be empty, and is then skipped."""
    for block in prange(_BLOCKS):
        # A parallel loop cannot be handed a tuple of tuples.
        chain = Chain(graph, backwards, by_head, dispersion)
        _walk_block(chain, cost, values, trips, sums, flows[block], diverged, np.int64(block))


@njit(cache=True)
def _walk_block(
    chain: Chain,
    cost: Floats,
    values: Floats,
    trips: Floats,
    sums: Floats,
    flow: Floats,
    diverged: np.ndarray,
    block: int,
) -> None:
    graph, nodes = chain.graph, len(chain.graph.through)
    for zone in range(block, len(graph.zone_node), _BLOCKS):
        if diverged[0] or not (len(values) or trips[zone].any()):
            continue
        end = graph.zone_node[zone]
        chance, order, finite = link_chances(chain, cost, end)
        if finite and len(values):
            ahead = np.zeros(nodes)
            for link in range(len(cost)):
                ahead[graph.tail[link]] += chance[link] * values[link]
            expected = np.full(nodes, np.inf)
            finite = _solve_chain(graph, chance, order, ahead)
            expected[end] = 0.0
            for node in order:
                expected[node] = ahead[node]
            for origin, node in enumerate(graph.zone_node):
                sums[zone, origin] = expected[node]
        if finite and len(trips):
            passing = np.zeros(nodes)
            for origin, node in enumerate(graph.zone_node):
                passing[node] += trips[zone, origin]
            finite = _solve_chain(
                chain.backwards, chance[chain.by_head], order[::-1].copy(), passing
            )
            for link in range(len(cost)):
                flow[link] += passing[graph.tail[link]] * chance[link]
        if not finite:
            diverged[0] = True


@njit(cache=True, error_model="numpy")
def link_chances(chain: Chain, cost: Floats, end: int) -> tuple[Floats, Ints, bool]:
    """P of every link on the way to a node, the nodes by distance, and whether P exists."""
    graph = chain.graph
    least, _, order = shortest_tree(chain.backwards, cost[chain.by_head], end, np.empty(0, index))
    weight = np.full(len(cost), -np.inf)
    for link in range(len(cost)):
        tail, head = graph.tail[link], graph.head[link]
        if tail != end and least[head] < np.inf and (graph.through[head] or head == end):
            weight[link] = -chain.dispersion * (cost[link] + least[head] - least[tail])
    exp_row(weight)
    z = np.zeros(len(least))
    z[end] = 1.0
    finite = _solve_chain(graph, weight, order, z)
    for link in range(len(cost)):
        if weight[link] > 0:
            weight[link] *= z[graph.head[link]] / z[graph.tail[link]]
    return weight, order, finite


@njit(cache=True)
def _solve_chain(graph: Topology, weight: Floats, order: Ints, x: Floats) -> bool:
    """Replace b by the x ≥ 0 with x_i = b_i + Σ weight·x_head, by Gauss–Seidel. False if none."""
    head, out_start, given = graph.head, graph.out_start, x.copy()
    for _ in range(_MOST_SWEEPS):
        change, size = 0.0, 0.0
        for node in order:
            value = given[node]
            for link in range(out_start[node], out_start[node + 1]):
                value += weight[link] * x[head[link]]
            change, size = change + (value - x[node]), size + value
            x[node] = value
        if not size < 1e250:
            return False
        if change <= 1e-15 * size:
            return True
    return False
