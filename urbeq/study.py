"""A study, read and checked."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import networkx as nx

from urbeq import configs
from urbeq.economies import economy_named
from urbeq.economies.base import Economy
from urbeq.inputs.errors import blame
from urbeq.inputs.sources import Sources
from urbeq.inputs.study_file import overridden, read_document, validate


@dataclass(frozen=True, eq=False)
class Study:
    """A study file with all its inputs in memory.

    `settings` holds the file's keys with their defaults, and `notes` what the readers repaired
    or ignored.
    """

    path: Path
    settings: Any = field(repr=False)
    notes: tuple[str, ...]
    _hashes: Mapping[str, str] = field(repr=False)
    _economy: Any = field(repr=False)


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
    document = read_document(sources, file.name, overrides or {})
    with blame(str(file)):
        economy = economy_named(document.get("model", "city"))
    settings = validate(economy.schema, document, file)
    return _study_of(file, economy(settings, sources, networks or {}, str(file)))


def changed(study: Study, overrides: Mapping[str, Any]) -> Study:
    """The study with some keys replaced. A value of None leaves its key alone."""
    if not (overrides := {key: x for key, x in overrides.items() if x is not None}):
        return study
    document = overridden(study.settings.model_dump(mode="json", exclude_none=True), overrides)
    settings = validate(type(study.settings), document, study.path)
    return _study_of(study.path, study._economy.changed(settings))


def with_agents(study: Study, households: int | None, seed: int | None) -> Study:
    return changed(study, {"agents.households": households, "seed": seed})


def _study_of(file: Path, economy: Economy) -> Study:
    sources = economy.sources
    return Study(file, economy.settings, tuple(sources.notes), dict(sources.hashes), economy)
