"""The command line. Heavy modules load inside the commands, so that `--help` is quick."""

import signal
import sys
from typing import Annotated

import typer

import urbeq
from urbeq.cli import ensembles, estimating, importing, lags, roads, studies, viewing
from urbeq.inputs.errors import ConvergenceError, InputError

app = typer.Typer(
    help="Simulate a city as millions of agents, and compare it with its analytic equilibrium.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(studies.init, studies.aggregate, studies.check, studies.run, studies.solve, studies.validate),
    *(ensembles.select, ensembles.ensemble, estimating.estimate, lags.lags),
    *(viewing.report, viewing.export, viewing.explore, roads.assign, roads.skim),
):
    app.command()(command)
app.add_typer(importing.app, name="import")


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
