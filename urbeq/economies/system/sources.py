"""Each city's places and their overlaps: from the places file, or from a study of that city."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from urbeq.economies.city import CityEconomy
from urbeq.equilibrium.system.places import rural_place
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import InputError, blame, suggestion
from urbeq.inputs.gmns import read_gmns
from urbeq.inputs.matrices import name_pairs, read_whole_matrix
from urbeq.inputs.places import COLUMNS, CityPlaces, read_places
from urbeq.inputs.road_graphs import zone_nodes
from urbeq.inputs.sources import Sources
from urbeq.inputs.study_file import read_document, validate
from urbeq.inputs.system_data import rural_areas
from urbeq.inputs.system_schema import CitySource, SystemSettings
from urbeq.inputs.zone_table import ZoneTable
from urbeq.machine import Size, refuse_unless_it_fits
from urbeq.numerics.fixed_point import Watch
from urbeq.transport import overlap
from urbeq.transport.network import compile_network
from urbeq.transport.roads import LinkTraffic
from urbeq.transport.travel import RoadMode


@dataclass(frozen=True, eq=False)
class StudiedCity:
    """A study of `model = "city"`, seen as if everybody worked in one of its zones."""

    economy: CityEconomy
    centre: int

    @property
    def residents(self) -> Floats:
        return self.economy.data.residents.sum(axis=0)

    def places(self, watch: Watch | None) -> CityPlaces:
        """Times, modes and routes are those of the study's calibrated baseline."""
        baseline, centre = self.economy.calibrate(watch).baseline, self.centre
        travel, zones = baseline.city.travel, self.economy.zones
        by_road = np.array([isinstance(x, RoadMode) for x in travel.modes.values()])
        car = next(x for x in travel.modes.values() if isinstance(x, RoadMode))
        road = travel.roads[car.road]
        minutes = LinkTraffic(road, baseline.traffic.assignments[car.road].loading.flow).minutes
        routes = overlap.routes_to(road.network, minutes, centre)
        access = np.maximum(car.access + car.access[centre], 1.0)
        others = [
            x.minutes[:, centre] for x in travel.modes.values() if not isinstance(x, RoadMode)
        ]
        transit = np.min([np.full(len(zones), np.inf), *others], axis=0)
        commuters = baseline.commuters.sum(axis=2)
        columns = {
            "workers": self.residents,
            "km": routes @ road.network.km + zones.inner_km(),
            "car_minutes": routes @ minutes + access,
            "free_minutes": routes @ road.network.free_minutes + access,
            "transit_minutes": np.where(np.isfinite(transit), transit, np.nan),
            "rent": self.economy.data.rent,
            "car_share": commuters[by_road].sum(axis=0) / np.maximum(commuters.sum(axis=0), 1e-300),
        }
        table = pd.DataFrame(columns, index=zones.ids).reindex(columns=COLUMNS)
        return _inhabited(table, overlap.overlap_of(routes, minutes, access))


class PlaceSources:
    """A study is only read here. It is calibrated when its places are asked for."""

    def __init__(self, table: ZoneTable, settings: SystemSettings, sources: Sources) -> None:
        self._sources, ids, is_rural = sources, table.zones.ids, rural_areas(table)
        cities = [zone for zone, rural in zip(ids, is_rural, strict=True) if not rural]
        for name in settings.cities.keys() - set(cities):
            raise InputError(
                f"cities.{name}: is no city of {table.table.path}. {suggestion(name, cities)}"
            )
        file = settings.places and settings.places.file
        tables = read_places(sources, file, cities) if file else {}
        self._areas: list[CityPlaces | StudiedCity] = []
        self.known = {"workers": np.full(len(ids), np.nan), "wage": np.full(len(ids), np.nan)}
        self.sizes = np.ones(len(ids), int)
        for at, zone in enumerate(ids):
            if is_rural[at]:
                self._areas.append(rural_place(settings))
                continue
            with blame(f"City {zone}"):
                found = self._city(settings.cities.get(zone), tables.get(zone))
            self._areas.append(found)
            if isinstance(found, StudiedCity):
                workers, data = found.residents, found.economy.data
                self.known["wage"][at] = np.average(data.wage, weights=data.jobs)
            else:
                workers = found.table["workers"].to_numpy()
            self.known["workers"][at], self.sizes[at] = workers.sum(), np.count_nonzero(workers)

    def places(self, watch: Watch | None) -> list[CityPlaces]:
        return [x.places(watch) if isinstance(x, StudiedCity) else x for x in self._areas]

    def _city(
        self, source: CitySource | None, table: pd.DataFrame | None
    ) -> CityPlaces | StudiedCity:
        if (table is None) != bool(source and source.study):
            raise InputError("give it either rows in places.file, or a study under [cities].")
        if table is None:
            assert source and source.study
            return self._studied(source.study, source.centre)
        refuse_unless_it_fits(Size(len(table), 1, 1, 0))
        return _inhabited(table[list(COLUMNS)], self._overlap(source, table))

    def _overlap(self, source: CitySource | None, table: pd.DataFrame) -> Floats:
        sources, ids, minutes = self._sources, list(table.index), table["free_minutes"].to_numpy()
        if source and source.overlap:
            given = read_whole_matrix(sources, source.overlap, ids, "overlap", 1.0)
            if (given > 1).any():
                raise InputError(
                    f"{sources.path(source.overlap)}: the overlap is above 1 for "
                    f"{name_pairs(given > 1, ids)}. Give shares of the first place's trip."
                )
            return given
        if source and source.network:
            graph = read_gmns(sources, source.network)
            network = compile_network(graph, zone_nodes(graph, ids, sources))
            routes = overlap.routes_to(network, network.free_minutes, _position(source.centre, ids))
            return overlap.overlap_of(routes, network.free_minutes)
        if "via" in table:
            return overlap.along_a_tree(minutes, table["via"].to_numpy())
        return overlap.along_one_road(minutes)

    def _studied(self, name: str, centre: str | None) -> StudiedCity:
        file = self._sources.path(name)
        sources = Sources(file.parent)
        document = read_document(sources, file.name, {"scenarios": {}})
        if document.get("model", "city") != "city":
            raise InputError(f'{file}: is not a study of one city. Name one with model = "city".')
        economy = CityEconomy(validate(CityEconomy.schema, document, file), sources, {}, str(file))
        if not economy.setting.travel.roads:
            raise InputError(f"{file}: has no mode with a road network. Give its cars one.")
        self._sources.hashes |= {f"{name}: {key}": x for key, x in sources.hashes.items()}
        for note in sources.notes:
            self._sources.note(f"{name}: {note}")
        return StudiedCity(economy, _position(centre, list(economy.zones.ids)))


def _position(centre: str | None, ids: list[str]) -> int:
    if centre not in ids:
        raise InputError(
            f"the centre '{centre}' is not one of its places. {suggestion(str(centre), ids)}"
        )
    return ids.index(centre)


def _inhabited(table: pd.DataFrame, shared: Floats) -> CityPlaces:
    """A place where nobody lives has no floor space, and is never built on."""
    kept = table["workers"].to_numpy() > 0
    return CityPlaces(table[kept], shared if kept.all() else shared[np.ix_(kept, kept)])
