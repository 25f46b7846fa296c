"""A system of cities after its descent."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from urbeq.abm.alias import alias_table
from urbeq.abm.process import Crowd, Rules
from urbeq.abm.streams import stream
from urbeq.abm.system.developers import Developers
from urbeq.abm.system.migrants import Firms, Households
from urbeq.abm.system.process import DEVELOPERS, FIRMS
from urbeq.analysis.extras import Extras
from urbeq.analysis.system.path import SystemPath, limits_of
from urbeq.analysis.system.tables import yearly_tables
from urbeq.analysis.tables import AGENTS, EQUILIBRIUM
from urbeq.economies.base import Calibrated
from urbeq.economies.markets import CalibratedMarkets
from urbeq.equilibrium.continuum import Shares
from urbeq.equilibrium.mechanics import HOUSEHOLDS
from urbeq.equilibrium.protocols import EVERYONE, Columns
from urbeq.equilibrium.rest import Conditions
from urbeq.equilibrium.system.cities import Cities
from urbeq.equilibrium.system.macro import National
from urbeq.equilibrium.system.nations import Nations
from urbeq.equilibrium.system.policies import Policy, PolicyReader
from urbeq.equilibrium.system.year import Year
from urbeq.equilibrium.timeline import Timeline
from urbeq.inputs.arrays import Floats, Mask
from urbeq.inputs.schema import BASELINE
from urbeq.numerics.fixed_point import Watch

if TYPE_CHECKING:
    from urbeq.abm.system.model import SystemModel

_VALIDATED = ("population", "firms", "wage", "rent", "drivers", "riders", "co2")


class CalibratedSystem(Calibrated[Policy]):
    horizon: int

    def __init__(self, economy: Any, cities: Cities) -> None:
        self.economy, self.cities, self.horizon = economy, cities, len(economy.paths.years) - 1
        self._reader = PolicyReader(economy.country, economy.paths, cities.area, cities.km)
        self.world = self._reader.none
        self.nations = Nations(cities, economy.paths, economy.driver, self.world)
        self.descent = self.follow(Timeline.constant(self.world))
        self.convergence = self.descent.convergence
        years = [(National(**x["nations"]), x["areas"]) for x in self.descent.years]
        self.nations = self.nations.ascending(years)

    def timeline(self, scenario: str, size: float = 1.0) -> Timeline[Policy]:
        return self._reader.timeline(self.economy.settings.scenarios[scenario].changes, size)

    def follow(
        self, timeline: Timeline[Policy], report: Callable[[str, float], None] | None = None
    ) -> SystemPath:
        settings = self.economy.settings
        start = self.limit(Rules(settings.agents, settings.seed, settings.calendar.discount))
        path = start.branch(timeline)
        while path.clock < self.horizon:
            path.step()
            if report:
                report(str(path.world.date), path.clock / self.horizon)
        return path

    def solve(self, world: Policy, watch: Watch | None, start: Columns | None = None) -> SystemPath:
        return self.follow(Timeline.constant(world))

    def limit(self, rules: Rules) -> SystemPath:
        return SystemPath(self.nations, rules)

    def populate(self, rules: Rules) -> "SystemModel":
        from urbeq.abm.system.model import SystemModel

        first, options = self.nations.first, rules.options
        firms = int(np.ceil(options.households / options.households_per_firm))
        crowds = {
            HOUSEHOLDS: self.households(rules),
            FIRMS: Firms(self.cities.country, first.firms, firms),
            DEVELOPERS: Developers(first.built, options.parcels_per_zone),
        }
        return SystemModel(self.nations, rules, crowds)

    def households(self, rules: Rules) -> Households:
        likeliest = self.cities.as_options(self.cities.shares).max(axis=0)
        proposal = alias_table(likeliest + 0.1 * likeliest.mean())
        key = stream(rules.seed, HOUSEHOLDS, "place")
        return Households(self.cities.country, rules.options.households, proposal, key)

    def landscape(self, world: Policy) -> Conditions:
        return self.still().landscape(self.solve(world, None).world)

    def still(self) -> "LastYear":
        return LastYear(self)

    def scaled(self, world: Policy, lever: str, zones: Mask, factor: float) -> Policy:
        return replace(world, **{lever: getattr(world, lever) * np.where(zones, factor, 1.0)})

    def reading(self, found: Any) -> dict[str, Floats]:
        columns = super().reading(found)
        kept = {x: y for x, y in columns.items() if x in _VALIDATED or x.startswith("welfare (")}
        return {**kept, "flows": self._workers(found).ravel()}

    def extras(self, equilibria: Mapping[str, Any], models: Mapping[str, Any]) -> Extras:
        extras, cities, first = super().extras(equilibria, models), self.cities, self.nations.first
        sides = (EQUILIBRIUM, equilibria), (AGENTS, models)
        runs = {(name, source): x[name] for name in equilibria for source, x in sides if x}
        extras.tables |= yearly_tables(runs, cities)
        zones = cities.country.zones
        extras.tables["fundamentals"] = pd.DataFrame(
            {"zone": zones.ids, "name": zones.names, "amenity": cities.appeal, "firms": first.firms}
        )
        discount = self.economy.settings.calendar.discount ** np.arange(self.horizon + 1)
        for (name, source), run in runs.items():
            own, usual = (
                {
                    key: np.array([step[EVERYONE, key] for step in x.path])
                    for key in ("welfare", "co2e", "accounts_gap")
                }
                for x in (run, runs[BASELINE, source])
            )
            found = {
                "welfare_change_discounted": np.average(
                    own["welfare"] / usual["welfare"] - 1, weights=discount
                ),
                "cumulative_co2e": own["co2e"].sum(),
                "accounts_gap": own["accounts_gap"].max(),
            }
            if source == AGENTS:
                due = self._workers(equilibria[name])
                found["misallocated_places"] = (
                    np.abs(self._workers(run) - due).sum() / 2 / due.sum()
                )
            extras.metrics[name, source] |= {(EVERYONE, k): float(x) for k, x in found.items()}
        extras.record["stages"] = self._gaps(equilibria[BASELINE])
        if models and self.economy.settings.households.equal_utility:
            extras.notes.append(
                "The solver equalises utility, while the agents have shocks. They come closer as "
                "households.dispersion rises."
            )
        return extras

    def _workers(self, run: Any) -> Floats:
        """By (place, mode)."""
        return self.cities.taken(run.crowds) * run.world.markets.workers[self.cities.area, None]

    def _gaps(self, ascent: SystemPath) -> dict[str, float]:
        """The largest relative gaps in any year."""
        country, nations, descent = self.cities.country, self.nations, self.descent.years
        gdp, workers, people = (
            np.array([country.total(x["areas"][name]) for x in descent])
            for name in ("gdp", "workers", "population")
        )
        to_paths = np.array([gdp / nations.gdp, workers / people / nations.employment])
        to_descent = [
            np.abs(one[level][name] / other[level][name] - 1).max()
            for one, other in zip(ascent.years, descent, strict=True)
            for level, name in (("areas", "gdp"), ("areas", "workers"), ("areas", "welfare"))
        ]
        return {
            "descent_against_paths": float(np.abs(to_paths - 1).max()),
            "ascent_against_descent": float(max(to_descent)),
        }


class LastYear(CalibratedMarkets[Year]):
    """The choice of places and modes in the last year, with people, firms and buildings held."""

    levers = ("amenity",)
    caveat = (
        "A system of cities never rests. These are the equilibria within its cities in the last "
        "year, with each area's people, firms and buildings as the path leaves them."
    )

    def __init__(self, system: CalibratedSystem) -> None:
        self._system, self.economy, self.mechanics = system, system.economy, system.cities
        last = system.descent
        self.world, self.opening, self.convergence = last.world, last.state, last.convergence

    def timeline(self, scenario: str, size: float = 1.0) -> Timeline[Year]:
        system = self._system.under(self.economy)
        return Timeline.constant(system.follow(system.timeline(scenario, size)).world)

    def landscape(self, world: Year) -> Conditions:
        limits = limits_of(self._system.cities)
        return Conditions(self.mechanics, world, self.continuum(), self.opening, limits)

    def agents(self, rules: Rules) -> Mapping[str, Crowd]:
        return {HOUSEHOLDS: self._system.households(rules)}

    def continuum(self) -> Mapping[str, Crowd]:
        return {HOUSEHOLDS: Shares()}

    def scaled(self, world: Year, lever: str, zones: Mask, factor: float) -> Year:
        return replace(world, policy=self._system.scaled(world.policy, lever, zones, factor))
