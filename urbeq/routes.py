"""Road graphs and households' routes, rebuilt from result tables."""

from typing import TYPE_CHECKING

import networkx as nx
import numpy as np
import pandas as pd

from urbeq.abm.streams import stream
from urbeq.inputs.errors import InputError, suggestion
from urbeq.transport.network import compile_network
from urbeq.transport.roads import Road, draw_route

if TYPE_CHECKING:
    from urbeq.results import Results


def road_graph(results: "Results", scenario: str, source: str, mode: str | None) -> nx.MultiDiGraph:
    if "scenario" not in results.links:
        return _graph(results.links, results.nodes, results.record["crs"])
    return _graph(*_road(results, scenario, source, mode))


def household_route(results: "Results", household: int, scenario: str) -> pd.DataFrame:
    people = results.households
    found = people[(people["household"] == household) & (people["scenario"] == scenario)]
    if found.empty:
        raise InputError(f"These results have no household {household} in scenario '{scenario}'.")
    person = found.iloc[0]
    if person["mode"] not in results.record["roads"][scenario]:
        return results.links.iloc[:0]
    links, nodes, crs = _road(results, scenario, "agents", person["mode"])
    ends = [nodes.loc[nodes["zone"] == person[end], "node"].item() for end in ("home", "work")]
    network = compile_network(_graph(links.assign(row=range(len(links))), nodes, crs), ends)
    links = links.iloc[network.row.astype(int)]
    dispersion = results.record["study"]["modes"][person["mode"]].get("route_dispersion")
    rng = np.random.default_rng(stream(results.record["seed"], "route", int(household)))
    cost = links["cost"].to_numpy(copy=True)
    route = draw_route(Road(network, dispersion=dispersion), cost, ends[0], ends[1], rng)
    return links.iloc[route].reset_index(drop=True)


def _road(
    results: "Results", scenario: str, source: str, mode: str | None
) -> tuple[pd.DataFrame, pd.DataFrame, str | None]:
    roads, links, nodes = results.record["roads"], results.links, results.nodes
    if scenario not in roads:
        raise InputError(
            f"These results have no scenario '{scenario}'. {suggestion(scenario, roads)}"
        )
    mode = mode or next(iter(roads[scenario]), "")
    if mode not in roads[scenario]:
        raise InputError(f"No mode '{mode}' uses a network. {suggestion(mode, roads[scenario])}")
    road = roads[scenario][mode]
    links, nodes = (
        table[(table["scenario"] == scenario) & (table["network"] == road["network"])]
        for table in (links, nodes)
    )
    if source not in (sources := set(links["source"])):
        raise InputError(f"These results have no source '{source}'. {suggestion(source, sources)}")
    return links[links["source"] == source], nodes, road["crs"]


def _graph(links: pd.DataFrame, nodes: pd.DataFrame, crs: str | None) -> nx.MultiDiGraph:
    graph = nx.MultiDiGraph(crs=crs)
    for node in nodes.itertuples():
        graph.add_node(node.node, x=node.x, y=node.y, through=bool(node.through))
    # A node has room for one zone, so zones that share one are found again by their position.
    joined = nodes[nodes["zone"] != ""]
    if joined["node"].is_unique:
        nx.set_node_attributes(
            graph, dict(zip(joined["node"], joined["zone"], strict=True)), "zone"
        )
    attributes = links.drop(columns=["scenario", "source", "network"], errors="ignore")
    for link in attributes.to_dict("records"):
        graph.add_edge(link.pop("from_node"), link.pop("to_node"), **link)
    return graph
