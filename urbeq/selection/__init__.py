"""Which equilibria there are, and which of them the agents reach: `urbeq select`."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from urbeq.analysis.branches import Branches
from urbeq.analysis.tables import places_table, stacked
from urbeq.inputs.errors import InputError
from urbeq.inputs.schema import BASELINE
from urbeq.job import Job, check_population, chosen_scenarios, provenance
from urbeq.machine import using_threads
from urbeq.progress import Progress
from urbeq.results import Results
from urbeq.selection import basins, tipping
from urbeq.selection.survey import Case, Survey, spillover_margin
from urbeq.study import Study, changed, with_agents
from urbeq.workers import Workers

SELECTION_TABLES = (
    *("equilibria", "stability", "equilibrium_summary", "places", "branches", "bifurcations"),
    *("basins", "basin_runs", "basin_paths", "tipping"),
)


def select(
    study: Study,
    *,
    scenarios: Iterable[str] | None = None,
    households: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Results:
    """Find each scenario's equilibria and their stability, then what `[selection]` asks for.

    Agents are run only where more than one equilibrium is stable.
    """
    study = with_agents(study, households, seed)
    if households:
        study = changed(study, {"selection.households": [households]})
    options, place = study.settings.selection, Workers(workers, scheduler, threads)
    names = chosen_scenarios(study, scenarios)
    _check_parameter(study)
    check_population(study, options.households, 0)
    with using_threads(threads):
        job = Job(study, names, Progress(progress), still=True)
        surveys: dict[str, Survey] = {}
        for name, timeline in job.timelines.items():
            same = (x for x in surveys.values() if x.case.world is timeline.final)
            surveys[name] = next(same, None) or Survey(job, name)
        record: dict[str, Any] = {
            "search": {name: survey.record() for name, survey in surveys.items()},
            "spillover_margin": spillover_margin(job, surveys[BASELINE]),
            "notes": [*study.notes, *filter(None, [job.calibrated.caveat])],
        }
        tables = _equilibrium_tables(job, surveys)
        if options.parameter:
            tables |= _branch_tables(job, surveys[BASELINE], record["notes"])
        shocks = tipping.smallest_shocks(job, surveys)
        tables |= basins.tables(job, surveys, shocks, place)
        if shocks:
            tables["tipping"] = tipping.table(shocks)
    if study.settings.agents.moving_cost:
        record["notes"].append(
            "Moving costs have no analytic counterpart: only the agents' runs include them."
        )
    return Results(tables, {**provenance(study), "seconds": job.progress.seconds, **record})


def _equilibrium_tables(job: Job, surveys: Mapping[str, Survey]) -> dict[str, pd.DataFrame]:
    economy, tables = job.study._economy, {name: x.tables() for name, x in surveys.items()}
    return {
        **{
            key: stacked({x: y[key] for x, y in tables.items()}, "scenario")
            for key in tables[BASELINE]
        },
        "places": places_table(economy.zones, economy.outlines),
    }


def _check_parameter(study: Study) -> None:
    options = study.settings.selection
    for value in options.range or ():
        try:
            changed(study, {options.parameter: value})
            changed(study, {options.parameter: 0.501 * options.range[0] + 0.499 * options.range[1]})
        except InputError as error:
            raise InputError(f"{error} This is selection.parameter, at {value:g}.") from None


def _branch_tables(job: Job, baseline: Survey, notes: list[str]) -> dict[str, pd.DataFrame]:
    study, options = job.study, job.study.settings.selection
    low, high = options.range
    section, _, rest = options.parameter.partition(".")
    scenario = rest.partition(".")[0] if section == "scenarios" else None

    def case(place: float) -> Case:
        economy = changed(study, {options.parameter: low + place * (high - low)})._economy
        if not scenario:
            calibrated = economy.calibrate(None).still()
            return Case(calibrated, calibrated.world)
        calibrated = job.calibrated.under(economy)
        return Case(calibrated, calibrated.timeline(scenario).final)

    with job.progress.phase(f"Follow {options.parameter}") as phase:
        branches = Branches(case, baseline.reference, phase.report)
    notes += [
        f"Branch {at} could not be followed to the end of the range." for at in branches.cut_short
    ]
    return branches.tables(low, high, study._economy.zones.ids)
