"""Estimating a study's parameters from data, one step after another."""

import os
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from urbeq.estimation import density, earnings, samples, travel
from urbeq.estimation.ledger import Ledger
from urbeq.inputs.commutes import read_commutes
from urbeq.inputs.errors import InputError, suggestion
from urbeq.inputs.sources import Sources
from urbeq.job import provenance
from urbeq.progress import Progress
from urbeq.results import Results
from urbeq.study import Study

__all__ = ["estimate"]

File = str | os.PathLike[str] | None
TOML = "estimates.toml"

# In the order in which they run, each with the data that it needs.
STEPS: dict[str, tuple[Callable[[Ledger, Any], None], str]] = {
    "housing": (earnings.housing, "survey"),
    "wages": (earnings.workplace_wages, "survey"),
    "modes": (travel.mode_choice, "commutes"),
    "commuting": (travel.commute_elasticity, "commutes"),
    "substitution": (earnings.skill_substitution, "panel"),
    "spillovers": (density.fit_spillovers, "geography"),
}
_HOW_TO_GIVE = {
    "survey": "a survey of workers (--households)",
    "commutes": "commutes (--commutes, or analysis.commutes)",
    "panel": "a panel of workplaces (--panel)",
}


def estimate(
    study: Study,
    *,
    commutes: File = None,
    survey: File = None,
    panel: File = None,
    geography: File = None,
    controls: Iterable[str] = (),
    steps: Iterable[str] | None = None,
    progress: bool = False,
) -> Results:
    """Estimate what the data allows. Each step works on the study with the earlier estimates.

    `controls` names columns of `geography`, or else of the zone file. The results hold the table
    `estimates`, and `texts["estimates.toml"]`. docs/estimation.md describes the files and steps.
    """
    if study.settings.model != "city":
        raise InputError(f'{study.path}: only model = "city" can be estimated. Name such a study.')
    chosen, sources, shown = _chosen(steps), Sources(), Progress(progress)
    with shown.phase("Read the data"):
        data = _read(study, sources, commutes, survey, panel)
        data["geography"] = _geography(study, sources, geography, _listed(controls))
    ledger = Ledger(study)
    for step in chosen:
        run, needs = STEPS[step]
        ledger.step = step
        if data[needs] is None:
            ledger.notes.append(f"{step}: skipped, as it needs {_HOW_TO_GIVE[needs]}.")
            continue
        with shown.phase(f"Estimate {step}"), ledger.attempt("any key"):
            run(ledger, data[needs])
    tables = ledger.all_tables()
    if tables["estimates"].empty:
        raise InputError("\n".join([f"{study.path}: nothing could be estimated.", *ledger.notes]))
    record = provenance(study)
    record["inputs"] |= sources.hashes
    notes = list(dict.fromkeys([*study.notes, *sources.notes, *ledger.notes]))
    record |= {"steps": chosen, "seconds": shown.seconds, "notes": notes}
    return Results(tables, record, {TOML: ledger.toml()})


def _listed(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


def _chosen(steps: Iterable[str] | None) -> list[str]:
    wanted = _listed(STEPS if steps is None else steps)
    for step in wanted:
        if step not in STEPS:
            raise InputError(f"There is no step '{step}'. {suggestion(step, STEPS)}")
    return [step for step in STEPS if step in wanted]


def _read(
    study: Study, sources: Sources, commutes: File, survey: File, panel: File
) -> dict[str, Any]:
    economy, skills, modes = study._economy, list(study.settings.skills), list(study.settings.modes)
    zones, data = economy.zones, {"commutes": economy.commutes, "survey": None, "panel": None}
    if commutes is not None:
        data["commutes"] = read_commutes(sources, os.fspath(commutes), zones, skills, modes)
    if survey is not None:
        rents = economy.data.rent
        data["survey"] = samples.read_survey(sources, os.fspath(survey), zones, skills, rents)
    if panel is not None:
        data["panel"] = samples.read_panel(sources, os.fspath(panel), skills)
    return data


def _geography(study: Study, sources: Sources, file: File, columns: list[str]) -> np.ndarray:
    zones = study._economy.zones
    if file is not None:
        return samples.read_geography(sources, os.fspath(file), zones, columns)
    if columns:
        beside_study = Sources(study.path.parent, notes=sources.notes)
        return samples.read_geography(beside_study, study.settings.zones.file, zones, columns)
    return np.empty((len(zones), 0))
