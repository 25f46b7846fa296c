"""Home and job choices per second: the race, beside three other ways to choose.

python benchmarks/choices.py [STUDY]    by default Paris' paper.toml, or else the example
"""

import sys

import mesa
import numpy as np
import reads
from numba import get_num_threads, njit, prange
from timing import SHARED, best_seconds, show

import urbeq
from urbeq.abm.city.commuters import field_of
from urbeq.abm.city.households import Households
from urbeq.abm.streams import Key, draw, exponential, stream
from urbeq.equilibrium.city.preferences import commute_indices, fill_values
from urbeq.inputs.arrays import Floats, Ints
from urbeq.job import Job
from urbeq.machine import using_threads
from urbeq.progress import Progress

HOUSEHOLDS = 2_000_000


class PlainHousehold(mesa.Agent):
    """Draws every shock again from its own seed, so that they persist."""

    def choose(self, values: Floats) -> None:
        luck = np.random.default_rng(self.unique_id).standard_exponential(len(values))
        self.pair = np.argmax(values / luck)


@njit(parallel=True)
def brute_force(key: Key, values: Floats, agents: int) -> Ints:
    chosen = np.empty(agents, np.int64)
    for agent in prange(agents):
        own, best = draw(key, np.int64(agent)), 0.0
        for pair in range(len(values)):
            score = values[pair] / exponential(own, pair)
            if score > best:
                best, chosen[agent] = score, pair
    return chosen


def main(study: str) -> None:
    calibrated = Job(urbeq.load(study), [], Progress(False)).calibrated
    baseline, tables = calibrated.baseline, calibrated._proposals
    city = baseline.city
    commutes = commute_indices(city.skills, baseline.traffic.log_times())
    appeals = city.appeals(city.observed.prices, commutes)
    households = Households(city, HOUSEHOLDS, 1, tables)
    everyone = np.arange(HOUSEHOLDS, dtype=np.int32)

    # The others get one skill and ability, with its values worked out for them.
    values = np.empty(commutes.shape[1:])
    for home, row in enumerate(values):
        fill_values(appeals[0], home, 1.0, row)
    values = values.ravel()
    cumulative, rng = np.cumsum(values / values.sum()), np.random.default_rng(1)
    crowd = PlainHousehold.create_agents(mesa.Model(rng=1), 20)

    def race() -> float:
        return HOUSEHOLDS / best_seconds(lambda: households.choose_pairs(everyone, appeals))

    threads = get_num_threads()
    with using_threads(1):
        alone = race()
    inverse_cdf = HOUSEHOLDS / best_seconds(lambda: cumulative.searchsorted(rng.random(HOUSEHOLDS)))
    brute = 100 / best_seconds(lambda: brute_force(stream(1, "brute"), values, 100), 2)
    rates = [
        ("Poisson race", "yes", threads, race()),
        ("Poisson race", "yes", 1, alone),
        ("numpy, inverse CDF", "no", 1, inverse_cdf),
        ("numba, every shock", "yes", threads, brute),
        ("plain Mesa agent", "yes", 1, 20 / best_seconds(lambda: crowd.do("choose", values), 2)),
    ]
    rows = [
        [name, kept, str(used), f"{rate:,.0f}", f"{rate / inverse_cdf:.2g}"]
        for name, kept, used, rate in rates
    ]
    arrivals = households.arrivals / households.choices
    print(f"{len(values):,} pairs, {arrivals:.2f} arrivals a choice")
    show(["method", "persistent", "threads", "choices a second", "÷ numpy"], rows, left=2)
    found = reads.rates(tables[0], field_of(appeals[0], tables[0]).odds)
    by_layout = {
        "one random read": (found["plain"], 1),
        "an arrival's look-up, two tables": (found["two tables"], 2),
        "the same, one packed record": (found["packed"], 1),
        "a whole arrival in the race": (alone * arrivals, 2),
    }
    rows = [
        [name, f"{1e9 / rate:.1f}", f"{count * rate / found['plain']:.0%}"]
        for name, (rate, count) in by_layout.items()
    ]
    show(["on one thread", "ns", "of the machine's rate of reads"], rows)
    print(f"Packing the records, which every step would repeat: {1000 * found['packing']:.1f} ms\n")


if __name__ == "__main__":
    paris = SHARED / "cities/paris/paper.toml"
    main(sys.argv[1] if len(sys.argv) > 1 else str(paris) if paris.exists() else "example")
