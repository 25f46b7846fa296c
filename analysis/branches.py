"""Equilibria followed in a parameter, with the points where they turn, split or lose stability."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar

from urbeq.analysis.equilibria import Search, most_varied, share_of
from urbeq.analysis.stability import Stability
from urbeq.analysis.transition import apart
from urbeq.equilibrium.protocols import Columns, Landscape, Outcome
from urbeq.inputs.arrays import Floats
from urbeq.numerics.continuation import Family
from urbeq.numerics.krylov import length

_SEARCHES, _STARTS, _MOST_BRANCHES = (0.0, 1.0, 0.5, 0.25, 0.75), 6, 12
_WIDEST_GAP = 0.05  # of the people, between neighbouring points


class Case(Protocol):
    """The economy at one value of the parameter."""

    @property
    def landscape(self) -> Landscape: ...

    def stability(self, outcome: Outcome) -> Stability: ...


@dataclass(frozen=True, eq=False)
class Event:
    kind: str
    branch: int
    point: Floats


class Branches:
    """Points hold log prices and, last, the parameter's place from 0 to 1 in its range."""

    def __init__(
        self, case: Callable[[float], Case], reference: Columns, watch: Callable[[str], None]
    ) -> None:
        self._case, self._watch = lru_cache(8)(case), watch
        first = self._case(0.0).landscape
        self._family = Family(
            lambda p: self._case(p).landscape.residual, first.tolerance, first.nudge
        )
        self._curves: list[list[Floats]] = []
        self._rows: list[tuple[int, float, Stability, Columns]] = []
        self.events: list[Event] = []
        for p in _SEARCHES:
            for found in Search(self._case(p).landscape, reference).run(
                _STARTS, 0, lambda *_: None
            ):
                self._grow(np.append(found.point, p), None)
        self._name_crossings()

    def tables(self, low: float, high: float, ids: tuple[str, ...]) -> dict[str, pd.DataFrame]:
        """Each point shows the share of the one kind of people and zone that varies most."""
        kind, zone = most_varied([counts for *_, counts in self._rows])
        shares = [share_of(counts, kind, zone) for *_, counts in self._rows]

        def described(point: Floats) -> tuple[float, float]:
            return low + point[-1] * (high - low), share_of(
                self._outcome(point).counts(), kind, zone
            )

        points = pd.DataFrame(
            [(b + 1, low + p * (high - low), x.stable, x.growth) for b, p, x, _ in self._rows],
            columns=["branch", "value", "stable", "growth"],
        )
        events = pd.DataFrame(
            [(x.kind, x.branch + 1, *described(x.point)) for x in self.events],
            columns=["kind", "branch", "value", "share"],
        )
        return {
            "branches": points.assign(quantity=kind, zone=ids[zone], share=shares),
            "bifurcations": events.sort_values("value", kind="stable", ignore_index=True),
        }

    @property
    def cut_short(self) -> list[int]:
        """The branches that neither close nor reach the ends of the range."""
        ends = ([curve[0][-1], curve[-1][-1]] for curve in self._curves)
        inside = (any(1e-6 < p < 1 - 1e-6 for p in each) for each in ends)
        return [
            at + 1
            for at, (curve, short) in enumerate(zip(self._curves, inside, strict=True))
            if short and curve[0] is not curve[-1]
        ]

    def _grow(self, seed: Floats, direction: Floats | None) -> None:
        family, branch = self._family, len(self._curves)
        if branch == _MOST_BRANCHES or any(family.passes_through(x, seed) for x in self._curves):
            return
        self._watch(f"branch {branch + 1}")
        curve = family.trace(
            seed, family.tangent(seed) if direction is None else direction, self._gap
        )
        if len(curve) < 2:
            return
        self._curves.append(curve)
        verdicts = [self._stability(point) for point in curve]
        self._rows += [
            (branch, point[-1], verdict, self._outcome(point).counts())
            for point, verdict in zip(curve, verdicts, strict=True)
        ]
        turns = dict(self._turns(curve))
        self.events += [Event("fold", branch, point) for point in turns.values()]
        crossings = []
        for at, (one, other) in enumerate(pairwise(verdicts)):
            if one.stable != other.stable and not {at, at + 1} & turns.keys():
                point = self._where_stability_changes(curve[at], curve[at + 1])
                swings = (other if one.stable else one).swings
                self.events.append(Event("cycle" if swings else "crossing", branch, point))
                if not swings:
                    chord = curve[at + 1] - curve[at]
                    crossings.append((point, chord / length(chord)))
        for point, along in crossings:
            for beside, heading in family.aside(point, along):
                self._grow(beside, heading)

    def _turns(self, curve: list[Floats]) -> Iterator[tuple[int, Floats]]:
        moves = np.diff([point[-1] for point in curve])
        clear = np.abs(moves) > 10 * self._family.tolerance
        for at in np.flatnonzero((moves[:-1] * moves[1:] < 0) & (clear[:-1] | clear[1:])) + 1:
            yield int(at), self._extreme(curve[at - 1], curve[at + 1], np.sign(moves[at]))

    def _extreme(self, one: Floats, other: Floats, sign: float) -> Floats:
        between = partial(self._family.between, one, other)
        options = {"bounds": (0, 1), "options": {"xatol": 0.01}}
        return between(minimize_scalar(lambda share: sign * between(share)[-1], **options).x)

    def _where_stability_changes(self, one: Floats, other: Floats) -> Floats:
        def excess(share: float) -> float:
            point = {0: one, 1: other}.get(share)  # type: ignore[call-overload]
            return (
                self._stability(
                    self._family.between(one, other, share) if point is None else point
                ).growth
                - 1
            )

        if excess(0) * excess(1) > 0:
            return (one + other) / 2
        return self._family.between(one, other, brentq(excess, 0, 1, xtol=1e-4))

    def _name_crossings(self) -> None:
        """A crossing at which the other branch turns is a pitchfork."""
        for event in [x for x in self.events if x.kind == "crossing"]:
            here = [
                x
                for x in self.events
                if abs(x.point[-1] - event.point[-1]) < 2e-3
                and self._gap(x.point, event.point) < 0.5
            ]
            if event in here:
                kind = "pitchfork" if any(x.kind == "fold" for x in here) else "crossing"
                self.events = [x for x in self.events if x not in here]
                self.events.append(Event(kind, event.branch, event.point))

    def _gap(self, one: Floats, other: Floats) -> float:
        return apart(self._outcome(one).counts(), self._outcome(other).counts()) / _WIDEST_GAP

    def _outcome(self, point: Floats) -> Outcome:
        return self._at(point).landscape.outcome(point[:-1])

    def _stability(self, point: Floats) -> Stability:
        return self._at(point).stability(self._outcome(point))

    def _at(self, point: Floats) -> Case:
        return self._case(float(np.clip(point[-1], 0, 1)))
