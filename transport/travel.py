"""The modes on offer between zones, and what a trip by each costs in minutes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from urbeq.inputs.arrays import Floats, Mask
from urbeq.inputs.transit import Transit
from urbeq.inputs.transport_schema import Transport
from urbeq.transport.roads import Road


@dataclass(frozen=True, eq=False, kw_only=True)
class _Mode:
    """Arrays are by (home, work)."""

    factor: Floats | float = 1.0  # on the trip's time; inf bans it
    fare: Floats | float = 0.0

    def scaled(self, trips: Mask, factor: float) -> Self:
        return replace(self, factor=np.where(trips, factor, 1.0) * self.factor)


@dataclass(frozen=True, eq=False)
class TimetableMode(_Mode):
    """A mode whose times do not depend on its use."""

    minutes: Floats  # inf where the mode is unavailable
    transit: Transit | None = None  # if the times come from lines


@dataclass(frozen=True, eq=False)
class RoadMode(_Mode):
    """A mode whose vehicles share a road network with each other."""

    road: str
    access: Floats  # minutes at each end, by zone
    peak_share: float  # vehicles per commuter


@dataclass(frozen=True, eq=False)
class Travel:
    modes: Mapping[str, TimetableMode | RoadMode]
    roads: Mapping[str, Road]
    settings: Transport

    @property
    def minutes_per_money(self) -> float:
        return 60 / self.settings.value_of_time if self.settings.value_of_time else 0.0

    def log_times(self, road_costs: Mapping[str, Floats]) -> Floats:
        """Log minutes by (mode, home, work), money included, given each road's trip costs."""
        first = next(iter(self.modes.values()))
        zones = len(first.access if isinstance(first, RoadMode) else first.minutes)
        times = np.empty((len(self.modes), zones, zones))
        for mode, minutes in zip(self.modes.values(), times, strict=True):
            if isinstance(mode, RoadMode):
                np.add(road_costs[mode.road], mode.access[:, None], out=minutes)
                minutes += mode.access
                minutes *= mode.factor
            else:
                np.multiply(mode.minutes, mode.factor, out=minutes)
            if np.any(mode.fare):
                minutes += self.minutes_per_money * mode.fare
        return np.log(times, out=times)

    def vehicle_trips(self, road: str, commuters: Floats) -> Floats:
        """The trips that commuters by (mode, home, work) make on one network."""
        trips = np.zeros(commuters.shape[1:])
        for m, mode in enumerate(self.modes.values()):
            if isinstance(mode, RoadMode) and mode.road == road:
                trips += mode.peak_share * commuters[m]
        return trips

    def with_mode(self, name: str, mode: TimetableMode | RoadMode) -> Self:
        return replace(self, modes={**self.modes, name: mode})
