import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import urbeq
from urbeq.inputs.road_graphs import standard_graph
from urbeq.transport.network import compile_network
from urbeq.transport.roads import Road, draw_route


def graph_of(links, alpha=0.15):
    edges = [(a, b, {"free_minutes": t, "capacity": 50, "alpha": alpha}) for a, b, t in links]
    return standard_graph(nx.MultiDiGraph(edges))


LOOPS = [(0, 1, 2), (1, 0, 2), (1, 2, 3), (0, 2, 6), (0, 2, 5.5), (2, 1, 1.5), (2, 3, 1), (1, 3, 5)]
LOOPS += [(3, 0, 4), (1, 9, 1)]


def test_flows_and_expectations_match_a_sum_over_all_walks():
    network = compile_network(graph_of(LOOPS, alpha=0), [0, 3])
    router, tolls = Road(network, dispersion=1.5).router(), np.arange(10.0)
    expected_cost = router.load(np.array([[0, 1.0], [0, 0]]), 1e-10)[0, 1]

    walks, open_walks = [], [[link] for link in np.flatnonzero(network.tail == 0)]
    while open_walks:
        walk = open_walks.pop()
        if network.head[walk[-1]] == 3:
            walks.append(np.bincount(walk, minlength=10))
        elif network.free_minutes[walk].sum() < 30:
            open_walks += [
                [*walk, a] for a in np.flatnonzero(network.tail == network.head[walk[-1]])
            ]
    weights = np.exp(-1.5 * np.array(walks) @ network.free_minutes)
    uses = np.average(walks, axis=0, weights=weights)
    assert_allclose(router.loading.flow, uses, atol=1e-9)
    assert expected_cost == pytest.approx(uses @ network.free_minutes)
    assert router.along_routes(tolls)[0, 1] == pytest.approx(uses @ tolls)

    rng, road = np.random.default_rng(0), Road(network, dispersion=1.5)
    first = [draw_route(road, network.free_minutes, 0, 3, rng)[-1] for _ in range(500)]
    last = np.flatnonzero(network.head == 3)[0]
    assert stats.binomtest(first.count(last), 500, uses[last]).pvalue > 1e-4


def test_congested_equilibrium_matches_the_root_of_its_condition():
    trips = pd.DataFrame({"origin": [0], "destination": [1], "trips": [200]})
    links = urbeq.assign(graph_of([(0, 1, 10), (0, 1, 14)]), trips, dispersion=0.3, gap=1e-9).links

    def excess(x):
        saving = 14 * (1 + 0.15 * ((200 - x) / 50) ** 4) - 10 * (1 + 0.15 * (x / 50) ** 4)
        return x - 200 / (1 + np.exp(np.clip(-0.3 * saving, -99, 99)))

    assert links.flow[0] == pytest.approx(optimize.brentq(excess, 0, 200), rel=1e-8)


def test_it_approaches_wardrop_as_dispersion_grows(shared):
    files = [shared / f"networks/SiouxFalls/SiouxFalls_{x}.tntp" for x in ("net", "trips")]
    wardrop = urbeq.assign(*files, gap=1e-10).links.flow
    errors = [
        (urbeq.assign(*files, dispersion=x).links.flow / wardrop - 1).abs().mean() for x in (1, 10)
    ]
    assert errors[1] < min(errors[0] / 4, 0.005)


def test_a_diverging_expectation_is_an_error():
    """Two links each way of one minute: the walks' weights add up only above λ = log 2."""
    graph = graph_of([(0, 1, 1), (0, 1, 1), (1, 0, 1), (1, 0, 1), (1, 2, 1)], alpha=0)
    trips = pd.DataFrame({"origin": [0], "destination": [2], "trips": [1]})
    assert urbeq.assign(graph, trips, dispersion=0.71).links.flow.max() > 10
    with pytest.raises(urbeq.InputError, match=r"diverge at a dispersion of 0\.69"):
        urbeq.assign(graph, trips, dispersion=0.69)


def test_powers_below_one():
    graph = graph_of([(1, 2, 5), (2, 3, 5), (1, 3, 10)])
    nx.set_edge_attributes(graph, {(2, 3, 0): 0.5, (1, 3, 0): 0.3}, "power")
    trips = pd.DataFrame({"origin": [1], "destination": [3], "trips": [500]})
    links = urbeq.assign(graph, trips, dispersion=1, gap=1e-9).links.set_index("link")
    saving = links.minutes["1-2-0"] + links.minutes["2-3-0"] - links.minutes["1-3-0"]
    assert links.flow["1-3-0"] == pytest.approx(500 / (1 + np.exp(-saving)))
