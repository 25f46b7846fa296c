"""Traffic assignment beside AequilibraE's biconjugate Frank–Wolfe, on one thread each.

pip install ".[bench]"; python benchmarks/assignment.py [--large]

`--large` instead measures the memory of 2,000 zones on a generated grid of 40,000 links.
"""

import os
import resource
import sys
import time
import warnings
from importlib.util import find_spec

import networkx as nx
import numpy as np
import pandas as pd
from timing import SHARED, best_seconds, show

import urbeq
from urbeq.inputs.arrays import Floats
from urbeq.inputs.sources import Sources
from urbeq.inputs.tntp import read_tntp_network, read_tntp_trips
from urbeq.machine import using_threads
from urbeq.transport.network import compile_network
from urbeq.transport.roads import Road

# With their published weights on tolls and distance.
NETWORKS = {"Winnipeg": (0.0, 0.0), "Chicago-Sketch": (0.02, 0.04)}


def read(name: str) -> tuple[Road, Floats]:
    sources = Sources(SHARED / "networks" / name)
    stem = name.replace("-", "")
    zones, trips = read_tntp_trips(sources, f"{stem}_trips.tntp")
    network = compile_network(read_tntp_network(sources, f"{stem}_net.tntp"), zones)
    return Road(network, *NETWORKS[name]), trips


def aequilibrae_seconds(road: Road, trips: Floats, gap: float) -> float:
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    network, curves = road.network, road.curves
    nodes, zones = np.array(network.node_ids, int), np.arange(1, len(trips) + 1)
    # It needs positive times and powers of 1 or more, so it gets the same curves in that form.
    base = np.maximum(curves.base, 1e-9)
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": np.arange(len(base)) + 1,
            "a_node": nodes[network.tail],
            "b_node": nodes[network.head],
            "direction": 1,
            "time": base,
            "capacity": 1 / curves.per_capacity,
            "b": curves.delay / base,
            "power": curves.power,
        }
    )
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(not network.through.all())
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    matrix.index[:], matrix.matrices[:, :, 0] = zones, trips
    matrix.computational_view(["trips"])
    peer = TrafficAssignment()
    peer.set_classes([TrafficClass("car", graph, matrix)])
    peer.set_vdf("BPR")
    peer.set_vdf_parameters({"alpha": "b", "beta": "power"})
    peer.set_capacity_field("capacity")
    peer.set_time_field("time")
    peer.set_algorithm("bfw")
    peer.set_cores(1)
    peer.max_iter, peer.rgap_target = 10_000, gap
    start = time.perf_counter()
    peer.execute()
    seconds = time.perf_counter() - start
    if peer.assignment.rgap > gap:
        raise RuntimeError("AequilibraE did not reach the gap.")
    return seconds


def cold_seconds(road: Road, trips: Floats, gap: float, threads: int) -> float:
    with using_threads(threads):
        return best_seconds(lambda: road.router().load(trips, gap))


def restart_share(road: Road, trips: Floats, changed: Floats) -> float:
    solved = road.router()
    solved.load(trips, 1e-4)
    starts = [road.router(solved) for _ in range(5)]
    with using_threads(1):
        warm = best_seconds(lambda: starts.pop().load(changed, 1e-4))
    return warm / cold_seconds(road, changed, 1e-4, 1)


def compare() -> None:
    if not (SHARED.is_dir() and find_spec("aequilibrae")):
        sys.exit(f'This benchmark needs {SHARED} and the extra "bench".')
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    warnings.simplefilter("ignore")
    rows, restarts = [], []
    for name in NETWORKS:
        road, trips = read(name)
        for gap in (1e-4, 1e-6):
            one, two = (cold_seconds(road, trips, gap, threads) for threads in (1, 2))
            peer = aequilibrae_seconds(road, trips, gap)
            rows.append(
                [name, f"{gap:.0e}", f"{peer:.2f}", f"{one:.3f}", f"{peer / one:.0f}", f"{two:.3f}"]
            )
        uneven = 1 + 0.02 * np.random.default_rng(1).choice([-1, 1], trips.shape)
        shares = (restart_share(road, trips, trips * factor) for factor in (1.02, uneven))
        restarts.append([name, *(f"{share:.2f}" for share in shares)])
    show(["network", "gap", "bfw, s", "urbeq, s", "ratio", "2 threads, s"], rows, left=2)
    show(["restart ÷ cold at 1e-4", "all trips +2%", "each pair ±2%"], restarts)


def large() -> None:
    rng = np.random.default_rng(1)
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(101, 100).to_directed())
    for *_, link in graph.edges(data=True):
        link.update(free_minutes=rng.uniform(0.5, 1.5), capacity=rng.uniform(1000, 3000))
    zones = rng.choice(len(graph), 2000, replace=False)
    trips = pd.DataFrame(rng.exponential(0.15, (2000, 2000)), zones, zones)
    results = urbeq.assign(graph, trips, gap=1e-4, progress=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{results}\nPeak memory: {peak:.2f} GB")


if __name__ == "__main__":
    large() if "--large" in sys.argv else compare()
