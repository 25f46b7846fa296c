"""`model = "regions"`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from urbeq.abm.alias import alias_table
from urbeq.abm.choosers import Choosers
from urbeq.abm.population import apportion
from urbeq.abm.process import Crowd, Rules
from urbeq.abm.regions.firms import Firms
from urbeq.abm.streams import stream
from urbeq.analysis.extras import Extras
from urbeq.analysis.shapley import shapley
from urbeq.analysis.tables import EQUILIBRIUM
from urbeq.economies.base import Economy, Shown, stated
from urbeq.economies.markets import CalibratedMarkets
from urbeq.equilibrium.continuum import Levels, Shares
from urbeq.equilibrium.mechanics import HOUSEHOLDS
from urbeq.equilibrium.protocols import EVERYONE, Columns
from urbeq.equilibrium.regions import hat
from urbeq.equilibrium.regions.calibration import calibrate
from urbeq.equilibrium.regions.economy import Frictions, Setting
from urbeq.equilibrium.regions.markets import FIRMS, RegionMarkets
from urbeq.equilibrium.regions.scenarios import FrictionsReader, cause_of
from urbeq.equilibrium.rest import Rest
from urbeq.equilibrium.timeline import Timeline, timeline_of
from urbeq.inputs.arrays import Floats, Mask
from urbeq.inputs.errors import InputError
from urbeq.inputs.plausibility import odd_geography
from urbeq.inputs.regions_schema import RegionsSettings
from urbeq.inputs.schema import BASELINE
from urbeq.inputs.zone_table import ZoneTable
from urbeq.machine import refuse_unless_it_fits
from urbeq.numerics.fixed_point import Watch

_CAUSES = {
    "productivity": "productivity",
    "trade": "trade costs",
    "migration": "migration costs",
    "other": "other changes",
}


class RegionsEconomy(Economy[RegionsSettings]):
    schema = RegionsSettings
    shown = Shown(
        columns=("population", "wage", "price_index"),
        metrics=("own_trade_share", "real_income"),
        labels={
            "population": ("Population", "people", "{:,.0f}"),
            "wage": ("Wage", "{money} a year", "{:,.0f}"),
            "price_index": ("Price index", "index", "{:.4f}"),
            "real_income": ("Real income", "{money} a year", "{:,.0f}"),
            "mean_rent": ("Mean rent", "{money} per unit of land", "{:,.0f}"),
            "own_trade_share": ("Spent on own goods", "", "{:.2%}"),
            "migrants": ("Live outside their origin", "", "{:.2%}"),
            "growth": ("Growth of real income", "log", "{:+.3%}"),
            **{
                f"growth_from_{x}": (f"… from {words}", "", "{:+.3%}")
                for x, words in _CAUSES.items()
            },
        },
    )

    def read(self) -> None:
        self._table = table = ZoneTable(self.sources, self.settings)
        self.zones, self.outlines = table.zones, table.outlines
        refuse_unless_it_fits(self.size(0, 0))
        self._population = table.numbers("population")
        self._wage = np.where(
            self._population > 0, table.positive("wage", self._population > 0), 1.0
        )
        if not self._population.any():
            raise InputError(f"{table.table.path}: 'population' is 0 everywhere. Fill it.")
        for doubt in () if self.sources.faults else odd_geography(self.zones, table.table.name):
            self.sources.note(doubt)

    def interpret(self) -> None:
        settings, origins = self.settings, self._population.sum(keepdims=True)
        if settings.has_origins:
            natives = self._table.numbers(
                settings.migration.origins if settings.migration else "population"
            )
            origins = natives * origins / max(natives.sum(), 1e-300)
        self.setting = Setting(self.zones, settings, self._population, self._wage, origins)
        self.reader = FrictionsReader(self.setting, self._table, self.sources, self.graphs)
        self.policies = {}
        for name, scenario in settings.scenarios.items():
            stages = {
                x
                for c in scenario.changes
                if cause_of(c) in ("trade", "migration")
                for x in c.turning_points
            }
            refuse_unless_it_fits(self.size(0, len(stages) // 2))
            with self.sources.collecting(f"{self.origin}: scenarios.{name}"):
                self.policies[name] = self.read_policies(name)

    def read_policies(self, name: str, size: float = 1.0) -> Timeline[Frictions]:
        changes = self.settings.scenarios[name].changes
        return timeline_of(changes, self.reader.changer(changes), size)

    def describe(self) -> Iterator[str]:
        wage = np.average(self._wage, weights=self._population)
        yield f"{self._population.sum():,.0f} people with a mean wage of {wage:,.0f}."
        holds, why = self.setting.uniqueness(self.reader.baseline)
        yield f"The equilibrium {'is unique' if holds else 'may not be unique'}: {why}."

    @property
    def fewest_households(self) -> int:
        return len(self.setting.origins)

    def calibrate(self, watch: Watch | None) -> "CalibratedRegions":
        return CalibratedRegions(self)


class CalibratedRegions(CalibratedMarkets[Frictions]):
    economy: RegionsEconomy

    def __init__(self, economy: RegionsEconomy) -> None:
        self.economy, self.setting = economy, economy.setting
        self.mechanics = markets = RegionMarkets(economy.setting)
        self.world, self.opening, self.convergence = calibrate(markets, economy.reader.baseline)
        self._firms = markets.observed_firms

    def timeline(self, scenario: str, size: float = 1.0) -> Timeline[Frictions]:
        policies = stated(self.economy, scenario, size)
        return policies.map(self._applied)

    def solve(self, world: Frictions, watch: Watch | None, start: Columns | None = None) -> Rest:
        """From observed flows the answer is found in exact changes, and only checked in levels."""
        if (
            not start
            and self.setting.settings.trade.flows
            and hat.applies(self.setting, self.world, world)
        ):
            change, logs = self.exact_hat(world), self.opening.logs
            start = {
                "living": logs["living"] + np.log(change.living),
                "room": logs["room"] + np.log(change.population),
            }
        return super().solve(world, watch, start)

    def exact_hat(self, world: Frictions) -> hat.Changes:
        return hat.exact_hat(self.setting, self._trade_shares(), self.world, world)

    def agents(self, rules: Rules) -> Mapping[str, Crowd]:
        setting, count = self.setting, rules.options.households
        proposal = alias_table(0.8 * setting.population + 0.2 * setting.population.mean())
        homes = np.arange(len(setting.origins)) if len(setting.origins) > 1 else None
        key, sizes = stream(rules.seed, HOUSEHOLDS, "region"), apportion(count, setting.origins)
        crowds: dict[str, Crowd] = {HOUSEHOLDS: Choosers("household", sizes, proposal, key, homes)}
        if setting.has_varieties:
            firms = int(np.ceil(count / rules.options.households_per_firm))
            crowds[FIRMS] = Firms(setting.zones.ids, self._firms, firms, stream(rules.seed, FIRMS))
        return crowds

    def continuum(self) -> Mapping[str, Crowd]:
        return {HOUSEHOLDS: Shares(), **({FIRMS: Levels()} if self.setting.has_varieties else {})}

    def scaled(self, world: Frictions, lever: str, zones: Mask, factor: float) -> Frictions:
        return replace(world, **{lever: getattr(world, lever) * np.where(zones, factor, 1.0)})

    def extras(self, equilibria: Mapping[str, Any], models: Mapping[str, Any]) -> Extras:
        extras, world, zones = super().extras(equilibria, models), self.world, self.setting.zones
        productivity = np.where(self.setting.population > 0, world.productivity, np.nan)
        found = {"productivity": productivity, "amenity": world.amenity, "land": world.land}
        extras.tables["fundamentals"] = pd.DataFrame(
            {"zone": zones.ids, "name": zones.names, **found}
        )
        verdicts = {
            name: self.setting.uniqueness(x.outcome.world) for name, x in equilibria.items()
        }
        extras.record["uniqueness"] = {
            x: {"holds": holds, "because": why} for x, (holds, why) in verdicts.items()
        }
        for holds, why in dict.fromkeys(verdicts.values()):
            advice = "" if holds else " `urbeq select` looks for others."
            extras.notes.append(
                f"The equilibrium {'is' if holds else 'may not be'} unique: {why}.{advice}"
            )
        has_flows = self.setting.settings.trade.flows
        if has_flows and (gap := np.abs(self._trade_shares() - world.freeness).max()) > 1e-6:
            extras.notes.append(
                "The flows do not balance at the observed incomes. Each exporter's were scaled "
                f"until they do, which moved a share by up to {100 * gap:.2g} points."
            )
        for name in (x for x in equilibria if x != BASELINE):
            extras.metrics[name, EQUILIBRIUM] |= self._growth(
                name, equilibria[BASELINE], equilibria[name]
            )
        return extras

    def _growth(self, name: str, before: Rest, after: Rest) -> dict[tuple[str, str], float]:
        """The growth of real income per worker, split among the kinds of lasting change."""
        changes = self.economy.settings.scenarios[name].changes
        lasting = [None if x.end else cause_of(x) for x in changes]
        causes, at = [x for x in _CAUSES if x in lasting], self.economy.reader.changer(changes)

        def income(corner: tuple[int, ...]) -> float:
            chosen = {cause for cause, on in zip(causes, corner, strict=True) if on}
            found = after if all(corner) else before
            if chosen and not all(corner):
                found = self.solve(
                    self._applied(at(tuple(1.0 * (x in chosen) for x in lasting))), None
                )
            return np.log(found.outcome.figures[EVERYONE, "real_income"])

        parts = dict(zip(causes, map(float, shapley(income, len(causes))), strict=True))
        growth = {f"growth_from_{cause}": part for cause, part in parts.items() if len(parts) > 1}
        return {
            (EVERYONE, k): x for k, x in {"growth": sum(parts.values()), **growth}.items() if parts
        }

    def _applied(self, given: Frictions) -> Frictions:
        if given is self.economy.reader.baseline:
            return self.world
        found = {x: getattr(self.world, x) * getattr(given, x) for x in ("amenity", "productivity")}
        return replace(given, **found)

    def _trade_shares(self) -> Floats:
        setting = self.setting
        varieties = self._firms if setting.has_varieties else 1.0 * (setting.population > 0)
        supply = varieties * (setting.wage / self.world.productivity) ** -setting.trade_elasticity
        flows = self.world.freeness * supply
        return flows / flows.sum(axis=1, keepdims=True)
