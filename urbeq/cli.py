"""The command line. Heavy modules load inside the commands, so that `--help` is quick."""

import signal
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import urbeq
from urbeq.inputs.errors import ConvergenceError, InputError

if TYPE_CHECKING:
    from urbeq.results import Results
    from urbeq.study import Study

app = typer.Typer(
    help="Simulate a city as millions of agents, and compare it with its analytic equilibrium.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyName = Annotated[
    str, typer.Argument(metavar="STUDY", help="A TOML file, or the bundled study 'example'.")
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
NoReport = Annotated[bool, typer.Option("--no-report", help="Write the tables only.")]
Force = Annotated[bool, typer.Option("--force", help="Replace earlier results in DIR.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only errors and notes.")]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"urbeq {urbeq.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    study: StudyName,
    out: Out = Path("results"),
    households: Households = None,
    seed: Seed = None,
    threads: Threads = None,
    scenarios: Scenarios = None,
    overrides: Overrides = None,
    no_report: NoReport = False,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Calibrate, solve each scenario, simulate its agents and compare the two."""
    from urbeq.findings import RUN_TABLES

    _check_out(out, RUN_TABLES, force)
    loaded = _load(study, overrides, households, seed)
    try:
        results = urbeq.run(loaded, scenarios=scenarios, threads=threads, progress=not quiet)
    except urbeq.NotSettledError as error:
        _finish(error.results, out, force, quiet, no_report)
        raise
    _finish(results, out, force, quiet, no_report)


@app.command()
def solve(
    study: StudyName,
    out: Out = Path("results"),
    seed: Annotated[int | None, typer.Option(hidden=True)] = None,
    threads: Threads = None,
    scenarios: Scenarios = None,
    overrides: Overrides = None,
    no_report: NoReport = False,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Calibrate and solve each scenario, without agents."""
    from urbeq.findings import SOLVE_TABLES

    _check_out(out, SOLVE_TABLES, force)
    loaded = _load(study, overrides, seed=seed)
    results = urbeq.solve(loaded, scenarios=scenarios, threads=threads, progress=not quiet)
    _finish(results, out, force, quiet, no_report)


@app.command()
def check(
    study: StudyName,
    households: Households = None,
    overrides: Overrides = None,
    quiet: Quiet = False,
) -> None:
    """Read and check every input, print what was understood and estimate the memory needed."""
    from urbeq.machine import refuse_unless_it_fits
    from urbeq.overview import describe
    from urbeq.study import size_of

    loaded = _load(study, overrides, households)
    _say(describe(loaded), loaded.notes, quiet)
    settings = loaded.settings
    refuse_unless_it_fits(size_of(loaded, settings.agents.households, len(settings.scenarios)))


@app.command()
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

    _check_out(out, VALIDATION_TABLES, force)
    results = urbeq.validate(
        _load(study, overrides, seed=seed),
        households=households,
        replications=replications,
        level=level,
        against=against,
        scenarios=scenarios,
        threads=threads,
        progress=not quiet,
    )
    _finish(results, out, force, quiet, no_report)
    if not results.record["agree"]:
        print(f"The agents and the solver disagree: see {out / 'checks.csv'}.", file=sys.stderr)
        raise typer.Exit(1)


@app.command()
def report(
    folder: ResultsFolder,
    force: Annotated[bool, typer.Option("--force", hidden=True)] = False,
    quiet: Quiet = False,
) -> None:
    """Write report.html again from a folder of results."""
    from urbeq.results import rebuild_report

    _say(f"Wrote {rebuild_report(folder.expanduser())}.", [], quiet)


@app.command()
def export(
    folder: ResultsFolder,
    out: Annotated[Path, typer.Option(help="A .gpkg file, or a new folder for Parquet files.")],
    force: Annotated[bool, typer.Option("--force", help="Replace the .gpkg file.")] = False,
) -> None:
    """Export results as a GeoPackage or as Parquet."""
    urbeq.open(folder).export(out, force)
    print(f"Wrote {out}.")


@app.command()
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

    serve(_load(study, overrides, households, seed), port, browser)


@app.command()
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
    _check_out(out, ["links", "nodes"], force)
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
    _finish(results, out, force, quiet)


@app.command()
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
    """Write a mode's minutes between zones; on roads, those of the equilibrium."""
    from urbeq import skims
    from urbeq.machine import using_threads

    skims.check_file(out, force)
    loaded = _load(study, overrides)
    with using_threads(threads):
        minutes = skims.skim(loaded, mode, scenario, free_flow, progress=not quiet)
    skims.write_skim(out, loaded, minutes)
    notes = "".join(f"Note: {note}\n" for note in loaded.notes)
    _say(f"{notes}Wrote {minutes.size:,} pairs to {out}.", loaded.notes, quiet)


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write a commented example study with its generated data, ready to edit."""
    import shlex

    from urbeq.starter import write_starter

    file = write_starter(folder)
    print(f"Wrote {file} and its data. Next: urbeq run {shlex.quote(str(file))} --out results")


def _load(
    study: str, overrides: list[str] | None, households: int | None = None, seed: int | None = None
) -> "Study":
    from urbeq.inputs.study_file import parse_override

    flags = {"agents.households": households, "seed": seed}
    keys = dict(map(parse_override, overrides or []))
    return urbeq.load(study, keys | {key: x for key, x in flags.items() if x is not None})


def _check_out(out: Path, tables: Iterable[str], force: bool) -> None:
    from urbeq.results import REPORT, file_name
    from urbeq.storage import RECORD, check_destination

    check_destination(out.expanduser(), [RECORD, REPORT, *map(file_name, tables)], force)


def _finish(
    results: "Results", out: Path, force: bool, quiet: bool, no_report: bool = True
) -> None:
    results.save(out, force, report=not no_report)
    start = "" if no_report else "; start with report.html"
    _say(f"\n{results}\nResults are in {out}{start}.", results.record["notes"], quiet)


def _say(text: str, notes: Iterable[str], quiet: bool) -> None:
    """`text` includes the notes, which even a quiet run must not hide."""
    if not quiet:
        print(text)
        return
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


def main() -> None:
    # A request to terminate unwinds like an interrupt, so that partial files are removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        app()
    except (InputError, ConvergenceError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
    except MemoryError:
        print("Error: out of memory. Use fewer households or scenarios.", file=sys.stderr)
        sys.exit(2)
