"""Commands for transport alone."""

from pathlib import Path
from typing import Annotated

import typer

import urbeq
from urbeq.cli.common import (
    Force,
    Out,
    Overrides,
    Quiet,
    StudyName,
    Threads,
    check_out,
    finish,
    load_study,
    say,
)


def assign(
    network: Annotated[str, typer.Argument(help="A TNTP file or a GMNS folder.")],
    trips: Annotated[str, typer.Argument(help="A TNTP file, a table, or file.omx[#matrix].")],
    out: Out = Path("results"),
    gap: Annotated[float, typer.Option(help="The relative gap to reach.")] = 1e-6,
    toll_weight: Annotated[float, typer.Option(help="Minutes per unit of toll.")] = 0.0,
    distance_weight: Annotated[
        float, typer.Option(help="Minutes per km, or per TNTP unit of length.")
    ] = 0.0,
    system_optimum: Annotated[
        bool, typer.Option("--system-optimum", help="Minimise the total cost instead.")
    ] = False,
    dispersion: Annotated[
        float | None, typer.Option(help="Use logit route choice with this dispersion per minute.")
    ] = None,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Assign trips to a road network."""
    check_out(out, ["links", "nodes"], force)
    results = urbeq.assign(
        network,
        trips,
        gap=gap,
        toll_weight=toll_weight,
        distance_weight=distance_weight,
        system_optimum=system_optimum,
        dispersion=dispersion,
        threads=threads,
        progress=not quiet,
    )
    finish(results, out, force, quiet)


def skim(
    study: StudyName,
    mode: Annotated[str, typer.Option(metavar="NAME", help="The mode.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv, .parquet or .omx file.")],
    scenario: Annotated[str, typer.Option(metavar="NAME", help="The scenario.")] = "baseline",
    free_flow: Annotated[bool, typer.Option("--free-flow", help="On empty roads.")] = False,
    threads: Threads = None,
    overrides: Overrides = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE.")] = False,
    quiet: Quiet = False,
) -> None:
    """Write a mode's minutes between zones. On roads, they are those of the equilibrium."""
    from urbeq import skims
    from urbeq.machine import using_threads

    skims.check_file(out, force)
    loaded = load_study(study, overrides)
    with using_threads(threads):
        minutes = skims.skim(loaded, mode, scenario, free_flow, progress=not quiet)
    skims.write_skim(out, loaded, minutes)
    notes = "".join(f"Note: {note}\n" for note in loaded.notes)
    say(f"{notes}Wrote {minutes.size:,} pairs to {out}.", loaded.notes, quiet)
