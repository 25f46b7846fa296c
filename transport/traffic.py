"""The traffic on all of a study's road networks."""

import copy
from collections.abc import Mapping
from typing import NamedTuple, Self

from urbeq.inputs.arrays import Floats
from urbeq.transport.assignment import Assignment
from urbeq.transport.network import RoadNetwork
from urbeq.transport.travel import Travel


class LinkTraffic(NamedTuple):
    network: RoadNetwork
    flow: Floats
    minutes: Floats


class Traffic:
    def __init__(self, travel: Travel) -> None:
        self.travel = travel
        self.assignments = {road: Assignment(network) for road, network in travel.roads.items()}

    @property
    def gap(self) -> float:
        return max((assignment.gap for assignment in self.assignments.values()), default=0.0)

    def under(self, travel: Travel) -> Self:
        """A copy for a scenario's modes, which starts from today's routes."""
        twin = copy.copy(self)
        twin.travel = travel
        twin.assignments = {road: old.copy() for road, old in self.assignments.items()}
        return twin

    def log_times(self, link_costs: Mapping[str, Floats] | None = None) -> Floats:
        """Log minutes by (mode, home, work), at the present link costs or at given ones."""
        return self.travel.log_times(
            {
                road: assignment.least_costs(link_costs[road] if link_costs else None)
                for road, assignment in self.assignments.items()
            }
        )

    def load(self, commuters: Floats, gap: float, aim: float | None = None) -> dict[str, Floats]:
        """Route commuters by (mode, home, work), and return each network's least times."""
        return {
            road: assignment.load(self.travel.vehicle_trips(road, commuters), gap, aim)
            for road, assignment in self.assignments.items()
        }

    def links(self) -> dict[str, LinkTraffic]:
        return {
            road: LinkTraffic(each.network, each.loading.flow.copy(), each.loading.cost.copy())
            for road, each in self.assignments.items()
        }
