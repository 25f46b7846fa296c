"""What a scenario can do to a road network or to transit lines."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from urbeq.inputs import transport_schema as schema
from urbeq.inputs.arrays import Mask
from urbeq.inputs.errors import InputError, listing, suggestion
from urbeq.inputs.geography import could_be_degrees, nearest
from urbeq.inputs.road_graphs import BPR_ALPHA, BPR_POWER
from urbeq.inputs.transit import Transit
from urbeq.inputs.zones import Zones
from urbeq.transport.network import RoadNetwork, compile_network


def changed_network(network: RoadNetwork, change: schema.RoadChange, zones: Zones) -> RoadNetwork:
    if isinstance(change, schema.AddLink):
        return _with_link(network, change)
    if isinstance(change, schema.Cordon):
        inside = _nodes_within(network, zones, change.area)
        entering = inside[network.head] & ~inside[network.tail]
        if not entering.any():
            raise InputError(f"no link enters the area '{change.area}'. Draw a smaller one.")
        return replace(network, toll=network.toll + change.amount * entering)
    assert isinstance(change, schema.LinkChange)
    chosen = _chosen_links(network, change, zones)

    def with_new(key: str, values: np.ndarray | float) -> RoadNetwork:
        return replace(network, **{key: np.where(chosen, values, getattr(network, key))})  # type: ignore[arg-type]

    match change:
        case schema.WidenLinks():
            return with_new("capacity", network.capacity * change.factor)
        case schema.SlowLinks(factor=float(factor)):
            return with_new("free_minutes", network.free_minutes / factor)
        case schema.SlowLinks(kph=float(kph)):
            return with_new("free_minutes", np.maximum(network.free_minutes, 60 * network.km / kph))
        case schema.Toll():
            return with_new("toll", network.toll + change.amount + change.per_km * network.km)
        case schema.PigouvianTolls():
            return with_new("pigouvian", 1.0)
    if chosen.all():
        raise InputError("this closes every link. Give links, types or an area, or ban the mode.")
    graph = network.to_graph(closed=chosen.astype(float))
    graph.remove_edges_from([edge[:3] for edge in graph.edges(keys=True, data="closed") if edge[3]])
    return compile_network(graph, network.zone_nodes)


def changed_transit(transit: Transit, change: schema.LineChange) -> Transit:
    services = pd.concat([transit.segments, transit.rides], ignore_index=True)
    chosen = _among(services["line"], change.lines, "line")
    chosen = chosen & _among(services["kind"], change.kinds, "kind of line")
    if not chosen.any():
        raise InputError("no line has both one of these names and one of these kinds. Drop either.")
    kept = np.ones(len(services), bool)
    if isinstance(change, schema.SpeedUpLines):
        services.loc[chosen, "minutes"] /= change.factor
        services.loc[chosen, "headway"] /= change.frequency
    else:
        kept = ~chosen
    is_segment = services.index < len(transit.segments)
    return Transit(transit.stops, services[kept & is_segment], services[kept & ~is_segment])


def _with_link(network: RoadNetwork, link: schema.AddLink) -> RoadNetwork:
    nodes = {str(node): node for node in network.node_ids}
    for end in (link.from_node, link.to_node):
        if end not in nodes:
            raise InputError(
                f"link {link.link}: the network has no node '{end}'. Use one of its own."
            )
    if link.link in network.link_ids:
        raise InputError(f"the network already has a link '{link.link}'. Choose another id.")
    graph, ends = network.to_graph(), (nodes[link.from_node], nodes[link.to_node])
    attributes = {
        "link": link.link,
        "type": link.type,
        "km": link.km,
        "free_minutes": 60 * link.km / link.kph,
        "capacity": link.lanes * link.capacity,
        "alpha": BPR_ALPHA,
        "power": BPR_POWER,
    }
    for tail, head in (ends, ends[::-1]) if link.two_way else (ends,):
        graph.add_edge(tail, head, **attributes)
    return compile_network(graph, network.zone_nodes)


def _chosen_links(network: RoadNetwork, change: schema.LinkChange, zones: Zones) -> Mask:
    chosen = _among(network.link_ids, change.links, "link")
    chosen = chosen & _among(network.types, change.types, "type of link")
    if change.area is not None:
        inside = _nodes_within(network, zones, change.area)
        chosen = chosen & (inside[network.tail] | inside[network.head])
    if not chosen.any():
        raise InputError("no link passes all of links, types and area. Drop one of them.")
    return chosen


def _nodes_within(network: RoadNetwork, zones: Zones, area: str) -> Mask:
    """A node lies in the zone whose own node is nearest."""
    x, y, centres = network.x, network.y, network.zone_node
    if np.isnan(x + y).any():
        raise InputError("the network's nodes need x and y to be placed in an area. Add them.")
    if could_be_degrees(x, y):
        x = x * np.cos(np.radians(y.mean()))
    inside = zones.within(area)[nearest(x, y, x[centres], y[centres])]
    inside[centres] = zones.within(area)
    return inside


def _among(values: np.ndarray | pd.Series, wanted: Sequence[str] | None, noun: str) -> Mask:
    if wanted is None:
        return np.ones(len(values), bool)
    known = set(values)
    if unknown := [name for name in wanted if name not in known]:
        raise InputError(
            f"there is no {noun} {listing(unknown)}. {suggestion(unknown[0], sorted(known))}"
        )
    return pd.Series(values).isin(wanted).to_numpy()
