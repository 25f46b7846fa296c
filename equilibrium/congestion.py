"""The fixed point between an economy's travel demand and the congestion that it causes."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.inputs.schema import Solver
from urbeq.numerics.fixed_point import Problem, RestPoint, Watch, find_rest_point
from urbeq.transport.traffic import Traffic

_MOST_ROUNDS = 500
_WIDEST_GAP = 1e-6  # at the answer
# Added to link costs before logs: links of no cost stay finite, and very short ones matter less.
_SHIFT_MINUTES = 1.0


class Economy(Protocol):
    """Anything that settles at given times. Times and commuters are by (mode, home, work)."""

    def settle(self, log_times: Floats, tolerance: float, watch: Watch | None) -> RestPoint: ...

    def commuters(self) -> Floats: ...


@dataclass(frozen=True)
class Convergence:
    residual: float  # the largest of any market, in logs
    iterations: int
    road_residual: float = 0.0  # between the link times assumed and those that result, in logs
    road_rounds: int = 0
    road_gap: float = 0.0


def settle_with_traffic(
    economy: Economy,
    traffic: Traffic,
    link_costs: dict[str, Floats] | None,
    solver: Solver,
    watch: Watch | None,
) -> tuple[dict[str, Floats], Convergence]:
    """Find link costs at which the economy's own traffic gives those costs again.

    Starts from `link_costs`, or else the traffic's. Leaves both arguments at the answer.
    """
    if not traffic.assignments:
        rest = economy.settle(traffic.log_times(), solver.tolerance, watch)
        return {}, Convergence(rest.residual, rest.iterations)
    loop = _Loop(economy, traffic, solver)
    problem = Problem(loop.residual, 0.4, loop.link_name)
    start, rounds = pack_costs(traffic, link_costs), min(solver.iterations, _MOST_ROUNDS)
    rest = find_rest_point(problem, start, solver.road_tolerance, rounds, watch)
    return unpack_costs(traffic, rest.x), Convergence(
        loop.market_residual, loop.iterations, rest.residual, rest.iterations, traffic.gap
    )


def pack_costs(traffic: Traffic, costs: dict[str, Floats] | None = None) -> Floats:
    """All links' log costs as one vector: these, or else the traffic's."""
    costs = costs or {name: road.loading.cost for name, road in traffic.assignments.items()}
    return np.log(np.concatenate([[], *costs.values()]) + _SHIFT_MINUTES)


def unpack_costs(traffic: Traffic, packed: Floats) -> dict[str, Floats]:
    ends = np.cumsum([len(road.loading.cost) for road in traffic.assignments.values()], dtype=int)
    costs = np.split(np.maximum(np.exp(packed) - _SHIFT_MINUTES, 0), ends[:-1])
    return dict(zip(traffic.assignments, costs, strict=False))


class _Loop:
    def __init__(self, economy: Economy, traffic: Traffic, solver: Solver) -> None:
        self._economy, self._traffic, self._solver = economy, traffic, solver
        self._roads = traffic.assignments
        self._worst = 1.0
        self.market_residual, self.iterations = np.inf, 0

    def residual(self, assumed: Floats) -> Floats:
        log_times = self._traffic.log_times(unpack_costs(self._traffic, assumed))
        # Far from the answer, rough markets and rough routes will do.
        errors = self._respond(assumed, log_times, max(1e-3 * self._worst, self._solver.tolerance))
        if self._worst <= self._solver.road_tolerance:
            errors = self._respond(assumed, log_times, self._solver.tolerance)
        return errors

    def _respond(self, assumed: Floats, log_times: Floats, tolerance: float) -> Floats:
        rest = self._economy.settle(log_times, tolerance, None)
        self.market_residual = rest.residual
        self.iterations += rest.iterations
        aim = 1e-3 * min(max(self._worst, self._solver.road_tolerance), 1.0) ** 1.5
        self._traffic.load(self._economy.commuters(), max(aim, _WIDEST_GAP), max(aim, 1e-14))
        errors = pack_costs(self._traffic) - assumed
        self._worst = float(np.abs(errors).max())
        return errors

    def link_name(self, at: int) -> str:
        ids = np.concatenate([road.network.link_ids for road in self._roads.values()])
        return f"traffic on link {ids[at]}"
