"""Door-to-door times by transit: access, waiting, riding, transfers and egress.

Boarding takes half a headway plus a fixed time. Stops that are close, or in one station, connect
over the street. Every stop can be reached from every zone, and a trip may skip transit altogether.
"""

import numpy as np
import pandas as pd
from numba import njit, prange
from scipy.spatial import KDTree

from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.transit import Transit
from urbeq.inputs.transport_schema import Mode
from urbeq.inputs.zones import Zones
from urbeq.transport.network import Topology, topology_of
from urbeq.transport.paths import index, shortest_tree

Edges = tuple[Ints, Ints, Floats]


def street_minutes(mode: Mode, straight_km: Floats) -> Floats:
    """The quicker of walking and the feeder, if there is one."""
    km = mode.detour * straight_km
    walk = 60 * km / mode.walk_kph
    if mode.feeder is None:
        return walk
    return np.minimum(walk, mode.feeder.minutes + 60 * km / mode.feeder.kph)


def transit_minutes(transit: Transit, mode: Mode, zones: Zones) -> Floats:
    minutes = street_minutes(mode, zones.trip_km())
    services = pd.concat([transit.segments, transit.rides])
    if services.empty:
        return minutes
    stops = transit.stops.loc[sorted(set(services["from_stop"]) | set(services["to_stop"]))]
    x, y = stops["x"].to_numpy(), stops["y"].to_numpy()
    km = np.hypot(x[:, None] - zones.x, y[:, None] - zones.y) / 1000
    access = street_minutes(mode, np.hypot(km, zones.inner_km() / 2))

    parts = [
        *_on_lines(transit.segments, stops.index, mode),
        _rides(transit.rides, stops.index, mode),
    ]
    parts.append(_transfers(stops, mode))
    # The last node stands for the home zone, with a link to every stop.
    home = max(len(stops) - 1, *(int(part[1].max(initial=0)) for part in parts)) + 1
    parts.append((np.full(len(stops), home), np.arange(len(stops)), np.zeros(len(stops))))
    tail, head, cost = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(tail, kind="stable")
    graph = topology_of(tail[order], head[order], np.ones(home + 1, bool), np.array([home]))
    _improve_by_riding(graph, cost[order], access, minutes)
    return minutes


def _on_lines(segments: pd.DataFrame, stops: pd.Index, mode: Mode) -> list[Edges]:
    """Board, ride and alight, through a node for each line and headway at each of its stops."""
    start, end = (stops.get_indexer(segments[side]) for side in ("from_stop", "to_stop"))
    calls = pd.concat([segments.assign(stop=start), segments.assign(stop=end)])
    calls["node"] = len(stops) + calls.groupby(["line", "stop", "headway"]).ngroup()
    on, off = np.split(calls["node"].to_numpy(int), 2)
    wait = segments["headway"].to_numpy(float) / 2 + mode.boarding_minutes
    # Riding on to a branch with fewer vehicles means having waited for one of those.
    platforms = calls[["line", "stop", "headway", "node"]].drop_duplicates()
    pairs = platforms.merge(platforms, on=["line", "stop"]).query("node_x != node_y")
    longer = np.maximum((pairs["headway_y"] - pairs["headway_x"]).to_numpy(float), 0) / 2
    return [
        (start, on, wait),
        (on, off, segments["minutes"].to_numpy(float)),
        (off, end, 0 * wait),
        (pairs["node_x"].to_numpy(int), pairs["node_y"].to_numpy(int), longer),
    ]


def _rides(rides: pd.DataFrame, stops: pd.Index, mode: Mode) -> Edges:
    """One link for each pair of stops with a direct service.

    A rider takes the first vehicle of those worth taking: the quickest services, for as long as
    adding the next shortens the expected wait plus ride (Chriqui and Robillard's common lines).
    """
    ends = ["from_stop", "to_stop"]
    rides = rides.sort_values([*ends, "minutes", "headway"])
    rides = rides.assign(rate=1 / rides["headway"], load=rides["minutes"] / rides["headway"])
    taken = rides.groupby(ends)[["rate", "load"]].cumsum()
    best = (
        rides.assign(expected=(0.5 + taken["load"]) / taken["rate"]).groupby(ends)["expected"].min()
    )
    start, end = (stops.get_indexer(best.index.get_level_values(side)) for side in ends)
    return start, end, best.to_numpy(float) + mode.boarding_minutes


def _transfers(stops: pd.DataFrame, mode: Mode) -> Edges:
    points = stops[["x", "y"]].to_numpy()
    near = KDTree(points).query_pairs(mode.transfer_metres, output_type="ndarray")
    numbered = pd.DataFrame({"station": stops["station"].to_numpy(), "at": range(len(stops))})
    together = numbered.merge(numbered, on="station")[["at_x", "at_y"]].to_numpy()
    start, end = np.vstack([near, near[:, ::-1], together]).T
    return start, end, street_minutes(mode, np.hypot(*(points[start] - points[end]).T) / 1000)


@njit(cache=True, parallel=True)
def _improve_by_riding(graph: Topology, cost: Floats, access: Floats, minutes: Floats) -> None:
    for zone in prange(len(minutes)):
        _improve_from(graph, cost, access, np.int64(zone), minutes[zone])


@njit(cache=True)
def _improve_from(graph: Topology, cost: Floats, access: Floats, zone: int, best: Floats) -> None:
    """`access` is by (stop, zone)."""
    cost = cost.copy()
    for stop in range(len(access)):
        cost[len(cost) - len(access) + stop] = access[stop, zone]
    at_stop = shortest_tree(graph, cost, graph.zone_node[0], np.empty(0, index))[0]
    for stop in range(len(access)):
        arrival, egress = at_stop[stop], access[stop]
        # A stop that is best reached over the street is no help in getting anywhere.
        if arrival < egress[zone]:
            for work in range(len(best)):
                best[work] = min(best[work], arrival + egress[work])
