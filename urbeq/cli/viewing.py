"""Commands that show or export results."""

from pathlib import Path
from typing import Annotated

import typer

import urbeq
from urbeq.cli.common import (
    Households,
    Overrides,
    Quiet,
    ResultsFolder,
    Seed,
    StudyName,
    load_study,
    say,
)


def report(
    folder: ResultsFolder,
    force: Annotated[bool, typer.Option("--force", hidden=True)] = False,
    quiet: Quiet = False,
) -> None:
    """Write report.html again from a folder of results."""
    from urbeq.results import rebuild_report

    say(f"Wrote {rebuild_report(folder.expanduser())}.", [], quiet)


def export(
    folder: ResultsFolder,
    out: Annotated[Path, typer.Option(help="A .gpkg file, or a new folder for Parquet files.")],
    force: Annotated[bool, typer.Option("--force", help="Replace the .gpkg file.")] = False,
) -> None:
    """Export results as a GeoPackage or as Parquet."""
    urbeq.open(folder).export(out, force)
    print(f"Wrote {out}.")


def explore(
    study: StudyName,
    households: Households = None,
    seed: Seed = None,
    overrides: Overrides = None,
    port: Annotated[int, typer.Option(help="The port on localhost; 0 picks a free one.")] = 8765,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Step the city on a live page, with sliders and maps."""
    from urbeq.live.server import serve

    serve(load_study(study, overrides, households, seed), port, browser)
