"""The equilibrium of an economy's mechanics: prices that, once believed, come true.

The agents may not import this.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from urbeq.equilibrium.congestion import Convergence
from urbeq.equilibrium.mechanics import Mechanics, Tally
from urbeq.equilibrium.packing import Packing
from urbeq.equilibrium.protocols import Columns
from urbeq.inputs.arrays import Floats
from urbeq.numerics.fixed_point import Problem, Watch, find_rest_point


@dataclass(frozen=True, eq=False)
class Rest:
    outcome: Tally
    convergence: Convergence


@dataclass(frozen=True)
class Limits:
    tolerance: float
    iterations: int
    zones: Sequence[str]


class Conditions:
    """The landscape of one world. `crowds` are continuous; `opening` is the baseline's state."""

    def __init__(
        self,
        mechanics: Mechanics,
        world: Any,
        crowds: Mapping[str, Any],
        opening: Any,
        limits: Limits,
    ) -> None:
        self._mechanics, self._world, self._crowds = mechanics, world, crowds
        self._opening = self._state = opening
        self._packing, self._limits = Packing(opening.logs), limits
        self.start = self._packing.pack(opening.logs)
        self.tolerance = 10 * limits.tolerance
        self.nudge = max(1e-6, 100 * limits.tolerance)

    def residual(self, point: Floats) -> Floats:
        logs = self._packing.unpack(point)
        for name, crowd in self._crowds.items():
            crowd.rest(self._mechanics.values(self._world, name, logs))
        self._state = self._mechanics.clear(self._world, self._crowds, self._state)
        if not np.isfinite(actual := self._packing.pack(self._state.logs)).all():
            self._state = self._opening
        return actual - point

    def solve(self, watch: Watch | None, start: Columns | None = None) -> Rest:
        found = self._search(self._packing.pack(start) if start else self.start, watch)
        outcome = self._mechanics.describe(self._world, self._state, self._crowds)
        return Rest(outcome, Convergence(found.residual, found.iterations))

    def descend(self, point: Floats) -> Floats:
        self._state = self._opening
        return self._search(point, None).x

    def tilted(self, tilt: Floats) -> Floats:
        shifts = {name: np.zeros(()) for name in self._opening.logs} | dict(
            self._mechanics.tilt(tilt)
        )
        return self.start + self._packing.pack(shifts)

    def outcome(self, point: Floats) -> Tally:
        self.residual(point)
        return self._mechanics.describe(self._world, self._state, self._crowds)

    def _search(self, point: Floats, watch: Watch | None) -> Any:
        problem = Problem(self.residual, self._mechanics.solver_step(), self._market)
        return find_rest_point(
            problem, point, self._limits.tolerance, self._limits.iterations, watch
        )

    def _market(self, at: int) -> str:
        name, index = self._packing.place(at)
        shape, zones = self._opening.logs[name].shape, self._limits.zones
        places = [zones[i] for i, size in zip(index, shape, strict=True) if size == len(zones)]
        return f"{name} in zone {' → '.join(places)}" if places else name
