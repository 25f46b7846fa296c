"""`model = "system"`."""

from collections.abc import Iterator

import numpy as np

from urbeq.economies.base import Economy
from urbeq.economies.system.calibrated import CalibratedSystem
from urbeq.economies.system.shown import SHOWN
from urbeq.economies.system.sources import PlaceSources
from urbeq.equilibrium.system.cities import Cities
from urbeq.equilibrium.system.macro import driver_of
from urbeq.equilibrium.system.nations import as_given
from urbeq.equilibrium.system.places import PlaceCities
from urbeq.equilibrium.system.policies import PolicyReader
from urbeq.equilibrium.system.radial import RadialCities
from urbeq.inputs.errors import InputError, blame
from urbeq.inputs.system_data import Paths, column_or, read_country
from urbeq.inputs.system_schema import SystemSettings, in_steps
from urbeq.inputs.zone_table import ZoneTable
from urbeq.machine import Size
from urbeq.numerics.fixed_point import Watch


class SystemEconomy(Economy[SystemSettings]):
    schema = SystemSettings
    file_sections = ("zones", "areas", "places", "cities", "radial")
    shown = SHOWN

    def read(self) -> None:
        self._table = table = ZoneTable(self.sources, self.settings)
        self.zones, self.outlines = table.zones, table.outlines
        self._places = (
            None if self.settings.radial else PlaceSources(table, self.settings, self.sources)
        )

    def interpret(self) -> None:
        settings, table, known = (
            self.settings,
            self._table,
            self._places.known if self._places else {},
        )
        self.country = country = read_country(table, settings, self.sources, known)
        if self._places:
            self._data = {"rent": column_or(table, "rent", 200.0)}
            if (differ := np.abs(known["workers"] / country.workers - 1) > 1e-3).any():
                self.sources.note(
                    f"The places of {self.zones.name(differ)} were scaled to their city's workers."
                )
        else:
            self._read_radial()
        self.paths = Paths(self.sources, settings.macro, country.nations)
        with blame(self.origin):
            self.driver = driver_of(settings)
        reader = PolicyReader(country, self.paths, np.zeros(0, int), np.zeros(0))
        for name, scenario in settings.scenarios.items():
            with self.sources.collecting(f"{self.origin}: scenarios.{name}"):
                reader.timeline(scenario.changes)
            first, last = self.paths.years[[0, -1]].tolist()
            if any(in_steps(x, first).start > last - first for x in scenario.changes):
                self.sources.note(
                    f"scenarios.{name}: a change starts after {last}, and has no effect."
                )

    def _read_radial(self) -> None:
        table, of_cities = self._table, np.where(self.country.is_rural, 0.5, np.nan)
        self._data = {x: column_or(table, x, of_cities) for x in ("radius_km", "commuting_share")}
        self._data["car_share"] = column_or(table, "car_share", 0.85)
        too_large = (self._data["commuting_share"] >= 1) | (self._data["car_share"] > 1)
        if too_large.any() and not self.sources.faults:
            raise InputError(
                f"{table.table.path}: 'commuting_share' or 'car_share' is too large in zones "
                f"{self.zones.name(too_large)}. Give shares, not percentages."
            )

    def describe(self) -> Iterator[str]:
        country, years = self.country, self.paths.years
        cities = np.sum(~country.is_rural)
        kind = (
            f"cities of {self._places.sizes[~country.is_rural].sum():,} places"
            if self._places
            else "radial cities"
        )
        yield f"{cities:,} {kind}, from {years[0]} to {years[-1]}."
        urban = country.mean(~country.is_rural, country.workers)
        for at, name in enumerate(country.nations):
            yield (
                f"{name}: {country.total(country.workers)[at]:,.0f} workers, {urban[at]:.0%} in "
                f"cities. GDP grows by a factor of {self.paths.index('gdp')[-1, at]:.3g}, and the "
                f"population by {self.paths.index('population')[-1, at]:.3g}."
            )

    def size(self, households: int, scenarios: int) -> Size:
        """The overlaps take as much as one matrix of so many zones."""
        zones = int(np.hypot.reduce(self._places.sizes)) if self._places else len(self.zones)
        return Size(zones, 1, 1, 0, households=households * (scenarios + 1))

    @property
    def fewest_households(self) -> int:
        return len(self.zones)

    def calibrate(self, watch: Watch | None) -> CalibratedSystem:
        with blame(self.origin):
            return CalibratedSystem(self, self._cities(watch))

    def _cities(self, watch: Watch | None) -> Cities:
        shared = self.country, self.settings, as_given(self.paths, 0), int(self.paths.years[0])
        if self._places:
            return PlaceCities(*shared, self._places.places(watch), self._data["rent"])
        return RadialCities(*shared, self._data)
