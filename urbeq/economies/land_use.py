"""`model = "land_use"`."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from urbeq.abm.alias import alias_table
from urbeq.abm.choosers import Choosers
from urbeq.abm.land_use.developers import Developers
from urbeq.abm.population import apportion
from urbeq.abm.process import Crowd, Rules
from urbeq.abm.streams import stream
from urbeq.analysis.extras import Extras
from urbeq.analysis.land_use import welfare
from urbeq.analysis.road_tables import describe_modes, roads_by_mode
from urbeq.analysis.tables import AGENTS, EQUILIBRIUM
from urbeq.economies.base import Economy, Shown, stated
from urbeq.economies.markets import CalibratedMarkets
from urbeq.equilibrium.continuum import Shares
from urbeq.equilibrium.land_use import state
from urbeq.equilibrium.land_use.calibration import calibrate
from urbeq.equilibrium.land_use.continuum import Land
from urbeq.equilibrium.land_use.economy import Policy, read_policies, unchanged
from urbeq.equilibrium.land_use.markets import LandUseMarkets
from urbeq.equilibrium.mechanics import HOUSEHOLDS, Plans, Tally
from urbeq.equilibrium.timeline import Timeline
from urbeq.inputs.arrays import Mask
from urbeq.inputs.errors import blame
from urbeq.inputs.land_use_data import read_land_use_data
from urbeq.inputs.land_use_schema import LandUseSettings
from urbeq.inputs.schema import BASELINE
from urbeq.inputs.zone_table import ZoneTable
from urbeq.machine import Size, refuse_unless_it_fits
from urbeq.numerics.fixed_point import Watch
from urbeq.transport.supply import TravelReader

_YEARLY, _EACH = "{money} a year", "{money} per consumer a year"


class LandUseEconomy(Economy[LandUseSettings]):
    schema = LandUseSettings
    file_sections = ("zones", "areas", "modes", "transport")
    shown = Shown(
        columns=("population", "jobs", "rent_home"),
        metrics=("mean_rent", "floor_home"),
        labels={
            "population": ("Consumers", "people", "{:,.0f}"),
            "mean_wage": ("Wage", _YEARLY, "{:,.0f}"),
            "mean_rent": ("Rent", "{money} per m² a year", "{:,.2f}"),
            "mean_price": ("Price of output", "index", "{:.4f}"),
            "floor_home": ("Housing", "m²", "{:,.0f}"),
            "floor_work": ("Business floor", "m²", "{:,.0f}"),
            "mode_share_car": ("Trips by car", "", "{:.2%}"),
            "mean_trip_minutes": ("Mean trip", "minutes", "{:.2f}"),
            "fuel_litres": ("Fuel", "litres a year", "{:,.0f}"),
            "gain": ("Gain", _EACH, "{:+,.0f}"),
            **{
                name: (f"… {words.lower()}", "", "{:+,.0f}")
                for name, words in welfare.PARTS.items()
            },
            "benefit_over_cost": ("Benefit over cost", "", "{:.2f}"),
            "agglomeration_externality": ("Agglomeration externality", _EACH, "{:,.0f}"),
            "congestion_externality": ("Congestion externality", _EACH, "{:,.0f}"),
        },
    )

    def read(self) -> None:
        settings = self.settings
        self._table = table = ZoneTable(self.sources, settings)
        self.zones, self.outlines = table.zones, table.outlines
        refuse_unless_it_fits(self.size(0, 0))
        self._reader = TravelReader(self.sources, table, self.zones, settings.modes, self.graphs)
        self._travel = self._reader.baseline(settings.transport)

    def interpret(self) -> None:
        self.data = read_land_use_data(self._table, self.settings, self.sources)
        self.baseline, self.policies = unchanged(self.settings, self._travel, len(self.zones)), {}
        for name in () if self._reader.broken else self.settings.scenarios:
            with self.sources.collecting(f"{self.origin}: scenarios.{name}"):
                self.policies[name] = self.read_policies(name)
        if not self.sources.faults:
            self._reader.check_graphs_used()

    def read_policies(self, name: str, size: float = 1.0) -> Timeline[Policy]:
        return read_policies(self.settings, name, self.baseline, self.zones, self._reader, size)

    def describe(self) -> Iterator[str]:
        data = self.data
        yield f"{data.workers.sum():,.0f} workers and {data.non_workers.sum():,.0f} non-workers."
        for name, jobs, wage in zip(self.settings.sectors, data.jobs, data.wage, strict=True):
            yield (
                f"Sector {name}: {jobs.sum():,.0f} jobs at a mean wage of "
                f"{np.average(wage, weights=jobs):,.0f}"
            )
        yield from describe_modes(self._travel)

    def size(self, households: int, scenarios: int) -> Size:
        settings = self.settings
        # Beliefs about trips are by pair of zones, and the solver remembers 30 sets of them.
        layers = 2 * len(settings.sectors) * len(settings.buildings) + 25 * (
            3 + len(settings.modes)
        )
        return Size(len(self.zones), layers, len(settings.modes), scenarios, households=households)

    @property
    def fewest_households(self) -> int:
        return 2

    @property
    def tolerance(self) -> float:
        return (
            1e-3 * self.settings.solver.road_tolerance if self._travel.roads else super().tolerance
        )

    def calibrate(self, watch: Watch | None) -> "CalibratedLandUse":
        with blame(self.origin):
            return CalibratedLandUse(self, watch)


class CalibratedLandUse(CalibratedMarkets[Policy]):
    economy: LandUseEconomy

    def __init__(self, economy: LandUseEconomy, watch: Watch | None) -> None:
        self.economy, self.world = economy, economy.baseline
        self.base, self.convergence = calibrate(
            economy.settings,
            economy.zones,
            economy.data,
            self.world.travel,
            economy.tolerance,
            watch,
        )
        self.mechanics, self.opening = LandUseMarkets(self.base), state.base_prices(self.base)
        changing = self.base.development.demolition.T > 0
        self._free = np.c_[changing.any(axis=1), changing]
        self._solved: dict[str, Tally] = {}

    def under(self, economy: Economy) -> Self:
        twin = super().under(economy)
        twin._solved = {}
        return twin

    def timeline(self, scenario: str, size: float = 1.0) -> Timeline[Policy]:
        policies = stated(self.economy, scenario, size)
        if not (own := self.economy.settings.scenarios[scenario]).open:
            return policies
        before = self._outcome(own.after)
        utility = np.log([before.figures[x, "welfare"] for x in ("workers", "non_workers")])
        reservation = float(np.average(utility, weights=before.state.people))
        return policies.map(lambda policy: replace(policy, reservation=reservation))

    def agents(self, rules: Rules) -> Mapping[str, Crowd]:
        base, options, count = self.base, rules.options, rules.options.households
        people, jobs, floor = self.opening.people, base.data.jobs.ravel(), base.floor.ravel()
        usual = np.append(people[0] * base.consumers.working, people[1] * base.consumers.resting)

        def choosers(
            name: str, agents: float, weights: np.ndarray, proposal: np.ndarray
        ) -> Choosers:
            sizes = apportion(max(int(agents), len(weights)), weights)
            table = alias_table(0.9 * proposal + 0.1 * proposal.mean())
            return Choosers(
                name.removesuffix("s"), sizes, table, stream(rules.seed, name, "option")
            )

        kinds, uses = (
            np.ones(base.technology.floor_mix.shape[2]),
            ["vacant", *base.settings.buildings],
        )
        parcels = max(options.parcels_per_zone, count // len(base.zones))
        key = stream(rules.seed, state.DEVELOPERS, "use")
        return {
            HOUSEHOLDS: choosers(HOUSEHOLDS, count, people, usual),
            state.FIRMS: choosers(state.FIRMS, count / options.households_per_firm, jobs, kinds),
            state.LANDLORDS: choosers(state.LANDLORDS, count / 2, np.sqrt(floor), np.ones(2)),
            state.DEVELOPERS: Developers(base.zones.ids, uses, base.land, self._free, parcels, key),
            **_plans(),
        }

    def continuum(self) -> Mapping[str, Crowd]:
        choosing = {name: Shares() for name in (HOUSEHOLDS, state.FIRMS, state.LANDLORDS)}
        return {**choosing, state.DEVELOPERS: Land(self.base.land, self._free), **_plans()}

    def scaled(self, world: Policy, lever: str, zones: Mask, factor: float) -> Policy:
        return replace(world, **{lever: getattr(world, lever) * np.where(zones, factor, 1.0)})

    def with_spillovers(self, factor: float) -> Self | None:
        if self.world.formula == "fixed":
            return None
        twin = copy.copy(self)
        twin.world = replace(self.world, spillover=factor)
        return twin

    def extras(self, equilibria: Mapping[str, Any], models: Mapping[str, Any]) -> Extras:
        extras, base = super().extras(equilibria, models), self.base
        self._solved |= {name: each.outcome for name, each in equilibria.items()}
        for name in (x for x in equilibria if x != BASELINE):
            own = self.economy.settings.scenarios[name]
            extras.metrics[name, EQUILIBRIUM] |= welfare.split(
                base, self._outcome(own.after), self._solved[name], own.cost
            )
            if own.after in models:
                extras.metrics[name, AGENTS] |= welfare.split(
                    base, models[own.after].outcome, models[name].outcome, own.cost
                )
        followed = {
            x: y.after
            for x, y in self.economy.settings.scenarios.items()
            if x in equilibria and y.after != BASELINE
        }
        if followed:
            pairs = ", ".join(f"{name} against {other}" for name, other in followed.items())
            extras.notes.append(
                f"Gains compare {pairs}. Welfare changes and maps are all against the baseline."
            )
        consumers, development = base.consumers, base.development
        columns = {
            "zone": base.zones.ids,
            "name": base.zones.names,
            "car_constant": base.modes.constant,
        }
        for at, name in enumerate(base.settings.buildings):
            columns |= {
                f"construction_chance_{name}": development.construction[at],
                f"capture_{name}": development.capture[at],
            }
        extras.tables["fundamentals"] = pd.DataFrame(columns)
        extras.record["parameters"] = {
            **{
                x: getattr(consumers, x)
                for x in ("dispersion", "goods_share", "time_weight", "trips_per_unit")
            },
            "mode_dispersion": float(base.modes.dispersion),
            "local_labour": base.technology.local_labour,
            "importers_substitution": base.importers.substitution,
        }
        extras.record["roads"] = {
            x: roads_by_mode(y.outcome.world.travel) for x, y in equilibria.items()
        }
        return extras

    def _outcome(self, name: str) -> Tally:
        if name not in self._solved:
            world = self.world if name == BASELINE else self.timeline(name).final
            self._solved[name] = self.solve(world, None).outcome
        return self._solved[name]


def _plans() -> dict[str, Crowd]:
    return {name: Plans() for name in (state.MODES, state.ERRANDS, state.SIZE)}
