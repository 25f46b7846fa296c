"""A study's trade and migration costs, and its scenarios as changes to them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import networkx as nx
import numpy as np

from urbeq.equilibrium.regions.economy import Frictions, Setting
from urbeq.equilibrium.timeline import Weights
from urbeq.inputs import regions_schema as schema
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import InputError, suggestion
from urbeq.inputs.matrices import name_pairs, read_matrix, read_whole_matrix
from urbeq.inputs.sources import Sources
from urbeq.inputs.trade_routes import network_km
from urbeq.inputs.zone_table import ZoneTable


class FrictionsReader:
    def __init__(
        self, setting: Setting, table: ZoneTable, sources: Sources, graphs: Mapping[str, nx.Graph]
    ) -> None:
        self._setting, self._table, self._sources = setting, table, sources
        self._zones, self._trade = setting.zones, setting.settings.trade
        self._km: Floats | None = None
        if not self._trade.given("costs", "flows"):
            self._km = self._distances(graphs)
        government, ones = setting.settings.government, np.ones(len(setting.zones))
        self.baseline = Frictions(
            freeness=self._read_freeness(),
            moving=self._moving(),
            land=table.positive("land") if "land" in table else setting.zones.area_km2,
            tax=table.number_or_column(government.tax),
            transfer=table.number_or_column(government.transfer, negative=True),
            amenity=ones,
            productivity=ones,
        )
        self._check(self.baseline)

    def changer(self, changes: Sequence[schema.Change]) -> Callable[[Weights], Frictions]:
        """From the changes' weights to the frictions. Stages share the matrices that they can."""
        of_trade = [cause_of(x) == "trade" for x in changes]

        @cache
        def freeness(weights: Weights) -> Floats:
            return self._changed_freeness(
                [(x, w) for x, w in zip(changes, weights, strict=True) if w]
            )

        def at(weights: Weights) -> Frictions:
            if not any(weights):
                return self.baseline
            new = replace(self.baseline, freeness=freeness(tuple(np.multiply(weights, of_trade))))
            for change, weight, is_trade in zip(changes, weights, of_trade, strict=True):
                if weight and not is_trade:
                    new = self._changed(new, change, weight)
            self._check(new)
            return new

        return at

    def _changed(self, old: Frictions, change: schema.Change, weight: float) -> Frictions:
        inside = self._zones.within(getattr(change, "area", None))
        match change:
            case schema.Fiscal(kind=kind, rate=rate):
                now = getattr(old, kind)
                return replace(old, **{kind: now + inside * weight * (rate - now)})
            case schema.Flood(share=share):
                lost = inside * self._table.number_or_column(share)
                return replace(old, land=old.land * (1 - min(weight, 1.0) * lost))
            case schema.Border(factor=factor) | schema.Scale(target="migration", factor=factor):
                return replace(
                    old, moving=old.moving + weight * np.log(factor) * self._pairs(change)
                )
        assert isinstance(change, schema.Scale)
        scaled = getattr(old, change.target) * np.where(inside, change.factor**weight, 1.0)
        return replace(old, **{change.target: scaled})

    def _changed_freeness(self, changes: Sequence[tuple[schema.Change, float]]) -> Floats:
        freeness, km = self.baseline.freeness, self._km
        for change, weight in changes:
            if not isinstance(change, schema.Road):
                assert isinstance(change, schema.Border | schema.Scale)
                factor = change.factor ** (-weight * self._setting.trade_elasticity)
                freeness = np.where(self._pairs(change), factor * freeness, freeness)
            elif km is None:
                raise InputError(
                    "a road needs distances, and the study gives costs or flows. Scale trade "
                    "instead."
                )
            else:
                a, b = (self._position(x) for x in (change.from_zone, change.to_zone))
                by_road = np.minimum(km[:, [a]] + km[[b]], km[:, [b]] + km[[a]]) + change.km
                # Where the road is no short cut, the ratio is 1.
                shorter = np.minimum(km, by_road)
                freeness, km = (
                    freeness * (self._of_km(shorter) / self._of_km(km)) ** weight,
                    shorter,
                )
        return freeness

    def _pairs(self, change: schema.Border | schema.Scale) -> np.ndarray:
        inside = self._zones.within(change.area)
        if isinstance(change, schema.Border):
            return inside[:, None] != inside
        return self._zones.trips_within(change.area) & ~np.eye(len(inside), dtype=bool)

    def _position(self, zone: str) -> int:
        if zone not in self._zones.ids:
            raise InputError(f"there is no zone '{zone}'. {suggestion(zone, self._zones.ids)}")
        return self._zones.ids.index(zone)

    def _distances(self, graphs: Mapping[str, nx.Graph]) -> Floats:
        trade, zones = self._trade, self._zones
        for name in sorted(set(graphs) - {trade.network}):
            raise InputError(f"networks: the study names no network '{name}'. Set trade.network.")
        if trade.network:
            return network_km(self._sources, trade.network, graphs.get(trade.network), zones)
        if trade.distances:
            return trade.km_per_unit * read_whole_matrix(
                self._sources, trade.distances, zones.ids, "km", 0.0
            )
        return zones.distance_km()

    def _of_km(self, km: Floats) -> Floats:
        """The files' rows are exporters."""
        power = -self._trade.distance_elasticity * self._setting.trade_elasticity
        return np.ascontiguousarray(np.maximum(km.T / self._trade.free_km, 1.0) ** power)

    def _read_freeness(self) -> Floats:
        trade, ids = self._trade, self._zones.ids
        if self._km is not None:
            return self._of_km(self._km)
        if trade.costs:
            return np.ascontiguousarray(
                self._costs(trade.costs).T ** -self._setting.trade_elasticity
            )
        flows = np.nan_to_num(read_matrix(self._sources, trade.flows or "", ids, "value")).T
        if not (own := flows.diagonal() > 0).all():
            raise InputError(
                f"{trade.flows}: has no sales of zones {self._zones.name(~own)} to themselves. "
                "Add them."
            )
        return np.ascontiguousarray(flows / flows.sum(axis=1, keepdims=True))

    def _costs(self, name: str) -> Floats:
        costs = read_whole_matrix(self._sources, name, self._zones.ids, "cost", 1.0)
        if (costs < 1).any():
            pairs = name_pairs(costs < 1, self._zones.ids)
            raise InputError(
                f"{self._sources.path(name)}: costs below 1 for {pairs}. Write 1.2 for 20%."
            )
        return costs

    def _moving(self) -> Floats:
        settings, zones = self._setting.settings, self._zones
        if not settings.has_origins:
            return np.zeros((1, len(zones)))
        migration = settings.migration or schema.Migration()
        if migration.costs:
            return np.log(self._costs(migration.costs))
        far = migration.distance_elasticity * np.log(
            np.maximum(zones.distance_km() / self._trade.free_km, 1)
        )
        return (np.log(migration.cost) + far) * ~np.eye(len(zones), dtype=bool)

    def _check(self, frictions: Frictions) -> None:
        has_use = self._setting.settings.government.public_goods
        for faulty, problem in (
            ((frictions.tax < 0) | (frictions.tax >= 1), "need a tax from 0 to below 1"),
            (frictions.land <= 0, "would have no land. Flood a share below 1"),
            (
                has_use * (frictions.tax + frictions.transfer <= 0) > 0,
                "cannot pay for public goods. Raise their tax",
            ),
        ):
            if faulty.any() and not self._sources.faults:
                raise InputError(f"zones {self._zones.name(faulty)} {problem}.")


def cause_of(change: schema.Change) -> str:
    """Its line in the decomposition of growth."""
    target = "trade" if isinstance(change, schema.Road) else getattr(change, "target", "other")
    return target if target in ("productivity", "trade", "migration") else "other"
