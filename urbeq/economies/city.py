"""`model = "city"`."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from urbeq.abm.alias import AliasTable, alias_table
from urbeq.abm.process import Rules
from urbeq.analysis.city.findings import CityFindings
from urbeq.analysis.city.limit import CityLimit
from urbeq.analysis.city.overview import overview
from urbeq.analysis.city.readings import people_behind, reading_of
from urbeq.analysis.city.sorting import Centre
from urbeq.analysis.city.tables import fundamentals_table
from urbeq.analysis.extras import Extras
from urbeq.analysis.road_tables import roads_by_mode
from urbeq.analysis.tables import places_table
from urbeq.economies.base import Calibrated, Economy, stated
from urbeq.equilibrium.city import calibration, feasibility, solver
from urbeq.equilibrium.city.economy import City, Setting
from urbeq.equilibrium.city.landscape import CityLandscape
from urbeq.equilibrium.city.preferences import Skill
from urbeq.equilibrium.city.proposal import proposals
from urbeq.equilibrium.city.scenarios import Policy, read_policies
from urbeq.equilibrium.protocols import Columns
from urbeq.equilibrium.spillovers import Surroundings
from urbeq.equilibrium.timeline import Timeline
from urbeq.inputs.arrays import Floats, Mask
from urbeq.inputs.city_data import read_abilities, read_city_data
from urbeq.inputs.city_schema import CitySettings
from urbeq.inputs.commutes import read_commutes
from urbeq.inputs.errors import blame
from urbeq.inputs.plausibility import odd_geography, odd_prices
from urbeq.inputs.pooling import pool_zones
from urbeq.inputs.zone_table import ZoneTable
from urbeq.machine import Size, refuse_unless_it_fits
from urbeq.numerics.fixed_point import Watch
from urbeq.transport.supply import TravelReader

if TYPE_CHECKING:
    from urbeq.abm.city.model import CityModel


class CityEconomy(Economy[CitySettings]):
    schema = CitySettings
    file_sections = ("zones", "areas", "modes", "transport", "analysis", "calibration")

    def _file_keys(self) -> object:
        return super()._file_keys(), [
            (name, x.mean_wage) for name, x in self.settings.skills.items()
        ]

    def read(self) -> None:
        settings, sources = self.settings, self.sources
        table = ZoneTable(sources, settings)
        self.zones, self.outlines = table.zones, table.outlines
        self.data = data = read_city_data(table, settings, sources)
        if not sources.faults:
            wage, rent = (
                np.average(data.wage, weights=data.jobs),
                np.average(data.rent, weights=data.residents.sum(axis=0)),
            )
            name, people = settings.zones.file, data.residents.sum()
            for doubt in (*odd_geography(self.zones, name), *odd_prices(wage, rent, people, name)):
                sources.note(doubt)
            if settings.zones.pool:
                self._pool(settings.zones.pool)
        refuse_unless_it_fits(Size(len(self.zones), len(settings.skills), len(settings.modes), 0))
        self.reader = TravelReader(sources, table, self.zones, settings.modes, self.graphs)
        self._travel = self.reader.baseline(settings.transport)
        self._surroundings = Surroundings(self.zones)
        self._connected = feasibility.connected_pairs(self._travel)
        self.commutes = None
        if observed := settings.analysis.commutes:
            with sources.collecting():
                names = list(settings.skills), list(settings.modes)
                self.commutes = read_commutes(sources, observed, self.zones, *names)

    def _pool(self, fewest: float) -> None:
        data, before = self.data, len(self.zones)
        counts = np.array([data.residents, data.jobs])
        self.zones, self.outlines = pool_zones(self.zones, self.outlines, counts, data.rent, fewest)
        assert self.zones.pooling
        self.data = data.pooled(self.zones.pooling)
        self.sources.note(f"zones.pool: {before:,} zones were pooled into {len(self.zones):,}.")

    def interpret(self) -> None:
        settings, sources = self.settings, self.sources
        self.setting = Setting(
            zones=self.zones,
            skills=tuple(map(self._skill, settings.skills)),
            firms=settings.firms,
            developers=settings.developers,
            travel=self._travel,
            surroundings=self._surroundings,
            migration_elasticity=settings.households.migration_elasticity,
        )
        if not sources.faults:
            with sources.collecting(str(sources.path(settings.zones.file))):
                feasibility.check_calibrates(self.setting, self.data, self._connected)
        self.policies = {}
        for name, scenario in settings.scenarios.items():
            if not self.reader.broken & {getattr(x, "mode", None) for x in scenario.changes}:
                with sources.collecting():
                    self.policies[name] = self.read_policies(name)
        if not sources.faults:
            self.reader.check_graphs_used()

    def _skill(self, name: str) -> Skill:
        skill = Skill.from_settings(name, self.settings)
        if table := self.settings.skills[name].abilities:
            with self.sources.collecting():
                return replace(
                    skill, abilities=read_abilities(self.sources, table, len(skill.abilities))
                )
        return skill

    def read_policies(self, name: str, size: float = 1.0) -> Timeline[Policy]:
        with blame(f"{self.origin}: scenarios.{name}"):
            policies = read_policies(self.settings.scenarios[name], self.setting, self.reader, size)
            changed = {each.travel for each in policies.stages.values()} - {self._travel}
            for travel in () if self.sources.faults else changed:
                connected = feasibility.connected_pairs(travel)
                feasibility.check_reachable(self.setting, self.data, connected)
        if any(x.market == "fixed" and "land" in x.factors for x in policies.stages.values()):
            self.sources.note(
                f"scenarios.{name}: scaling land has no effect while floor space is fixed."
            )
        return policies

    def size(self, households: int, scenarios: int) -> Size:
        return Size(
            zones=len(self.zones),
            skills=len(self.settings.skills),
            modes=len(self.settings.modes),
            scenarios=scenarios,
            road_nodes=sum(len(road.network.node_ids) for road in self._travel.roads.values()),
            households=households,
            parcels_per_zone=self.settings.agents.parcels_per_zone,
            household_bytes=(10, 18),
        )

    def describe(self) -> Iterable[str]:
        return overview(self.setting, self.data)

    def calibrate(self, watch: Watch | None) -> "CalibratedCity":
        return CalibratedCity(self, watch)

    @property
    def fewest_households(self) -> int:
        return len(self.settings.skills) * self.settings.households.ability_points

    @property
    def tolerance(self) -> float:
        return self.settings.solver.road_tolerance if self._travel.roads else super().tolerance


class CalibratedCity(Calibrated[City]):
    levers = ("amenity", "productivity", "travel_time")
    economy: CityEconomy

    def __init__(self, economy: CityEconomy, watch: Watch | None) -> None:
        self.economy, self._solver = economy, economy.settings.solver
        self.baseline = calibration.calibrate(economy.setting, economy.data, self._solver, watch)
        self.world, self.convergence = self.baseline.city, self.baseline.convergence

    def timeline(self, scenario: str, size: float = 1.0) -> Timeline[City]:
        policies = stated(self.economy, scenario, size)
        return policies.map(lambda policy: policy.applied_to(self.world))

    def solve(
        self, world: City, watch: Watch | None, start: Columns | None = None
    ) -> solver.Equilibrium:
        return solver.solve(world, self.baseline, self._solver, watch, start)

    def populate(self, rules: Rules) -> "CityModel":
        from urbeq.abm.city.model import CityModel

        return CityModel(self.world, self.baseline.traffic, self._proposals, rules)

    def limit(self, rules: Rules) -> CityLimit:
        return CityLimit(self.world, self.baseline.traffic, rules)

    def landscape(self, world: City) -> CityLandscape:
        markets = solver.Markets(world, self._solver.iterations)
        return CityLandscape(markets, solver.traffic_in(world, self.baseline), self._solver)

    def scaled(self, world: City, lever: str, zones: Mask, factor: float) -> City:
        travel, factors = world.travel, {lever: np.where(zones, factor, 1.0)}
        if lever == "travel_time":
            for name, mode in world.travel.modes.items():
                travel = travel.with_mode(name, mode.scaled(zones[:, None] | zones, factor))
            factors = {}
        return Policy(world.developers.market, travel, factors).applied_to(world)

    @property
    def push(self) -> str:
        return "productivity" if self.world.firms.productivity_spillover.strength > 0 else "amenity"

    def extras(self, equilibria: Mapping[str, Any], models: Mapping[str, Any]) -> Extras:
        city, economy = self.world, self.economy
        centre = Centre.of(city.zones, city.observed.jobs.sum(axis=0), economy.settings.analysis)
        findings = CityFindings(centre, economy.commutes)
        findings.add_equilibria(equilibria)
        if models:
            findings.add_agents(models)
        extras = findings.extras
        extras.tables["fundamentals"] = fundamentals_table(city)
        extras.tables["places"] = places_table(city.zones, economy.outlines, centre_km=centre.km)
        if pooling := city.zones.pooling:
            pools = np.array(city.zones.ids)[pooling.group]
            extras.tables["pools"] = pd.DataFrame({"zone": pooling.ids, "pooled_into": pools})
        extras.record["roads"] = {
            x: roads_by_mode(y.outcome.city.travel) for x, y in equilibria.items()
        }
        return extras

    def reading(self, found: Any) -> dict[str, Floats]:
        people = found if isinstance(found, solver.Equilibrium) else found.households
        return reading_of(found.outcome, people.flows())

    def people_behind(self, baseline: object) -> tuple[Columns, float]:
        return people_behind(self.world), float(self.world.fundamentals.population.sum())

    def with_spillovers(self, factor: float) -> Self | None:
        city = self.world
        by_skill = (x.amenity_spillover.strength or x.bias_spillover for x in city.skills)
        if not (city.firms.productivity_spillover.strength or any(by_skill)):
            return None
        twin = copy.copy(self)
        twin.world = calibration.with_spillovers(city, factor)
        twin.baseline = replace(self.baseline, city=twin.world)
        return twin

    @cached_property
    def _proposals(self) -> list[AliasTable]:
        return [alias_table(proposal) for proposal in proposals(self.baseline)]
