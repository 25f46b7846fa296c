"""Traffic as tables, which hold enough to rebuild the road graph."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from urbeq.numerics.sums import ratio
from urbeq.transport.network import RoadNetwork
from urbeq.transport.roads import LinkTraffic
from urbeq.transport.travel import RoadMode, Travel

Traffics = Mapping[tuple[str, str], Mapping[str, LinkTraffic]]
"""By (scenario, source), then by network."""

ATTRIBUTES = ("km", "free_minutes", "capacity", "alpha", "power")
_LINK_COLUMNS = [
    "link",
    "from_node",
    "to_node",
    "flow",
    "minutes",
    "cost",
    "toll",
    "type",
    *ATTRIBUTES,
]
_NODE_COLUMNS = ["node", "x", "y", "through", "zone"]


def link_frame(links: LinkTraffic) -> pd.DataFrame:
    """`toll` is money, Pigouvian included. `cost` is all that drivers weigh, in minutes."""
    road, network = links.road, links.road.network
    nodes = np.array([str(node) for node in network.node_ids])
    pigouvian = ratio(network.pigouvian * links.externality, np.array(road.toll_weight))
    values = [network.link_ids.astype(str), nodes[network.tail], nodes[network.head], links.flow]
    values += [links.minutes, links.cost, network.toll + pigouvian, network.types.astype(str)]
    values += [getattr(network, key) for key in ATTRIBUTES]
    return pd.DataFrame(dict(zip(_LINK_COLUMNS, values, strict=True)))


def node_frame(network: RoadNetwork, zones: Sequence[str]) -> pd.DataFrame:
    """A node that serves several zones has a row for each."""
    nodes = [str(node) for node in network.node_ids]
    frame = pd.DataFrame(
        {"node": nodes, "x": network.x, "y": network.y, "through": network.through}
    )
    joined = frame.join(pd.Series(list(zones), network.zone_node, name="zone"))
    return joined.fillna({"zone": ""}).reset_index(drop=True)


def links_table(traffics: Traffics) -> pd.DataFrame:
    frames = [
        link_frame(links).assign(scenario=scenario, source=source, network=name)
        for (scenario, source), roads in traffics.items()
        for name, links in roads.items()
    ]
    return _stacked(frames, ["scenario", "source", *_LINK_COLUMNS, "network"])


def nodes_table(traffics: Traffics, zones: Sequence[str]) -> pd.DataFrame:
    by_scenario = {scenario: roads for (scenario, _), roads in traffics.items()}
    frames = [
        node_frame(links.road.network, zones).assign(scenario=scenario, network=name)
        for scenario, roads in by_scenario.items()
        for name, links in roads.items()
    ]
    return _stacked(frames, ["scenario", "network", *_NODE_COLUMNS])


def roads_by_mode(travel: Travel) -> dict[str, dict[str, str | None]]:
    """For each mode that drives, the name of its network in the tables, and that network's CRS."""
    roads = {name: x.road for name, x in travel.modes.items() if isinstance(x, RoadMode)}
    return {
        name: {"network": road, "crs": crs_name(travel.roads[road].network)}
        for name, road in roads.items()
    }


def crs_name(network: RoadNetwork) -> str | None:
    return str(network.crs) if network.crs else None


def _stacked(frames: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return (
        pd.concat(frames, ignore_index=True)[columns] if frames else pd.DataFrame(columns=columns)
    )


def describe_modes(travel: Travel) -> Iterator[str]:
    for name, mode in travel.modes.items():
        if isinstance(mode, RoadMode):
            road = travel.roads[mode.road].network
            yield (
                f"Mode {name}: {len(road.node_ids):,} nodes and {len(road.tail):,} links, "
                f"{road.km.sum():,.0f} km in all, {mode.peak_share:g} vehicles per commuter"
            )
        else:
            served = mode.minutes[np.isfinite(mode.minutes)]
            span = f", {served.min():.1f} to {served.max():.1f} minutes" if len(served) else ""
            if transit := mode.transit:
                lines = {*transit.segments["line"], *transit.rides["line"]}
                span += f", on {len(lines):,} lines with {len(transit.stops):,} stops"
            yield f"Mode {name}: serves {len(served) / mode.minutes.size:.1%} of pairs{span}"
