"""Curves of roots of F(x, p) = 0, followed by their length so that folds are no obstacle.

A point is x with p as its last element, and p runs from 0 to 1. Each step predicts along the last
chord and corrects at right angles to it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.numerics.krylov import Operator, length, solve_linear
from urbeq.numerics.newton import System, derivative, find_root

_SHORTEST, _FIRST, _LONGEST, _WIDEST_IN_P = 1e-5, 0.01, 1.0, 0.04
_MOST_POINTS = 400


@dataclass(frozen=True)
class Family:
    at: Callable[[float], Operator]  # F for one value of p
    tolerance: float
    nudge: float

    def corrected(self, guess: Floats, normal: Floats) -> Floats | None:
        """The root in the plane through `guess`."""

        def residual(point: Floats) -> Floats:
            return np.append(self.at(_inside(point[-1]))(point[:-1]), normal @ (point - guess))

        def linearised(point: Floats, value: Floats) -> Operator:
            # Another p may be costly to set up, so its column is found once.
            x, p, here = point[:-1], _inside(point[-1]), value[:-1]
            step = np.copysign(10 * self.nudge, 0.5 - p)
            by_p = (self.at(p + step)(x) - here) / step if normal[:-1].any() else 0 * here
            by_x = derivative(self.at(p), x, here, self.nudge)
            return lambda v: np.append(by_x(v[:-1]) + by_p * v[-1], normal @ v)

        return find_root(System(residual, self.tolerance, self.nudge, linearised), guess, (), 8)

    def between(self, one: Floats, other: Floats, share: float) -> Floats:
        """The root so far along the chord between two neighbours."""
        guess = one + share * (other - one)
        found = self.corrected(guess, _unit(other - one))
        return guess if found is None else found

    def passes_through(self, curve: Sequence[Floats], point: Floats) -> bool:
        for one, other in pairwise(curve):
            chord = other - one
            share = float(np.clip(chord @ (point - one) / (chord @ chord), 0, 1))
            is_near = length(one + share * chord - point) <= 0.3 * length(chord)
            if is_near and length(self.between(one, other, share) - point) < 1e-3:
                return True
        return False

    def tangent(self, point: Floats) -> Floats:
        x, p = point[:-1], point[-1]
        step = np.copysign(10 * self.nudge, 0.5 - p)
        here = self.at(p)(x)
        by_p = (self.at(p + step)(x) - here) / step
        if not by_p.any():
            return np.append(by_p, 1.0)
        slope = solve_linear(derivative(self.at(p), x, here, self.nudge), -by_p, 1e-6)
        return _unit(np.append(slope, 1.0))

    def aside(self, point: Floats, along: Floats) -> Iterator[tuple[Floats, Floats]]:
        """From a point where curves cross: a root on the other curve, and its direction there."""
        x, function = point[:-1], self.at(point[-1])
        jacobian = derivative(function, x, function(x), self.nudge)
        null = solve_linear(jacobian, np.random.default_rng(0).normal(size=len(x)), 1e-9)
        side = _unit(np.append(null, 0.0))
        side = _unit(side - (side @ along) * along)
        if (found := self.corrected(point + 5 * _FIRST * side, side)) is not None:
            yield found, _unit(found - point)

    def trace(
        self, start: Floats, direction: Floats, gap: Callable[[Floats, Floats], float]
    ) -> list[Floats]:
        """From a root to the end of the range, both ways. Neighbours have a `gap` of at most 1."""
        ahead = self._march(start, direction, gap)
        closed = len(ahead) > 2 and ahead[-1] is start
        return ahead if closed else self._march(start, -direction, gap)[:0:-1] + ahead

    def _march(
        self, start: Floats, direction: Floats, gap: Callable[[Floats, Floats], float]
    ) -> list[Floats]:
        points, step = [start], _FIRST
        while len(points) < _MOST_POINTS and step >= _SHORTEST:
            here = points[-1]
            step = min(step, _WIDEST_IN_P / max(abs(direction[-1]), 1e-9))
            guess, normal = here + step * direction, direction
            if is_last := not 0 <= guess[-1] <= 1:
                end = round(_inside(guess[-1]))
                if abs(end - here[-1]) < 1e-9:
                    break
                guess = here + (end - here[-1]) / direction[-1] * direction
                normal = np.eye(1, len(here), len(here) - 1)[0]
            found = self.corrected(guess, normal)
            bend = np.inf if found is None else length(found - guess) / step
            if (
                found is None
                or bend > 0.4
                or not -1e-9 <= found[-1] <= 1 + 1e-9
                or gap(here, found) > 1
            ):
                step /= 2
                continue
            points.append(found)
            if is_last:
                break
            if len(points) > 4 and self.passes_through(points[-2:], start):
                return [*points[:-1], start]
            direction, step = _unit(found - here), min(step * (1.6 if bend < 0.15 else 1), _LONGEST)
        return points


def _inside(p: float) -> float:
    return float(np.clip(p, 0, 1))


def _unit(vector: Floats) -> Floats:
    return vector / length(vector)
