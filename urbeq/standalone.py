"""Traffic assignment on its own: `urbeq assign`."""

import math
import os
import time
from dataclasses import replace
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd

from urbeq.analysis.road_tables import crs_name, link_frame, node_frame
from urbeq.inputs.errors import InputError
from urbeq.inputs.gmns import read_gmns
from urbeq.inputs.matrices import name_pairs
from urbeq.inputs.road_graphs import standard_graph, trip_nodes
from urbeq.inputs.sources import Sources
from urbeq.inputs.tntp import read_tntp_network
from urbeq.inputs.transport_schema import Fuel
from urbeq.inputs.trips import read_trips, trips_from_frame
from urbeq.machine import Size, refuse_unless_it_fits, software, using_threads
from urbeq.progress import Progress
from urbeq.results import Results
from urbeq.transport.assignment import Assignment
from urbeq.transport.delay import beckmann_objective
from urbeq.transport.emissions import traffic_totals
from urbeq.transport.network import compile_network
from urbeq.transport.roads import LinkTraffic, Road


def assign(
    network: str | os.PathLike[str] | nx.Graph,
    trips: str | os.PathLike[str] | pd.DataFrame,
    *,
    gap: float = 1e-6,
    toll_weight: float = 0.0,
    distance_weight: float = 0.0,
    system_optimum: bool = False,
    dispersion: float | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Results:
    """Route trips on a TNTP file, a GMNS folder or a networkx graph.

    A link costs its minutes + `toll_weight` · toll + `distance_weight` · length. With a
    `dispersion` per minute, drivers choose by logit at every node instead of by Wardrop's rule.
    """
    _check_options(gap, toll_weight, distance_weight, dispersion)
    sources = Sources()
    graph = _read_network(network, sources)
    given = trips_from_frame(trips) if isinstance(trips, pd.DataFrame) else None
    zones, demand = given or read_trips(sources, os.fspath(trips))
    refuse_unless_it_fits(Size(len(zones), skills=0, modes=0, scenarios=0, road_nodes=len(graph)))
    compiled = compile_network(graph, trip_nodes(graph, zones, sources))
    road = Road(compiled, toll_weight, distance_weight, dispersion)
    # Drivers who pay for the delay that they cause choose the system optimum.
    priced = replace(compiled, pigouvian=np.full(len(compiled.tail), float(system_optimum)))

    with using_threads(threads), Progress(progress).phase("Assign") as phase:
        if (cut_off := np.isinf(Assignment(compiled).trip_costs()) & (demand > 0)).any():
            raise InputError(
                f"{graph.name}: has no route for {demand[cut_off].sum():,.10g} trips: "
                f"{name_pairs(cut_off, zones)}. Add the missing links, or drop those trips."
            )
        _load_kernels(dispersion)
        start = time.perf_counter()
        router = replace(road, network=priced).router()
        router.watch = partial(phase.converging, gap)
        router.load(demand, gap)
        seconds = time.perf_counter() - start

    links = LinkTraffic(road, router.loading.flow)
    table = link_frame(links).assign(externality=links.externality)
    table = (
        table[[*table.columns[1:], "link"]].iloc[np.argsort(compiled.row)].reset_index(drop=True)
    )
    rule = "system optimum" if system_optimum else "user equilibrium"
    record = {
        "versions": software(),
        "inputs": sources.hashes,
        "rule": rule if dispersion is None else f"logit {rule}",
        "toll_weight": toll_weight,
        "distance_weight": distance_weight,
        "dispersion": dispersion,
        "trips": float(demand.sum()),
        "relative_gap": router.gap,
        "objective": beckmann_objective(router.curves, links.flow),
        "total_cost": float(np.sum(links.flow * links.cost)),
        "iterations": router.iterations,
        "seconds": seconds,
        # TNTP files do not state their units.
        **({} if graph.graph.get("declares_zones") else traffic_totals([links], Fuel())),
        "crs": crs_name(compiled),
        "notes": sources.notes,
    }
    return Results({"links": table, "nodes": node_frame(compiled, zones)}, record)


def _check_options(gap: float, toll: float, distance: float, dispersion: float | None) -> None:
    if not 1e-15 <= gap < 1:
        raise InputError(f"gap = {gap}: give a value from 1e-15 to below 1, such as 1e-6.")
    for name, weight in (("toll", toll), ("distance", distance)):
        if not 0 <= weight < math.inf:
            raise InputError(f"{name} weight = {weight}: give 0 or more.")
    if dispersion is not None and not 0 < dispersion < math.inf:
        raise InputError(f"dispersion = {dispersion}: give a value above 0.")


def _read_network(network: str | os.PathLike[str] | nx.Graph, sources: Sources) -> nx.MultiDiGraph:
    if not isinstance(network, str | os.PathLike):
        return standard_graph(network)
    path = sources.path(name := os.fspath(network))
    if path.is_file() and path.name.lower().startswith(("link.", "node.")):
        return read_gmns(sources, str(path.parent))
    return read_gmns(sources, name) if path.is_dir() else read_tntp_network(sources, name)


def _load_kernels(dispersion: float | None) -> None:
    """Assign one trip to two links, so that compilation does not count as assignment."""
    graph = nx.MultiDiGraph([(0, 1, {"free_minutes": t, "capacity": 0.1}) for t in (1, 2)])
    road = Road(compile_network(standard_graph(graph), [0, 1]), dispersion=dispersion and 1.0)
    road.router().load(np.array([[0, 1.0], [0, 0]]), 1e-3)
