"""A road network together with how its drivers weigh it and choose their routes."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import InputError
from urbeq.transport.assignment import Assignment
from urbeq.transport.delay import Curves, cost_curves, load_links, time_curves
from urbeq.transport.logit import LogitAssignment, chain_of, link_chances
from urbeq.transport.network import RoadNetwork
from urbeq.transport.paths import index, shortest_tree

Router = Assignment | LogitAssignment


@dataclass(frozen=True, eq=False)
class Road:
    network: RoadNetwork
    toll_weight: float = 0.0  # minutes per unit of money
    distance_weight: float = 0.0  # minutes per km
    dispersion: float | None = None  # of logit route choice, per minute; None is Wardrop's rule

    @property
    def curves(self) -> Curves:
        charge = self.toll_weight * self.network.toll + self.distance_weight * self.network.km
        return cost_curves(self.network, charge)

    @property
    def is_tolled(self) -> bool:
        return bool(self.network.pigouvian.any() or (self.toll_weight and self.network.toll.any()))

    def router(self, start: Router | None = None) -> Router:
        """An assignment on this road, which begins from another's routes if it has its links."""
        if start and self.network.has_links_of(start.network):
            return start.repriced(self.network, self.curves)
        if self.dispersion is None:
            return Assignment(self.network, self.curves)
        return LogitAssignment(self.network, self.curves, self.dispersion)


@dataclass(frozen=True, eq=False)
class LinkTraffic:
    """A road's links at given flows. All times and costs are minutes per vehicle."""

    road: Road
    flow: Floats

    @property
    def minutes(self) -> Floats:
        return load_links(time_curves(self.road.network), self.flow).cost

    @property
    def cost(self) -> Floats:
        return load_links(self.road.curves, self.flow).cost

    @property
    def externality(self) -> Floats:
        """The delay that one more vehicle causes all the others."""
        return self.flow * load_links(time_curves(self.road.network), self.flow).slope

    @property
    def toll_minutes(self) -> Floats:
        network = self.road.network
        return self.road.toll_weight * network.toll + network.pigouvian * self.externality


def draw_route(
    road: Road, cost: Floats, start: Hashable, end: Hashable, rng: np.random.Generator
) -> list[int]:
    """The links of one driver's route: a cheapest one, or a draw from the logit choices."""
    network = road.network
    origin, node = (index(network.node_ids.index(x)) for x in (start, end))
    least, last_link, _ = shortest_tree(network.topology, cost, int(origin), np.empty(0, index))
    if np.isinf(least[node]):
        raise InputError(f"There is no route from node {start} to node {end}.")
    links: list[int] = []
    if road.dispersion is None:
        while node != origin:
            links.append(int(last_link[node]))
            node = network.tail[links[-1]]
        return links[::-1]
    chance = link_chances(chain_of(network, road.dispersion), cost, int(node))[0]
    while origin != node:
        options = np.flatnonzero(network.tail == origin)
        links.append(int(rng.choice(options, p=chance[options] / chance[options].sum())))
        origin = network.head[links[-1]]
    return links
