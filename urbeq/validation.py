"""Agents against a solver, over a ladder of populations: `urbeq validate`."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from urbeq.abm.streams import stream
from urbeq.analysis import bias, tables
from urbeq.analysis.tables import AGENTS, EQUILIBRIUM
from urbeq.analysis.yardstick import Check, Reading, Yardstick
from urbeq.economies.base import Solution
from urbeq.equilibrium.protocols import Columns, Outcome
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import ConvergenceError, InputError
from urbeq.inputs.reference import read_reference
from urbeq.inputs.schema import BASELINE
from urbeq.inputs.sources import Sources
from urbeq.job import Job, Simulation, chosen_scenarios
from urbeq.machine import using_threads
from urbeq.progress import Progress
from urbeq.results import Results
from urbeq.study import Study, with_agents

VALIDATION_TABLES = ("validation", "checks", "luck")
# Windows of extra steps: a policy's effect is measured more finely than its level settles.
_LINGER = 4


def validate(
    study: Study,
    *,
    households: int | Sequence[int] | None = None,
    replications: int = 8,
    level: float = 0.01,
    against: str | os.PathLike[str] | None = None,
    scenarios: Iterable[str] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Results:
    """Test the solver, or the zone table in `against`, with independent runs of the agents.

    `households` is a ladder of populations, or its top (with a quarter and a sixteenth below).
    `record["agree"]` is the verdict; a right solver fails with a chance of at most about `level`.
    """
    study = with_agents(study, None, seed)
    ladder = _ladder(study, households)
    if replications < 3 or not 0 < level < 1:
        raise InputError("Validation needs at least 3 replications, and a level between 0 and 1.")
    if study.settings.agents.moving_cost:
        raise InputError(
            "With moving costs the agents have no equilibrium to agree with. "
            "Set agents.moving_cost = 0."
        )
    names, sources = chosen_scenarios(study, scenarios), Sources()
    with using_threads(threads):
        job = Job(study, names, Progress(progress), ladder)
        equilibria = {name: job.solve(name) for name in job.timelines}
        theirs = None
        if against is not None:
            zones, columns = study._economy.zones.ids, equilibria[BASELINE].outcome.zone_columns()
            theirs = read_reference(sources, os.fspath(against), zones, [BASELINE, *names], columns)
        reference = theirs or {name: job.calibrated.reading(x) for name, x in equilibria.items()}
        runs = replicate(job, ladder, replications)
    checks = judge(job, runs, reference, level)
    table = _validation_table(runs, equilibria, theirs)
    misplaced = table[table["metric"] == "misallocated_residents"]
    slope = bias.error_slope(misplaced["households"].to_numpy(), misplaced["value"].to_numpy())
    population = _people(job)[1]
    record = {
        **job.provenance(),
        "against": sources.hashes or None,
        "agree": bool(checks["agrees"].all()),
        "level": level,
        "ladder": ladder,
        "replications": replications,
        "seeds": [[run.households, run.replication, run.seed] for run in runs],
        "slope": None if np.isnan(slope[0]) else slope[0],
        "slope_se": None if np.isnan(slope[0]) else slope[1],
        "population": float(population),
        "notes": [*study.notes, *sources.notes, *_doubts(checks)],
    }
    return Results(
        {"validation": table, "checks": checks, "luck": _luck(table, population)}, record
    )


@dataclass(frozen=True, eq=False)
class Run:
    households: int
    replication: int
    seed: int
    outcomes: Mapping[str, Outcome]
    readings: Mapping[str, Reading]


def replicate(job: Job, ladder: Sequence[int], replications: int) -> list[Run]:
    settings, runs = job.study.settings, []
    for count in ladder:
        # Parcels shrink in number with the households, so that all noise scales alike.
        parcels = max(round(settings.agents.parcels_per_zone * count / ladder[-1]), 1)
        options = settings.agents.model_copy(
            update={"households": count, "parcels_per_zone": parcels}
        )
        with job.progress.phase(f"{count:,} households") as phase:
            for replication in range(1, replications + 1):
                seed = int(stream(settings.seed, "replication", count, replication)) >> 11

                def watch(_: str, done: float, at: int = replication) -> None:
                    phase.report(f"run {at} of {replications}", (at - 1 + done) / replications)

                runs.append(
                    _run(
                        job,
                        job.simulate(job.rules(options, seed), watch, _LINGER),
                        replication,
                        seed,
                    )
                )
    return runs


def _run(job: Job, simulation: Simulation, replication: int, seed: int) -> Run:
    models = simulation.models
    count = len(models[BASELINE].households)
    if simulation.problem:
        raise ConvergenceError(f"With {count:,} households: {simulation.problem}")
    readings = {name: job.calibrated.reading(model) for name, model in models.items()}
    for reading in (x for x in readings.values() if "flows" in x):
        reading["flows"] = reading["flows"].astype(np.float32)
    return Run(count, replication, seed, {name: x.outcome for name, x in models.items()}, readings)


def judge(
    job: Job, runs: Sequence[Run], reference: Mapping[str, Reading], level: float
) -> pd.DataFrame:
    """One row per check. Bonferroni's correction holds all of them together to the level."""
    sizes = np.array([run.households for run in runs])
    small, large = np.unique(sizes)[-2:]
    people, everybody = _people(job)
    yardstick = Yardstick(people, everybody / small, reference)
    by_run = [yardstick.errors(run.readings) for run in runs]
    if not by_run[0]:
        raise InputError(f"With {small:,} households every market is too thin to test. Use more.")
    rows = [
        _judged(check, np.array([x[check] for x in by_run]), sizes, small, large)
        for check in by_run[0]
    ]
    checks = pd.DataFrame(rows)
    return checks.assign(agrees=checks["p_value"] >= level / len(checks))


def _doubts(checks: pd.DataFrame) -> Iterator[str]:
    """With few runs the test is weak, and a plain bias can pass."""
    passed = checks[checks["agrees"] & (checks["bias"] > (5 * checks["noise"]).clip(lower=0.01))]
    if len(passed):
        worst = passed.loc[passed["bias"].idxmax()]
        yield (
            f"Inconclusive: {worst['quantity']} passes with a bias of {worst['bias']:.1%}, far "
            "above its noise. Raise the replications."
        )


def _people(job: Job) -> tuple[Columns, float]:
    return job.calibrated.people_behind(job.solve(BASELINE).outcome)


def _judged(
    check: Check, errors: Floats, sizes: np.ndarray, small: int, large: int
) -> dict[str, object]:
    limit = bias.without_small_sample_bias(
        errors[sizes == large], errors[sizes == small], large / small
    )
    # Totals that cannot vary still differ by rounding, and by the reference's own tolerance.
    split = bias.split_errors(limit, floor=1e-5)
    rms = np.sqrt(np.mean(errors**2, axis=1))
    slope = bias.error_slope(sizes, rms)[0] if check.aspect.endswith("cells") else np.nan
    error = float(np.sqrt(np.mean(rms[sizes == large] ** 2)))
    return {
        **asdict(check),
        "cells": errors.shape[1],
        "error": error,
        **asdict(split),
        "slope": slope,
    }


def _ladder(study: Study, households: int | Sequence[int] | None) -> list[int]:
    given = np.atleast_1d(study.settings.agents.households if households is None else households)
    ladder = sorted(
        {with_agents(study, n, None).settings.agents.households for n in given.tolist()}
    )
    if len(ladder) == 1:
        return [ladder[0] // 16, ladder[0] // 4, ladder[0]]
    if not ladder or ladder[-1] < 2 * ladder[-2]:
        raise InputError("The largest population must be at least twice the next. Spread them out.")
    return ladder


def _validation_table(
    runs: Sequence[Run], equilibria: Mapping[str, Solution], theirs: Mapping[str, Reading] | None
) -> pd.DataFrame:
    solved = {(name, EQUILIBRIUM): each.outcome for name, each in equilibria.items()}
    frames = []
    for run in runs:
        outcomes = solved | {(name, AGENTS): each for name, each in run.outcomes.items()}
        more = {
            (name, AGENTS): tables.misallocation(run.outcomes[name], columns)
            for name, columns in (theirs or {}).items()
        }
        table = tables.summary_table(outcomes, more)
        table = table[table["source"] == AGENTS]
        frames.append(table.assign(households=run.households, replication=run.replication))
    columns = ["scenario", "households", "replication", "metric", "value", "skill"]
    return pd.concat(frames, ignore_index=True)[columns]


def _luck(table: pd.DataFrame, population: float) -> pd.DataFrame:
    """Each policy's effect, and its spread between cities of the real size that differ by chance.

    Variances times N are pooled over the two largest populations, and divided by the real one.
    """
    table = table[table["households"].isin(np.unique(table["households"])[-2:])]
    table = table[~table["metric"].str.startswith("misallocated") & (table["metric"] != "welfare")]
    keys = ["households", "replication", "skill", "metric"]
    base = table[table["scenario"] == BASELINE].drop(columns="scenario")
    paired = table[table["scenario"] != BASELINE].merge(base, on=keys, suffixes=("", "_base"))
    paired["effect"] = paired["value"] - paired["value_base"]
    groups = ["scenario", "skill", "metric"]
    rungs = (
        paired.groupby([*groups, "households"], sort=False)["effect"]
        .agg(["mean", "var"])
        .reset_index()
    )
    rungs["var"] *= rungs["households"] / population
    luck = rungs.groupby(groups, sort=False).agg(effect=("mean", "last"), sd=("var", "mean"))
    luck["sd"] = np.sqrt(luck["sd"])
    luck["sd_over_effect"] = luck["sd"] / luck["effect"].abs().where(luck["effect"].abs() > 1e-9)
    return luck.reset_index()
