"""The machine's memory and threads."""

import platform
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numba
import psutil

from urbeq.inputs.errors import InputError

GB = 1e9
# Without OpenMP or TBB, numba aborts if two threads of a process run parallel kernels at once.
ONE_AT_A_TIME = threading.Lock()
_PACKAGES = ("urbeq", "mesa", "numba", "numpy", "scipy", "pandas", "pyarrow", "networkx")


@dataclass(frozen=True)
class Size:
    zones: int
    skills: int
    modes: int
    scenarios: int
    road_nodes: int = 0
    households: int = 0  # none for the solver alone
    parcels_per_zone: int = 0
    household_bytes: tuple[int, int] = (80, 25)  # in all, and more for each scenario

    @property
    def memory(self) -> float:
        """Peak bytes, fitted to measurements and rounded up."""
        cities = self.scenarios + 1
        matrices = 10 + 3 * self.skills + 5 * self.modes + 2 * cities
        routes, agents = 2, 0
        if self.households:
            matrices += 4 * self.skills + cities * (2 * self.modes + 1)
            routes += cities
            if self.households > 2 * self.skills * self.zones**2:
                matrices += cities * self.skills * (2 + self.modes)
            agents = self.households * (self.household_bytes[0] + self.household_bytes[1] * cities)
            agents += 20 * cities * self.zones * self.parcels_per_zone
        per_zone = 8 * matrices * self.zones + 40 * routes * self.road_nodes
        return 0.6 * GB + per_zone * self.zones + agents


@cache
def software() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


def memory_at_hand() -> float:
    """Physical memory, or the container's or the process's limit if that is less."""
    limits = [psutil.virtual_memory().total]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        file = Path("/sys/fs/cgroup", name)
        if file.is_file() and (limit := file.read_text().strip()).isdigit():
            limits.append(int(limit))
    if sys.platform == "linux":
        import resource

        used = psutil.Process().memory_info()
        # These limits count space that is reserved and never used.
        for kind, held in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(max(cap - held + used.rss, 0))
    return min(limits)


def refuse_unless_it_fits(size: Size) -> None:
    if size.memory > (at_hand := memory_at_hand()):
        agents = f" and {size.households:,} households" if size.households else ""
        raise InputError(
            f"{size.zones:,} zones{agents} need about {size.memory / GB:,.1f} GB of memory, and "
            f"{at_hand / GB:,.1f} GB are at hand. Use fewer households, scenarios or zones."
        )


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Run kernels on at most `count` threads, or on as many as before."""
    if count is not None and count < 1:
        raise InputError(f"threads = {count}: give 1 or more.")
    before = numba.get_num_threads()
    numba.set_num_threads(min(count or before, numba.config.NUMBA_NUM_THREADS))
    try:
        yield
    finally:
        numba.set_num_threads(before)
