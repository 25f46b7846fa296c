"""The traffic on all of a study's road networks."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.transport.emissions import traffic_totals
from urbeq.transport.roads import LinkTraffic, Router
from urbeq.transport.travel import RoadMode, Travel


@dataclass(frozen=True, eq=False)
class Journeys:
    """Trips' costs taken apart. Arrays are by (mode, home, work)."""

    log_minutes: Floats  # on the clock, without money
    links: Mapping[str, LinkTraffic]
    totals: Mapping[str, float]


class Traffic:
    _state = ("assignments",)

    def __init__(self, travel: Travel, start: "Traffic | None" = None) -> None:
        """`start` lends its routes to the roads that have the same links."""
        self.travel = travel
        self.assignments: dict[str, Router] = {
            name: road.router(start.assignments[name] if start else None)
            for name, road in travel.roads.items()
        }

    @property
    def gap(self) -> float:
        return max((assignment.gap for assignment in self.assignments.values()), default=0.0)

    def log_times(self, link_costs: Mapping[str, Floats] | None = None) -> Floats:
        """Log minutes by (mode, home, work), at the present link costs or at given ones."""
        return self.travel.log_times(
            {
                road: assignment.trip_costs(link_costs[road] if link_costs else None)
                for road, assignment in self.assignments.items()
            }
        )

    def load(self, commuters: Floats, gap: float, aim: float | None = None) -> dict[str, Floats]:
        """Route commuters by (mode, home, work), and return each network's trip costs."""
        return {
            road: assignment.load(self.travel.vehicle_trips(road, commuters), gap, aim)
            for road, assignment in self.assignments.items()
        }

    def reload(self, commuters: Floats, gap: float) -> Floats:
        """Load the demand from before a change, less the trips that it ended. Gives log times."""
        return self.travel.log_times(self.load(commuters * np.isfinite(self.log_times()), gap))

    def journeys(self, log_times: Floats, commuters: Floats) -> Journeys:
        """Split the loaded traffic's `log_times` into time and money, and add things up."""
        travel, settings = self.travel, self.travel.settings
        links = {
            name: LinkTraffic(travel.roads[name], each.loading.flow.copy())
            for name, each in self.assignments.items()
        }
        totals = traffic_totals(links.values(), settings.fuel)
        if not settings.value_of_time:
            return Journeys(log_times, links, totals)
        if links:
            hours = totals["congestion_externality_hours"]
            totals["congestion_externality"] = hours * settings.value_of_time
        tolls = {
            name: self.assignments[name].along_routes(each.toll_minutes)
            for name, each in links.items()
            if each.road.is_tolled
        }
        log_minutes, revenue = log_times.copy(), {"toll_revenue": 0.0, "fare_revenue": 0.0}
        for m, mode in enumerate(travel.modes.values()):
            paid = {"fare_revenue": travel.minutes_per_money * mode.fare}
            if isinstance(mode, RoadMode) and mode.road in tolls:
                # A scaled trip is scaled whole, so that what is paid stays what is felt.
                paid["toll_revenue"] = tolls[mode.road] * np.nan_to_num(mode.factor, posinf=0)
            if any(map(np.any, paid.values())):
                log_minutes[m] = np.log(np.maximum(np.exp(log_times[m]) - sum(paid.values()), 1e-9))
                for name, minutes in paid.items():
                    money = np.sum(commuters[m] * minutes) / travel.minutes_per_money
                    revenue[name] += float(money) * settings.trips_per_year
        return Journeys(log_minutes, links, totals | revenue)
