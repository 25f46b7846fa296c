"""From a study's modes and changes to the travel on offer."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from urbeq.inputs.arrays import Floats, frozen
from urbeq.inputs.errors import InputError
from urbeq.inputs.gmns import read_gmns, zone_nodes
from urbeq.inputs.matrices import name_pairs, read_minutes
from urbeq.inputs.sources import Sources
from urbeq.inputs.transport_schema import Ban, Mode, ReplaceTimes
from urbeq.inputs.zones import ZoneTable
from urbeq.transport.assignment import Assignment
from urbeq.transport.network import RoadNetwork, compile_network
from urbeq.transport.travel import RoadMode, TimetableMode, Travel


class TravelReader:
    """Reads the files that modes and changes name, each of them once."""

    def __init__(self, sources: Sources, zone_table: ZoneTable) -> None:
        self._sources, self._zone_table, self._zones = sources, zone_table, zone_table.zones
        self._matrix = cache(lambda name: frozen(read_minutes(sources, name, self._zones.ids)))

    def baseline(self, settings: Mapping[str, Mode]) -> Travel:
        modes: dict[str, TimetableMode | RoadMode] = {}
        roads: dict[str, RoadNetwork] = {}
        first_user: dict[object, str] = {}
        for name, mode in settings.items():
            if mode.network is None:
                modes[name] = TimetableMode(self._matrix(mode.times))
                continue
            # Modes that name one folder congest each other. The first lends the road its name.
            road = first_user.setdefault(self._sources.path(mode.network).resolve(), name)
            if road not in roads:
                graph = read_gmns(self._sources, mode.network)
                nodes = zone_nodes(graph, self._zones.ids, self._sources)
                roads[road] = compile_network(graph, nodes)
            if not mode.allow_islands:
                self._refuse_islands(name, mode.network, roads[road])
            modes[name] = RoadMode(road, self._access(mode), mode.peak_share or 1.0)
        return Travel(modes, roads)

    def changed(self, travel: Travel, change: ReplaceTimes | Ban) -> Travel:
        if isinstance(change, Ban):
            return self.scaled(travel, change.mode, change.area, np.inf)
        minutes, old = self._matrix(change.file), travel.modes[change.mode]
        if change.area is not None:
            if isinstance(old, RoadMode):
                raise InputError(
                    f"'{change.mode}' takes its times from a network, so they cannot be replaced "
                    "in one area. Drop the area, or scale them."
                )
            minutes = np.where(self._zones.trips_within(change.area), minutes, old.minutes)
        return travel.with_mode(change.mode, TimetableMode(minutes))

    def scaled(self, travel: Travel, mode: str | None, area: str | None, factor: float) -> Travel:
        trips = self._zones.trips_within(area)
        for name in list(travel.modes) if mode is None else [mode]:
            travel = travel.with_mode(name, travel.modes[name].scaled(trips, factor))
        return travel

    def _access(self, mode: Mode) -> Floats:
        if isinstance(mode.access, str):
            return self._zone_table.in_zone_order(self._zone_table.table.positive(mode.access))
        return np.full(len(self._zones), mode.access)

    def _refuse_islands(self, mode: str, folder: str, network: RoadNetwork) -> None:
        cut_off = np.isinf(Assignment(network).least_costs())
        if cut_off.any():
            failures = cut_off.sum(axis=0) + cut_off.sum(axis=1)
            islands = failures >= min(failures.max(), len(self._zones) - 1)
            raise InputError(
                f"{self._sources.path(folder)}: zones {self._zones.name(islands)} cannot be "
                f"reached or left by road (no route for {name_pairs(cut_off, self._zones.ids)}). "
                f"Add the missing links, or set modes.{mode}.allow_islands = true if that is so."
            )
