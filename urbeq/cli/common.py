"""The options and steps that commands share."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import urbeq

if TYPE_CHECKING:
    from urbeq.results import Results
    from urbeq.study import Study

StudyName = Annotated[
    str, typer.Argument(metavar="STUDY", help="A TOML file, or a bundled study such as 'example'.")
]
ResultsFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Households = Annotated[int | None, typer.Option(metavar="N", help="Number of household agents.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Seed of every random draw.")]
Threads = Annotated[int | None, typer.Option(metavar="N", help="Threads; by default all cores.")]
Scenarios = Annotated[
    list[str] | None,
    typer.Option("--scenario", metavar="NAME", help="Only this one and the baseline. Repeatable."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a key of the study. Repeatable."),
]
Transition = Annotated[
    bool, typer.Option("--transition", help="Also follow the large-population path.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write the tables only.")]
Force = Annotated[bool, typer.Option("--force", help="Replace earlier results in DIR.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only errors and notes.")]


def load_study(
    study: str,
    overrides: list[str] | None,
    households: int | None = None,
    seed: int | None = None,
    transition: bool = False,
) -> "Study":
    from urbeq.inputs.study_file import parse_override
    from urbeq.study import changed

    flags = {"agents.households": households, "seed": seed}
    keys = dict(map(parse_override, overrides or []))
    loaded = urbeq.load(study, keys | {key: x for key, x in flags.items() if x is not None})
    return changed(loaded, {"time": {} if transition and not loaded.settings.time else None})


def check_out(out: Path, tables: Iterable[str], force: bool) -> None:
    from urbeq.results import REPORT, file_name
    from urbeq.scratch import RECORD
    from urbeq.storage import check_destination

    check_destination(out.expanduser(), [RECORD, REPORT, *map(file_name, tables)], force)


def finish(results: "Results", out: Path, force: bool, quiet: bool, no_report: bool = True) -> None:
    results.save(out, force, report=not no_report)
    start = "" if no_report else "; start with report.html"
    say(f"\n{results}\nResults are in {out}{start}.", results.record["notes"], quiet)


def say(text: str, notes: Iterable[str], quiet: bool) -> None:
    """`text` includes the notes, which even a quiet run must not hide."""
    if not quiet:
        print(text)
        return
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
