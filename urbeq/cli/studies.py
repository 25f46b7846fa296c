"""Commands that work on a study."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import urbeq
from urbeq import configs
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
    Transition,
    check_out,
    finish,
    load_study,
    say,
)


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    study: Annotated[
        str, typer.Option("--from", metavar="NAME", help=f"One of {', '.join(configs.names())}.")
    ] = "example",
) -> None:
    """Write a commented example study with its data, ready to edit."""
    import shlex

    from urbeq.starter import write_starter

    file = write_starter(folder, study)
    print(f"Wrote {file} and its data. Next: urbeq run {shlex.quote(str(file))} --out results")


def aggregate(
    study: StudyName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the new study.")],
    zones: Annotated[int, typer.Option(metavar="N", help="About how many zones to keep.")] = 100,
    overrides: Overrides = None,
) -> None:
    """Turn a city's study into a land-use study on fewer zones."""
    from urbeq import aggregation

    file = aggregation.aggregate(load_study(study, overrides), zones, out.expanduser())
    print(f"Wrote {file}. Its first lines say what was assumed.")


def check(
    study: StudyName,
    households: Households = None,
    overrides: Overrides = None,
    quiet: Quiet = False,
) -> None:
    """Read and check every input. Print what was understood, and the memory needed."""
    from urbeq.machine import refuse_unless_it_fits
    from urbeq.overview import describe

    loaded = load_study(study, overrides, households)
    say(describe(loaded), loaded.notes, quiet)
    settings = loaded.settings
    refuse_unless_it_fits(loaded._economy.size(settings.agents.households, len(settings.scenarios)))


def run(
    study: StudyName,
    out: Out = Path("results"),
    households: Households = None,
    seed: Seed = None,
    threads: Threads = None,
    scenarios: Scenarios = None,
    overrides: Overrides = None,
    transition: Transition = False,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the agents here, and resume from it.")
    ] = None,
    checkpoint_every: Annotated[int, typer.Option(metavar="N", help="Steps between saves.")] = 10,
    no_report: NoReport = False,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Solve each scenario, simulate its agents and compare the two."""
    from urbeq.findings import RUN_TABLES

    check_out(out, RUN_TABLES, force)
    loaded = load_study(study, overrides, households, seed, transition)
    try:
        results = urbeq.run(
            loaded,
            scenarios=scenarios,
            threads=threads,
            progress=not quiet,
            checkpoint=checkpoint,
            checkpoint_every=checkpoint_every,
        )
    except urbeq.NotSettledError as error:
        finish(error.results, out, force, quiet, no_report)
        raise
    finish(results, out, force, quiet, no_report)


def solve(
    study: StudyName,
    out: Out = Path("results"),
    seed: Annotated[int | None, typer.Option(hidden=True)] = None,
    threads: Threads = None,
    scenarios: Scenarios = None,
    overrides: Overrides = None,
    transition: Transition = False,
    no_report: NoReport = False,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Calibrate and solve each scenario, without agents."""
    from urbeq.findings import SOLVE_TABLES

    check_out(out, SOLVE_TABLES, force)
    loaded = load_study(study, overrides, seed=seed, transition=transition)
    results = urbeq.solve(loaded, scenarios=scenarios, threads=threads, progress=not quiet)
    finish(results, out, force, quiet, no_report)


def validate(
    study: StudyName,
    out: Out = Path("validation"),
    households: Annotated[
        list[int] | None,
        typer.Option(metavar="N", help="The top of the ladder or, repeated, all its populations."),
    ] = None,
    replications: Annotated[int, typer.Option(metavar="N", help="Runs at each population.")] = 8,
    level: Annotated[float, typer.Option(help="Largest chance that a right solver fails.")] = 0.01,
    against: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Test the zones.csv there, not our solver.")
    ] = None,
    seed: Seed = None,
    threads: Threads = None,
    scenarios: Scenarios = None,
    overrides: Overrides = None,
    no_report: NoReport = False,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Test a solver against independent runs of the agents. Exits with 1 if they disagree."""
    from urbeq.validation import VALIDATION_TABLES

    check_out(out, VALIDATION_TABLES, force)
    results = urbeq.validate(
        load_study(study, overrides, seed=seed),
        households=households,
        replications=replications,
        level=level,
        against=against,
        scenarios=scenarios,
        threads=threads,
        progress=not quiet,
    )
    finish(results, out, force, quiet, no_report)
    if not results.record["agree"]:
        print(f"The agents and the solver disagree: see {out / 'checks.csv'}.", file=sys.stderr)
        raise typer.Exit(1)
