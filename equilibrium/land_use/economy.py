"""What the land-use economy is: its calibrated parts, and what a scenario can change."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from urbeq.equilibrium.land_use.buildings import Development, Landlords
from urbeq.equilibrium.land_use.consumers import Consumers
from urbeq.equilibrium.land_use.production import Importers, Technology
from urbeq.equilibrium.land_use.trips import Journeys, Modes
from urbeq.equilibrium.timeline import Timeline, Weights, timeline_of
from urbeq.inputs.arrays import Floats
from urbeq.inputs.land_use_data import LandUseData
from urbeq.inputs.land_use_schema import LandUseSettings, Scale
from urbeq.inputs.zones import Zones
from urbeq.transport.phasing import travel_with
from urbeq.transport.supply import TravelReader
from urbeq.transport.travel import Travel


@dataclass(frozen=True, eq=False)
class Base:
    """The base year. Arrays are by (sector, zone) or (building, zone)."""

    settings: LandUseSettings
    zones: Zones
    data: LandUseData
    consumers: Consumers
    technology: Technology
    importers: Importers
    landlords: Landlords
    development: Development
    modes: Modes
    journeys: Journeys
    errands: Floats  # daily, by (home, shop)
    output: Floats
    floor: Floats
    occupancy: Floats
    land: Floats  # m² by (zone, vacant or building)


@dataclass(frozen=True, eq=False)
class Policy:
    """Arrays are factors on the base year."""

    travel: Travel
    formula: str
    amenity: Floats
    outside_wage: Floats
    productivity: Floats  # by (sector, zone)
    exports: Floats  # by (sector, 1)
    workers: Floats  # one number, as is the next
    non_workers: Floats
    spillover: float = 1.0  # on the strength of agglomeration
    reservation: float | None = None  # the log utility to be had elsewhere, if the city is open


def unchanged(settings: LandUseSettings, travel: Travel, zones: int) -> Policy:
    sectors = len(settings.sectors)
    shapes = zones, zones, (sectors, zones), (sectors, 1), 1, 1
    return Policy(travel, settings.agglomeration.formula, *map(np.ones, shapes))  # type: ignore[arg-type]


def read_policies(
    settings: LandUseSettings,
    name: str,
    baseline: Policy,
    zones: Zones,
    reader: TravelReader,
    size: float,
) -> Timeline[Policy]:
    changes: Sequence = settings.changes_of(name)
    travel_at = cache(lambda weights: travel_with(reader, baseline.travel, changes, weights))
    of_travel = [not isinstance(x, Scale) or x.target == "times" for x in changes]

    def policy_at(weights: Weights) -> Policy:
        if not any(weights) and settings.formula_of(name) == baseline.formula:
            return baseline
        travel = travel_at(tuple(np.multiply(weights, of_travel)))
        policy = replace(baseline, travel=travel, formula=settings.formula_of(name))
        for change, weight, is_travel in zip(changes, weights, of_travel, strict=True):
            if not is_travel:
                affected = zones.within(change.area) if change.area else np.array(True)
                if change.sector:
                    affected = affected & [[sector == change.sector] for sector in settings.sectors]
                scaled = getattr(policy, change.target) * np.where(
                    affected, change.factor**weight, 1
                )
                policy = replace(policy, **{change.target: scaled})
        return policy

    return timeline_of(changes, policy_at, size)
