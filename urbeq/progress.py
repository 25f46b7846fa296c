"""Timing the phases of a run, and showing them: bars on a terminal, plain lines elsewhere."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

_SECONDS_BETWEEN_LINES = 15


class Phase:
    def __init__(self, name: str, console: Console | None, bar: bars.Progress | None) -> None:
        self._name, self._console, self._bar = name, console, bar
        self._task = bar.add_task(name, total=None, status="") if bar else None
        self._last_line = time.monotonic()
        self._first_residual = 0.0
        self.status = ""

    def report(self, status: str, done: float | None = None) -> None:
        """`done` is the share of the work behind us, if that is known."""
        self.status = status
        if self._bar and self._task is not None:
            total = None if done is None else 1
            self._bar.update(self._task, total=total, completed=done or 0, status=status)
        elif self._console and time.monotonic() > self._last_line + _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            self._console.print(f"{self._name}: {status}")

    def converging(self, tolerance: float, iteration: int, residual: float) -> None:
        self._first_residual = max(self._first_residual, residual, 10 * tolerance)
        left = math.log(max(residual / tolerance, 1)) / math.log(self._first_residual / tolerance)
        self.report(f"iteration {iteration}, residual {residual:.0e}", 1 - left)


class Progress:
    def __init__(self, shown: bool) -> None:
        self._console = plain_console(stderr=True) if shown else None
        self.seconds: dict[str, float] = {}

    @contextmanager
    def phase(self, name: str) -> Iterator[Phase]:
        console, start = self._console, time.perf_counter()
        if console and console.is_terminal:
            with _bar(console) as bar:
                yield (phase := Phase(name, console, bar))
        else:
            yield (phase := Phase(name, console, None))
        self.seconds[name] = seconds = round(time.perf_counter() - start, 3)
        if console:
            status = f" ({phase.status})" if phase.status else ""
            console.print(f"{name}: {seconds:.1f} s{status}")


def plain_console(stderr: bool = False) -> Console:
    """A console that prints users' text as it is."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def _bar(console: Console) -> bars.Progress:
    return bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(bar_width=24),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[status]}", markup=False),
        console=console,
        transient=True,
    )
