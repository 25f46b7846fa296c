"""The command that estimates a study's parameters."""

from pathlib import Path
from typing import Annotated

import typer

from urbeq.cli.common import Force, Out, Overrides, Quiet, StudyName, finish, load_study

_STEPS = "housing, wages, modes, commuting, substitution or spillovers"


def estimate(
    study: StudyName,
    out: Out = Path("estimates"),
    commutes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Flows; by default analysis.commutes.")
    ] = None,
    households: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A survey of incomes and housing.")
    ] = None,
    panel: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Jobs and wages by zone and period.")
    ] = None,
    geography: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Exogenous features of the zones.")
    ] = None,
    controls: Annotated[
        list[str] | None,
        typer.Option(
            "--control", metavar="COLUMN", help="A feature in that or the zone file. Repeatable."
        ),
    ] = None,
    steps: Annotated[
        list[str] | None, typer.Option("--step", metavar="NAME", help=f"Only {_STEPS}. Repeatable.")
    ] = None,
    overrides: Overrides = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Estimate parameters from commutes, surveys and zones."""
    from urbeq import estimation
    from urbeq.scratch import RECORD
    from urbeq.storage import check_destination

    check_destination(out.expanduser(), [RECORD, "estimates.csv", estimation.TOML], force)
    results = estimation.estimate(
        load_study(study, overrides),
        commutes=commutes,
        survey=households,
        panel=panel,
        geography=geography,
        controls=controls or (),
        steps=steps or None,
        progress=not quiet,
    )
    finish(results, out, force, quiet)
