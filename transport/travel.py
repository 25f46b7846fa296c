"""The modes on offer between zones, and their door-to-door times."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from urbeq.inputs.arrays import Floats, Mask
from urbeq.transport.network import RoadNetwork


@dataclass(frozen=True, eq=False)
class TimetableMode:
    """A mode whose times do not depend on its use."""

    minutes: Floats  # (home, work), inf where the mode is unavailable

    @cached_property
    def log_minutes(self) -> Floats:
        return np.log(self.minutes)

    def scaled(self, trips: Mask, factor: float) -> Self:
        return replace(self, minutes=np.where(trips, self.minutes * factor, self.minutes))


@dataclass(frozen=True, eq=False)
class RoadMode:
    """A mode whose vehicles share a road network with each other."""

    road: str
    access: Floats  # minutes at each end, by zone
    peak_share: float  # vehicles per commuter
    factor: Floats | float = 1.0  # on the whole trip's time; inf bans it

    def door_to_door(self, road_minutes: Floats) -> Floats:
        minutes = road_minutes + self.access[:, None]
        minutes += self.access
        minutes *= self.factor
        return minutes

    def scaled(self, trips: Mask, factor: float) -> Self:
        return replace(self, factor=np.where(trips, factor, 1.0) * self.factor)


@dataclass(frozen=True, eq=False)
class Travel:
    modes: Mapping[str, TimetableMode | RoadMode]
    roads: Mapping[str, RoadNetwork]

    def log_times(self, road_minutes: Mapping[str, Floats]) -> Floats:
        """Log minutes by (mode, home, work), given the least times on each road network."""
        return np.stack(
            [
                np.log(mode.door_to_door(road_minutes[mode.road]))
                if isinstance(mode, RoadMode)
                else mode.log_minutes
                for mode in self.modes.values()
            ]
        )

    def vehicle_trips(self, road: str, commuters: Floats) -> Floats:
        """The trips that commuters by (mode, home, work) make on one network."""
        trips = np.zeros(commuters.shape[1:])
        for m, mode in enumerate(self.modes.values()):
            if isinstance(mode, RoadMode) and mode.road == road:
                trips += mode.peak_share * commuters[m]
        return trips

    def with_mode(self, name: str, mode: TimetableMode | RoadMode) -> Self:
        return replace(self, modes={**self.modes, name: mode})
