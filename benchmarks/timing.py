"""What the benchmarks share."""

import time
from collections.abc import Callable
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The quickest of several runs, which leaves out compilation and other processes' noise."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
