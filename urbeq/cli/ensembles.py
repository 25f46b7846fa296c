"""Commands that make many runs."""

from pathlib import Path
from typing import Annotated, Any

import typer

import urbeq
from urbeq.cli.common import (
    Force,
    Households,
    NoReport,
    Out,
    Overrides,
    Quiet,
    Scenarios,
    Seed,
    StudyName,
    Threads,
    check_out,
    finish,
    load_study,
)
from urbeq.inputs.errors import ConvergenceError, InputError

WorkerCount = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes; by default as many as fit.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")
]


def select(
    study: StudyName,
    out: Out = Path("selection"),
    replications: Annotated[
        int | None, typer.Option(metavar="N", help="Runs of the agents from each start.")
    ] = None,
    households: Households = None,
    seed: Seed = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    threads: Threads = None,
    scenarios: Scenarios = None,
    overrides: Overrides = None,
    no_report: NoReport = False,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Find the equilibria, their stability and their chances."""
    from urbeq.selection import SELECTION_TABLES
    from urbeq.study import changed

    check_out(out, SELECTION_TABLES, force)
    results = urbeq.select(
        changed(load_study(study, overrides, seed=seed), {"selection.replications": replications}),
        scenarios=scenarios,
        households=households,
        workers=workers,
        scheduler=scheduler,
        threads=threads,
        progress=not quiet,
    )
    finish(results, out, force, quiet, no_report)


def ensemble(
    study: StudyName,
    out: Out = Path("ensemble"),
    replications: Annotated[
        int, typer.Option(metavar="N", help="Seeds at each point; 0 only solves.")
    ] = 10,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,...", help="Values of a key to combine. Repeatable."),
    ] = None,
    households: Households = None,
    seed: Seed = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    threads: Threads = None,
    scenarios: Scenarios = None,
    overrides: Overrides = None,
    no_report: NoReport = False,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Run replications and grids of parameters. Repeat the command to resume it."""
    from urbeq.ensembles import ENSEMBLE_TABLES

    check_out(out, ENSEMBLE_TABLES, force)
    results = urbeq.ensemble(
        load_study(study, overrides, households, seed),
        replications=replications,
        vary=dict(map(_values, vary or [])),
        scenarios=scenarios,
        workers=workers,
        scheduler=scheduler,
        keep=out / "finished_runs",
        threads=threads,
        progress=not quiet,
    )
    finish(results, out, force, quiet, no_report)
    if results.record["failed"]:
        raise ConvergenceError(results.record["notes"][-1])


def _values(assignment: str) -> tuple[str, list[Any]]:
    from urbeq.inputs.study_file import parse_override

    key, equals, text = assignment.partition("=")
    if not (equals and key.strip() and text.strip()):
        raise InputError(f"--vary {assignment}: write key.path=a,b, as in agents.revision=0.1,0.2.")
    for form in (text if text.lstrip().startswith("[") else "", f"[{text}]"):
        if isinstance(values := parse_override(f"{key}={form}")[1], list):
            return key.strip(), values
    return key.strip(), [parse_override(f"{key}={part}")[1] for part in text.split(",")]
