"""User-equilibrium traffic assignment that restarts from its last solution.

At Wardrop's equilibrium every used route is a cheapest one. The distance from it is

    relative gap = 1 − Σ trips · least cost / Σ flow · cost.
"""

import copy
from typing import Self

import numpy as np
from numba import njit, prange

from urbeq.inputs.arrays import Floats, Ints, Mask
from urbeq.inputs.errors import ConvergenceError
from urbeq.numerics.fixed_point import Watch
from urbeq.transport.bushes import Bushes, add_flows, carry, improve, mean_sums, plant
from urbeq.transport.delay import Curves, load_links, time_curves
from urbeq.transport.detours import Detours, balance, find_detours
from urbeq.transport.network import RoadNetwork, Topology
from urbeq.transport.paths import index, shortest_tree

# Origins are improved in batches, so that each batch sees the flows that the last one moved.
_BATCHES = 8
_MOST_SWEEPS = 100
_PATIENCE = 40
_MOST_ITERATIONS = 1000


class Assignment:
    """The routes of all trips on one network. `load` moves them to equilibrium."""

    _state = ("loading", "gap", "_bushes", "_detours", "_planted")

    def __init__(self, network: RoadNetwork, curves: Curves | None = None) -> None:
        self.network = network
        self.curves = time_curves(network) if curves is None else curves
        self.loading = load_links(self.curves, np.zeros(len(network.tail)))
        self.gap = 0.0
        self.iterations = 0
        zones, nodes = len(network.zone_node), len(network.node_ids)
        entries = min(len(network.tail), nodes + nodes // 4 + 16)
        self._bushes = Bushes(
            np.zeros((zones, entries), index), np.zeros((zones, entries)), np.zeros(zones, index)
        )
        self._detours = Detours(np.zeros((zones, 4 * nodes + 64), index), np.zeros(zones, index))
        self._planted = False
        self.watch: Watch | None = None

    def repriced(self, network: RoadNetwork, curves: Curves) -> Self:
        """A copy with the same routes, on the same links at other costs."""
        twin = copy.copy(self)
        twin.network, twin.curves = network, curves
        twin.loading = load_links(curves, self.loading.flow.copy())
        twin._bushes, twin._detours = copy.deepcopy((self._bushes, self._detours))
        return twin

    def along_routes(self, values: Floats) -> Floats:
        """The sum of a value of links, such as a toll, over the mean route between two zones."""
        sums = np.empty((len(self.network.zone_node),) * 2)
        _fill_route_sums(self.network.topology, values, self._bushes, sums)
        return sums

    def trip_costs(self, cost: Floats | None = None) -> Floats:
        """The least cost between every two zones, inf where there is no route."""
        cost = self.loading.cost if cost is None else cost
        least = np.empty((len(self.network.zone_node),) * 2)
        _fill_least_costs(self.network.topology, cost, self._bushes, least)
        return least

    def load(self, trips: Floats, gap: float, aim: float | None = None) -> Floats:
        """Route `trips` (zone by zone) to within a relative gap, and return the least costs.

        A narrower `aim` is pursued for a while, but missing it is no error.
        """
        aim = gap if aim is None else aim
        graph, zones = self.network.topology, np.arange(len(trips))
        trips = np.ascontiguousarray(trips, dtype=float)
        origins = np.flatnonzero(trips.any(axis=1))
        batches = [origins[at::_BATCHES].copy() for at in range(_BATCHES)]
        if self._planted:
            _carry_all(graph, self.loading.cost, self._bushes, zones, trips, False)
            self._count_flows()
            self._sweep(origins, aim, trips.sum())
        else:
            # Later origins avoid the links that earlier ones have filled.
            for batch in [*batches, np.setdiff1d(zones, origins)]:
                _carry_all(graph, self.loading.cost, self._bushes, batch, trips, True)
                add_flows(self._bushes, batch, self.loading.flow)
                self.loading = load_links(self.curves, self.loading.flow)
            self._planted = True
        for self.iterations in range(_MOST_ITERATIONS):
            self._count_flows()
            least = self.trip_costs()
            self.gap = self._relative_gap(trips, least)
            if self.watch:
                self.watch(self.iterations, self.gap)
            if self.gap <= (aim if self.iterations < _PATIENCE else gap):
                return least
            for batch in batches:
                self._improve(batch)
                balance(self.curves, self.loading, self._bushes, self._detours, batch, 0.0)
            self._sweep(origins, self.gap, trips.sum())
        raise ConvergenceError(
            f"Traffic did not settle: the relative gap is {self.gap:.2e} after "
            f"{_MOST_ITERATIONS} iterations, against {gap:.0e}. Ask for a wider gap."
        )

    def _count_flows(self) -> None:
        flow = np.zeros_like(self.loading.flow)
        add_flows(self._bushes, np.arange(len(self._bushes.size)), flow)
        self.loading = load_links(self.curves, flow)

    def _total_cost(self) -> float:
        return float(np.sum(self.loading.flow * self.loading.cost))

    def _relative_gap(self, trips: Floats, least: Floats) -> float:
        paid = self._total_cost()
        return max(1 - _cost_of(trips, least) / paid, 0.0) if paid else 0.0

    def _improve(self, zones: Ints) -> None:
        fitted = _improve_all(
            self.network.topology, self.loading.cost, self._bushes, self._detours, zones
        )
        links, flows, size = self._bushes
        if size.max() == links.shape[1] < len(self.network.tail):
            self._bushes = Bushes(_widened(links), _widened(flows), size)
        # Early on there are many detours, and those left out are found in the next iteration.
        roomy = self._detours.records.shape[1] > 8 * len(self.network.node_ids) + 4096
        if not fitted.all() and self.iterations >= (_PATIENCE if roomy else 8):
            self._detours = Detours(_widened(self._detours.records), self._detours.used)

    def _sweep(self, origins: Ints, gap: float, trips: float) -> None:
        """Balance the known detours until little of the gap can be due to them."""
        total = self._total_cost()
        slack = 0.3 * gap * total / max(trips, 1e-300)
        for _ in range(_MOST_SWEEPS):
            excess = balance(self.curves, self.loading, self._bushes, self._detours, origins, slack)
            if excess <= 0.01 * gap * total:
                break


def _widened(rows: np.ndarray) -> np.ndarray:
    return np.pad(rows, ((0, 0), (0, rows.shape[1] // 2)))


@njit(cache=True)
def _cost_of(trips: Floats, least: Floats) -> float:
    total = 0.0
    for origin in range(len(trips)):
        row = 0.0
        for destination in range(len(trips)):
            count = trips[origin, destination]
            row += count * (least[origin, destination] if count > 0 else 0.0)
        total += row
    return total


@njit(cache=True, parallel=True)
def _carry_all(
    graph: Topology, cost: Floats, bushes: Bushes, zones: Ints, trips: Floats, anew: bool
) -> None:
    for at in prange(len(zones)):
        if anew:
            plant(graph, cost, bushes, zones[at])
        carry(graph, bushes, zones[at], trips[zones[at]])


@njit(cache=True, parallel=True)
def _improve_all(
    graph: Topology, cost: Floats, bushes: Bushes, detours: Detours, zones: Ints
) -> Mask:
    fitted = np.empty(len(zones), np.bool_)
    for at in prange(len(zones)):
        improve(graph, cost, bushes, zones[at])
        fitted[at] = find_detours(graph, cost, bushes, detours, zones[at])
    return fitted


@njit(cache=True, parallel=True)
def _fill_least_costs(graph: Topology, cost: Floats, bushes: Bushes, least: Floats) -> None:
    zones = len(graph.zone_node)
    for zone in prange(zones):
        hint = bushes.links[zone][: bushes.size[zone]]
        distance = shortest_tree(graph, cost, graph.zone_node[zone], hint)[0]
        for destination in range(zones):
            least[zone, destination] = distance[graph.zone_node[destination]]


@njit(cache=True, parallel=True)
def _fill_route_sums(graph: Topology, values: Floats, bushes: Bushes, sums: Floats) -> None:
    for zone in prange(len(sums)):
        mean_sums(graph, values, bushes, np.int64(zone), sums[zone])
