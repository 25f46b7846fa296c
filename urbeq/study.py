"""A study, read and checked."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd

from urbeq import configs
from urbeq.equilibrium.city import feasibility
from urbeq.equilibrium.city.economy import Setting
from urbeq.equilibrium.city.preferences import Skill
from urbeq.equilibrium.city.scenarios import Policy, read_policy
from urbeq.equilibrium.spillovers import Surroundings
from urbeq.inputs.city_data import CityData, read_city_data
from urbeq.inputs.city_schema import CitySettings
from urbeq.inputs.commutes import read_commutes
from urbeq.inputs.errors import InputError
from urbeq.inputs.shapes import read_outlines
from urbeq.inputs.sources import Sources
from urbeq.inputs.study_file import read_document, validate
from urbeq.inputs.zones import ZoneTable
from urbeq.machine import Size, refuse_unless_it_fits
from urbeq.transport.supply import TravelReader


@dataclass(frozen=True, eq=False)
class Study:
    """A study file with all its inputs in memory.

    `settings` holds the file's keys with their defaults, and `notes` what the readers repaired
    or ignored.
    """

    path: Path
    settings: CitySettings = field(repr=False)
    notes: tuple[str, ...]
    _hashes: Mapping[str, str] = field(repr=False)
    _setting: Setting = field(repr=False)
    _data: CityData = field(repr=False)
    _policies: Mapping[str, Policy] = field(repr=False)
    _commutes: pd.DataFrame | None = field(repr=False)
    _outlines: Sequence[bytes | None] = field(repr=False)


def load(
    path: str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    networks: Mapping[str, nx.Graph] | None = None,
) -> Study:
    """Read and check a study file, or a bundled study such as "example".

    `overrides` replaces keys, as in `{"agents.revision": 0.1}`. `networks` holds graphs to use in
    place of the GMNS folders of those names. Bad input raises InputError.
    """
    file = configs.locate(path)
    sources = Sources(file.parent)
    settings = validate(CitySettings, read_document(sources, file.name, overrides or {}), file)
    zone_table = ZoneTable(sources, settings)
    zones = zone_table.zones
    refuse_unless_it_fits(Size(len(zones), len(settings.skills), len(settings.modes), scenarios=0))
    data = read_city_data(zone_table, settings, sources)
    reader = TravelReader(sources, zone_table, settings.modes, networks or {})
    setting = Setting(
        zones=zones,
        skills=tuple(Skill.from_settings(name, settings) for name in settings.skills),
        firms=settings.firms,
        developers=settings.developers,
        travel=reader.baseline(settings.transport),
        surroundings=Surroundings(zones),
        migration_elasticity=settings.households.migration_elasticity,
    )
    connected = feasibility.connected_pairs(setting.travel)
    with _blame(str(sources.path(settings.zones.file))):
        feasibility.check_calibrates(setting, data, connected)
    policies = {}
    for name, scenario in settings.scenarios.items():
        with _blame(f"{file}: scenarios.{name}"):
            policy = policies[name] = read_policy(scenario, setting, reader)
            if policy.travel is not setting.travel:
                feasibility.check_reachable(
                    setting, data, feasibility.connected_pairs(policy.travel)
                )
        if policy.market == "fixed" and "land" in policy.factors:
            sources.note(
                f"scenarios.{name}: scaling land has no effect while floor space is fixed."
            )
    reader.check_graphs_used()
    shapes, observed = settings.zones.shapes, settings.analysis.commutes
    outlines = read_outlines(sources, shapes, zones) if shapes else [None] * len(zones)
    names = list(settings.skills), list(settings.modes)
    commutes = read_commutes(sources, observed, zones.ids, *names) if observed else None
    notes, hashes = tuple(sources.notes), sources.hashes
    return Study(file, settings, notes, hashes, setting, data, policies, commutes, outlines)


def size_of(study: Study, households: int, scenarios: int) -> Size:
    settings, setting = study.settings, study._setting
    return Size(
        zones=len(setting.zones),
        skills=len(settings.skills),
        modes=len(settings.modes),
        scenarios=scenarios,
        road_nodes=sum(len(road.network.node_ids) for road in setting.travel.roads.values()),
        households=households,
        parcels_per_zone=settings.agents.parcels_per_zone,
    )


def with_agents(study: Study, households: int | None, seed: int | None) -> Study:
    """The study with another number of households or another seed, where one is given."""
    document = study.settings.model_dump(exclude_none=True)
    if households is not None:
        document["agents"]["households"] = households
    if seed is not None:
        document["seed"] = seed
    return replace(study, settings=validate(CitySettings, document, study.path))


@contextmanager
def _blame(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
