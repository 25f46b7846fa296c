"""The machine's memory and threads."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numba
import psutil

from urbeq.inputs.city_schema import CitySettings
from urbeq.inputs.errors import InputError

GB = 1e9


def memory_needed(settings: CitySettings, zones: int, households: int, links: int = 0) -> float:
    """Peak bytes of a run, fitted to measurements and rounded up. No households means `solve`."""
    skills, modes, cities = len(settings.skills), len(settings.modes), len(settings.scenarios) + 1
    matrices = 8 + 3 * skills + 5 * modes + cities
    routes = 2 * 8 * zones * links
    agents = 0.0
    if households:
        matrices += 4 * skills + cities * (2 * modes + 1)
        routes *= 1 + cities / 2
        agents = households * (40 + 75 * cities)
        agents += 20 * cities * zones * settings.agents.parcels_per_zone
    return 0.5 * GB + 8 * matrices * zones**2 + routes + agents


def memory_at_hand() -> float:
    """Physical memory, or the container's limit if that is less."""
    limits = [psutil.virtual_memory().total]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        file = Path("/sys/fs/cgroup", name)
        if file.is_file() and (limit := file.read_text().strip()).isdigit():
            limits.append(int(limit))
    return min(limits)


def refuse_unless_it_fits(
    settings: CitySettings, zones: int, households: int, links: int = 0
) -> None:
    needed, at_hand = memory_needed(settings, zones, households, links), memory_at_hand()
    if needed > at_hand:
        size = f"{zones:,} zones" + (f" and {households:,} households" if households else "")
        raise InputError(
            f"{size} need about {needed / GB:,.1f} GB of memory, and this machine has "
            f"{at_hand / GB:,.1f} GB. Use fewer households, scenarios or zones."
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
