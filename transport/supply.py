"""From a study's modes and changes to the travel on offer."""

from collections.abc import Mapping
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd

from urbeq.inputs import transport_schema as schema
from urbeq.inputs.arrays import Floats, frozen
from urbeq.inputs.errors import InputError, suggestion
from urbeq.inputs.gmns import read_gmns
from urbeq.inputs.gtfs import read_gtfs
from urbeq.inputs.matrices import name_pairs, read_minutes
from urbeq.inputs.plausibility import odd_times
from urbeq.inputs.road_graphs import nearest_nodes, standard_graph, zone_nodes
from urbeq.inputs.sources import Sources
from urbeq.inputs.transit import Transit, read_lines, read_stops
from urbeq.inputs.zone_table import ZoneTable
from urbeq.inputs.zones import Zones
from urbeq.transport.assignment import Assignment
from urbeq.transport.network import RoadNetwork, compile_network
from urbeq.transport.network_changes import changed_network, changed_transit
from urbeq.transport.roads import Road
from urbeq.transport.transit import transit_minutes
from urbeq.transport.travel import RoadMode, TimetableMode, Travel


class TravelReader:
    """Reads the files that modes and changes name. `graphs` stand in for networks of that name."""

    def __init__(
        self,
        sources: Sources,
        zone_table: ZoneTable,
        zones: Zones,
        modes: Mapping[str, schema.Mode],
        graphs: Mapping[str, nx.Graph],
    ) -> None:
        self._sources, self._zone_table, self._zones = sources, zone_table, zones
        self._modes, self._graphs = modes, graphs
        self._unused_graphs = set(graphs)
        self.broken: set[str] = set()  # modes whose files had a fault
        self._matrices: dict[str, Floats] = {}

    def baseline(self, settings: schema.Transport) -> Travel:
        travel = Travel({}, {}, settings)
        first_user: dict[object, str] = {}
        for name in self._modes:
            self.broken.add(name)
            with self._sources.collecting():
                travel = self._with_mode(travel, name, first_user)
                self.broken.remove(name)
            if name in self.broken:
                travel = travel.with_mode(name, TimetableMode(np.ones((len(self._zones),) * 2)))
        with self._sources.collecting():
            self.check_routes(travel)
        return travel

    def _with_mode(self, travel: Travel, name: str, first_user: dict[object, str]) -> Travel:
        mode = self._modes[name]
        if mode.network is None:
            travel = travel.with_mode(name, self._timetable(mode))
        else:
            # Modes that name one folder congest each other. The first lends the road its name.
            road = first_user.setdefault(self._sources.path(mode.network).resolve(), name)
            if mode.route_dispersion != self._modes[road].route_dispersion:
                raise InputError(
                    f"modes.{name} and modes.{road} share a network, so give them the same "
                    "route_dispersion."
                )
            if road not in travel.roads:
                travel = self._with_network(travel, road, self._network(mode.network))
            travel = travel.with_mode(name, RoadMode(road, self._access(mode), mode.peak_share))
        if not (mode.fare or mode.fare_per_km):
            return travel
        fare = schema.SetFare(kind="fare", mode=name, amount=mode.fare, per_km=mode.fare_per_km)
        return self.changed(travel, fare)

    def changed(self, travel: Travel, change: schema.ModeChange) -> Travel:
        name, mode = change.mode, travel.modes[change.mode]
        money = schema.SetFare | schema.Cordon | schema.Toll | schema.PigouvianTolls
        if isinstance(change, money) and not travel.settings.value_of_time:
            raise InputError(
                f"charging for {name} needs transport.value_of_time, in money per hour. Add it."
            )
        match change, mode:
            case schema.Ban(area=area), _:
                return self.scaled(travel, name, area, np.inf)
            case schema.SetFare(area=area, amount=amount, per_km=per_km), _:
                fare = amount + per_km * self._zones.trip_km()
                fare = np.where(self._zones.trips_within(area), fare, mode.fare)
                return travel.with_mode(name, replace(mode, fare=fare))
            case schema.ReplaceTimes(file=file, area=None), _:
                return travel.with_mode(name, TimetableMode(self._matrix(file), fare=mode.fare))
            case schema.ReplaceTimes(file=file, area=area), TimetableMode() as old:
                trips, kept = self._zones.trips_within(area), old.minutes * old.factor
                minutes = np.where(trips, self._matrix(file), kept)
                return travel.with_mode(name, TimetableMode(minutes, fare=old.fare))
            case schema.ReplaceNetwork(network=folder), RoadMode(road=road):
                return self._with_network(travel, road, self._network(folder))
            case schema.RoadChange() as works, RoadMode(road=road):
                network = changed_network(travel.roads[road].network, works, self._zones)
                return self._with_network(travel, road, network)
            case schema.TransitChange() as works, TimetableMode(transit=Transit() as lines) as old:
                transit = self._changed_lines(lines, works)
                minutes = transit_minutes(transit, self._modes[name], self._zones)
                return travel.with_mode(name, replace(old, minutes=minutes, transit=transit))
        needs = {schema.RoadChange: "a network", schema.TransitChange: "lines or gtfs"}
        what = next((x for kind, x in needs.items() if isinstance(change, kind)), "fixed times")
        raise InputError(
            f"this change needs a mode with {what}, which '{name}' is not at this point."
        )

    def scaled(self, travel: Travel, mode: str | None, area: str | None, factor: float) -> Travel:
        trips = self._zones.trips_within(area)
        for name in list(travel.modes) if mode is None else [mode]:
            travel = travel.with_mode(name, travel.modes[name].scaled(trips, factor))
        return travel

    def check_routes(self, travel: Travel) -> None:
        """Refuse a network that leaves a mode without a route where it is not banned."""
        for name, mode in travel.modes.items():
            if not isinstance(mode, RoadMode) or self._modes[name].allow_islands:
                continue
            least = Assignment(travel.roads[mode.road].network).trip_costs()
            if (cut_off := np.isinf(least) & np.isfinite(mode.factor)).any():
                failures = cut_off.sum(axis=0) + cut_off.sum(axis=1)
                islands = failures >= min(failures.max(), len(self._zones) - 1)
                raise InputError(
                    f"{self._modes[name].network}: zones {self._zones.name(islands)} cannot be "
                    "reached or left by road (no route for "
                    f"{name_pairs(cut_off, self._zones.ids)}). Add the missing links, or set "
                    f"modes.{name}.allow_islands = true if that is so."
                )

    def check_graphs_used(self) -> None:
        for name in sorted(self._unused_graphs):
            known = {mode.network for mode in self._modes.values() if mode.network}
            raise InputError(
                f"networks: the study names no network '{name}'. {suggestion(name, known)}"
            )

    def _matrix(self, name: str) -> Floats:
        if name not in self._matrices:
            zones = self._zones
            minutes = read_minutes(self._sources, name, zones.file_ids)
            self._matrices[name] = frozen(
                zones.pooling.minutes(minutes) if zones.pooling else minutes
            )
            for doubt in (
                () if self._sources.faults else odd_times(self._matrices[name], zones, name)
            ):
                self._sources.note(doubt)
        return self._matrices[name]

    def _network(self, name: str) -> RoadNetwork:
        self._unused_graphs.discard(name)
        given = self._graphs.get(name)
        graph = read_gmns(self._sources, name) if given is None else standard_graph(given)
        if nx.get_node_attributes(graph, "zone"):
            return compile_network(graph, zone_nodes(graph, self._zones.ids, self._sources))
        if given is None:
            self._sources.note(f"{name}: no node has a zone_id, so each zone uses the nearest.")
        return compile_network(graph, nearest_nodes(graph, self._zones))

    def _with_network(self, travel: Travel, name: str, network: RoadNetwork) -> Travel:
        if network.toll.any() and not travel.minutes_per_money:
            self._sources.note(
                f"modes.{name}: its tolls are ignored without transport.value_of_time."
            )
        road = Road(
            network, travel.minutes_per_money, dispersion=self._modes[name].route_dispersion
        )
        return replace(travel, roads={**travel.roads, name: road})

    def _timetable(self, mode: schema.Mode) -> TimetableMode:
        zones, sources = self._zones, self._sources
        if mode.kph:
            km, access = mode.detour * zones.trip_km(), self._access(mode)
            minutes = 60 * km / mode.kph + access[:, None] + access
            return TimetableMode(np.where(km <= (mode.max_km or np.inf), minutes, np.inf))
        if mode.lines and mode.stops:
            stops = read_stops(sources, mode.stops, zones.crs)
            transit = Transit(stops, read_lines(sources, mode.lines, stops))
        elif mode.gtfs and mode.date and mode.window:
            start, end = map(schema.clock_minutes, mode.window)
            transit = read_gtfs(sources, mode.gtfs, mode.date, (start, end), zones.crs)
        else:
            return TimetableMode(self._matrix(mode.times or ""))
        stops = transit.stops
        apart = np.hypot(stops["x"] - zones.x.mean(), stops["y"] - zones.y.mean()).min() / 1000
        if not apart < 50 + zones.distance_km().max():
            raise InputError(
                f"{sources.path(mode.gtfs or mode.stops or '')}: the nearest stop is "
                f"{apart:,.0f} km from the zones. Check zones.crs, and the stops' coordinates."
            )
        return TimetableMode(transit_minutes(transit, mode, zones), transit)

    def _changed_lines(self, transit: Transit, change: schema.TransitChange) -> Transit:
        if isinstance(change, schema.LineChange):
            return changed_transit(transit, change)
        assert isinstance(change, schema.AddLines)
        stops = transit.stops
        if change.stops:
            new = read_stops(self._sources, change.stops, self._zones.crs)
            stops = pd.concat([stops.drop(new.index, errors="ignore"), new])
        added = read_lines(self._sources, change.file, stops)
        return Transit(
            stops, pd.concat([transit.segments, added], ignore_index=True), transit.rides
        )

    def _access(self, mode: schema.Mode) -> Floats:
        if isinstance(mode.access, str):
            minutes, pooling = self._zone_table.positive(mode.access), self._zones.pooling
            return pooling.mean(minutes) if pooling else minutes
        return np.full(len(self._zones), mode.access or 0.0)
