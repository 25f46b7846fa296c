"""What the benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from urbeq.summary import render

SHARED = Path(__file__).resolve().parents[2] / "shared"


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The quickest of several runs, which leaves out compilation and other processes' noise."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def paris(name: str = "study.toml") -> str:
    if not (file := SHARED / "cities/paris" / name).exists():
        sys.exit(f"This benchmark needs {file}.")
    return str(file)


def command(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak bytes of `urbeq`, in a process of its own."""
    start = time.perf_counter()
    line = [sys.executable, "-m", "urbeq", *map(str, arguments)]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"urbeq {arguments[0]} failed.")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def show(header: Sequence[str], rows: Sequence[Sequence[str]], left: int = 1) -> None:
    print(render(header, rows, left) + "\n", flush=True)
