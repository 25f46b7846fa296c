"""The search for all of an economy's equilibria."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from urbeq.analysis.transition import apart
from urbeq.equilibrium.protocols import Columns, Landscape, Outcome
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import ConvergenceError
from urbeq.numerics.newton import System, find_root

# Beyond this many unknowns, Newton's method starts only between equilibria that are known.
SMALL = 200
_MOST_EQUILIBRIA, _MOST_PAIRS = 100, 30


@dataclass(frozen=True, eq=False)
class Found:
    point: Floats
    outcome: Outcome


class Search:
    """Myopic adjustment finds the stable equilibria, and deflated Newton steps the rest."""

    def __init__(self, landscape: Landscape, reference: Columns) -> None:
        """`reference` has the baseline's counts, which set the scale of each zone."""
        self._landscape, self._reference = landscape, reference
        self._system = System(landscape.residual, landscape.tolerance, landscape.nudge)
        self.found: list[Found] = []
        self.tries = {"adjustment": 0, "failed_adjustment": 0, "newton": 0}

    def run(self, starts: int, seed: int, watch: Callable[[str, float], None]) -> list[Found]:
        landscape = self._landscape
        tilts = _tilts(np.sum(list(self._reference.values()), axis=0), np.random.default_rng(seed))
        points = [landscape.start, *(landscape.tilted(next(tilts)) for _ in range(starts))]
        for at, point in enumerate(points):
            watch(f"start {at} of {starts}, {len(self.found)} found", at / len(points))
            self.tries["adjustment"] += 1
            self.tries["failed_adjustment"] += 1
            with suppress(ConvergenceError), np.errstate(all="ignore"):
                self.add(landscape.descend(point))
                self.tries["failed_adjustment"] -= 1
        for point in points if len(landscape.start) <= SMALL else ():
            self._newton(point)
        tried: set[tuple[int, ...]] = set()
        while pairs := sorted(set(combinations(range(len(self.found)), 2)) - tried, key=max):
            if len(tried) == _MOST_PAIRS * (4 if len(landscape.start) <= SMALL / 5 else 1):
                break
            watch(f"between equilibria, {len(self.found)} found", 1.0)
            tried.add(pairs[0])
            one, other = (self.found[at].point for at in pairs[0])
            # Midway in prices, and midway in levels: a zone that has emptied is far away in logs.
            self._newton((one + other) / 2)
            self._newton(np.logaddexp(one, other) - np.log(2))
        return self.found

    def add(self, point: Floats) -> bool:
        """Whether this root is a new equilibrium."""
        outcome = self._landscape.outcome(point)
        is_new = not any(self._alike(outcome, each.outcome) for each in self.found)
        if is_new:
            self.found.append(Found(point, outcome))
        return is_new

    def _newton(self, start: Floats) -> None:
        while len(self.found) < _MOST_EQUILIBRIA:
            self.tries["newton"] += 1
            root = find_root(self._system, start, [each.point for each in self.found])
            if root is None or not self.add(root):
                return

    def _alike(self, one: Outcome, other: Outcome) -> bool:
        ours, theirs = one.counts(), other.counts()
        return all(
            np.all(np.abs(ours[x] - theirs[x]) <= 1e-3 * (size + ours[x] + theirs[x]))
            for x, size in self._reference.items()
        )


def nearest(counts: Columns, equilibria: Sequence[Columns]) -> tuple[int, float]:
    """The closest equilibrium, and its distance as a share of that to the next closest."""
    distances = np.array([apart(counts, each) for each in equilibria] + [1.0])
    first, second = np.argsort(distances[:-1] if len(equilibria) > 1 else distances)[:2]
    return int(min(first, len(equilibria) - 1)), distances[first] / max(distances[second], 1e-300)


def most_varied(cases: Sequence[Columns]) -> tuple[str, int]:
    """The kind of people and the zone whose share differs most between the cases."""
    names = list(cases[0])
    shares = np.array([[x[name] / x[name].sum() for name in names] for x in cases])
    spread = np.round(np.ptp(shares, axis=0), 3)
    kind, zone = np.unravel_index(np.argmax(spread), spread.shape)
    return names[kind], int(zone)


def share_of(counts: Columns, kind: str, zone: int) -> float:
    return float(counts[kind][zone] / counts[kind].sum())


def _tilts(people: Floats, rng: np.random.Generator) -> Iterator[Floats]:
    """In turn: one zone takes all, one takes jobs and another homes, and mild and wild noise."""
    zones = len(people)
    lift = np.log(people.sum() / np.maximum(people, people.sum() / zones**2)) + 2
    order = np.concatenate([np.argsort(-people)[:2], rng.permutation(zones)])
    for turn in range(10**9):
        tilt, zone = np.zeros((2, zones)), order[turn % len(order)]
        tilt[:, zone] = lift[zone]
        yield tilt
        yield rng.normal(size=(2, zones)) * 3
        tilt, ends = np.zeros((2, zones)), rng.integers(zones, size=2)
        tilt[[0, 1], ends] = lift[ends]
        yield tilt
        yield np.tile(rng.normal(size=zones), (2, 1)) * rng.uniform(0.3, 2)
