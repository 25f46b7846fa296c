import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from urbeq.inputs.sources import Sources
from urbeq.inputs.tntp import read_tntp_network, read_tntp_trips
from urbeq.transport.assignment import Assignment
from urbeq.transport.delay import beckmann_objective
from urbeq.transport.network import compile_network


def network_of(links, zones, closed=()):
    graph = nx.MultiDiGraph()
    for n, (tail, head, minutes, capacity, alpha, power) in enumerate(links):
        numbers = {"free_minutes": minutes, "capacity": capacity, "alpha": alpha, "power": power}
        graph.add_edge(tail, head, link=str(n), km=1.0, **numbers)
    nx.set_node_attributes(graph, dict.fromkeys(closed, False), "through")
    return compile_network(graph, zones)


def check_wardrop(assignment, trips, gap):
    """Flows conserve trips and use least-cost routes, by networkx's own shortest paths."""
    network, (flow, cost, _) = assignment.network, assignment.loading
    nodes, zone_node = len(network.node_ids), network.zone_node
    net = np.bincount(network.head, flow, nodes) - np.bincount(network.tail, flow, nodes)
    assert_allclose(net, np.bincount(zone_node, trips.sum(0) - trips.sum(1), nodes), atol=1e-7)
    least = 0
    for origin, row in zip(zone_node, trips, strict=True):
        graph = nx.MultiDiGraph()
        links = zip(network.tail, network.head, cost, strict=True)
        graph.add_weighted_edges_from(x for x in links if network.through[x[0]] or x[0] == origin)
        distance = nx.single_source_dijkstra_path_length(graph, origin)
        least += sum(
            count * distance[to] for to, count in zip(zone_node, row, strict=True) if count
        )
    assert 1 - least / (flow @ cost) == pytest.approx(assignment.gap, abs=1e-13)
    assert assignment.gap <= gap


def test_parallel_links_share_the_load_as_the_closed_form_says():
    assignment = Assignment(network_of([(0, 1, 10, 1, 0.1, 1), (0, 1, 20, 1, 0.1, 1)], [0, 1]))
    least = assignment.load(np.array([[0, 40.0], [0, 0]]), 1e-12)
    assert_allclose(assignment.loading.flow, [30, 10])
    assert_allclose(least, [[0, 40], [np.inf, 0]])


@given(st.integers(0, 10_000))
def test_awkward_networks_reach_equilibrium_cold_and_warm(seed):
    """Zero times, odd powers, parallel links, loops, dead ends and closed nodes."""
    rng = np.random.default_rng(seed)
    ends = [(n, (n + 1) % 14) for n in range(14)] + rng.integers(0, 18, (45, 2)).tolist()
    ends += [(20, 3), (3, 20), (20, 9), (9, 20)]
    times, powers = [0, 0.5, 1, 2, 7], [0, 0.5, 1, 2.3, 4, 4, 12]
    links = [
        (*end, rng.choice(times), rng.uniform(40, 90), 0.3, rng.choice(powers)) for end in ends
    ]
    assignment = Assignment(network_of(links, [0, 2, 5, 5, 8, 11, 20], closed=[20]))
    for _ in range(3):
        trips = rng.uniform(0, 25, (7, 7)) * (rng.random((7, 7)) < 0.6) * (rng.random((7, 1)) < 0.8)
        trips[0, 4] += 5
        assignment.load(trips, 1e-10)
        if assignment.loading.flow @ assignment.loading.cost > 0:
            check_wardrop(assignment, trips, 1e-10)


def test_sioux_falls_reaches_its_published_objective_and_restarts(shared):
    sources = Sources(shared / "networks/SiouxFalls")
    zones, trips = read_tntp_trips(sources, "SiouxFalls_trips.tntp")
    assignment = Assignment(
        compile_network(read_tntp_network(sources, "SiouxFalls_net.tntp"), zones)
    )
    assignment.load(trips, 1e-12)
    check_wardrop(assignment, trips, 1e-12)
    objective = beckmann_objective(assignment.curves, assignment.loading.flow)
    assert objective == pytest.approx(4231335.287107, abs=1e-5)
    cold = assignment.iterations
    assignment.load(1.02 * trips, 1e-12)
    assert assignment.iterations < cold
