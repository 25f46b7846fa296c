"""The command line. Heavy modules load inside the commands, so that `--help` is quick."""

import errno
import signal
import sys
from typing import Annotated

import typer

import urbeq
from urbeq.cli import ensembles, estimating, importing, lags, roads, studies, viewing
from urbeq.inputs.errors import ConvergenceError, InputError

_INTACT = "Results on disk are whole, as they were last saved."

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
    for request in (signal.SIGINT, signal.SIGTERM):
        signal.signal(request, _stop)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        app()
    except (InputError, ConvergenceError) as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 3)
    except MemoryError:
        _fail(f"out of memory. Use fewer households or scenarios. {_INTACT}", 2)
    except (OSError, ImportError) as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOMEM):
            _fail(f"{error}. Free some space or memory, and try again. {_INTACT}", 2)
        if _is_cramped():
            _fail(f"a library did not load under this limit on memory. Allow 3 GB. {_INTACT}", 2)
        raise


def _is_cramped() -> bool:
    if sys.platform == "win32":
        return False
    import resource

    return any(
        0 < resource.getrlimit(x)[0] < 2e9 for x in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
    )


def _stop(number: int, _: object) -> None:
    """Unwind, so that partial files are removed."""
    print(f"\nStopped. {_INTACT}", file=sys.stderr)
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


def _fail(message: str, code: int) -> None:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(code)
