"""All of the city's equilibrium conditions as one function. The agents may not import this."""

import numpy as np

from urbeq.equilibrium.city.outcome import Outcome
from urbeq.equilibrium.city.solver import Equilibrium, Markets, equilibrium_of
from urbeq.equilibrium.congestion import Convergence, pack_costs, settle_with_traffic, unpack_costs
from urbeq.inputs.arrays import Floats
from urbeq.inputs.schema import Solver
from urbeq.transport.traffic import Traffic


class CityLandscape:
    """A point holds the markets' log prices, then the links' log costs."""

    def __init__(self, markets: Markets, traffic: Traffic, solver: Solver) -> None:
        self._markets, self._traffic, self._solver = markets, traffic, solver
        self._prices = len(markets.log_prices)
        self.start = np.concatenate([markets.log_prices, pack_costs(traffic)])
        has_roads = bool(traffic.assignments)
        self.tolerance = 10 * solver.road_tolerance if has_roads else 10 * solver.tolerance
        self.nudge = 1e-4 if has_roads else 1e-7
        markets.travel_at(traffic.log_times())

    def residual(self, point: Floats) -> Floats:
        prices, costs = np.split(point, [self._prices])
        if len(costs):
            self._markets.travel_at(self._traffic.log_times(unpack_costs(self._traffic, costs)))
        excess = self._markets.residual(prices)
        if not len(costs):
            return excess
        if np.isfinite(commuters := self._markets.commuters()).all():
            self._traffic.load(commuters, 1e-6, 1e-13)
        return np.concatenate([excess, pack_costs(self._traffic) - costs])

    def descend(self, point: Floats) -> Floats:
        markets, traffic = self._markets, self._traffic
        prices, costs = np.split(point, [self._prices])
        markets.start_at(prices)
        link_costs = unpack_costs(traffic, costs)
        if link_costs:
            # Most starts lead back to a known equilibrium, whose traffic then needs no search.
            markets.settle(traffic.log_times(link_costs), self._solver.tolerance, None)
        link_costs, _ = settle_with_traffic(markets, traffic, link_costs, self._solver, None)
        return np.concatenate([markets.log_prices, pack_costs(traffic, link_costs)])

    def tilted(self, tilt: Floats) -> Floats:
        prices, costs = np.split(self.start, [self._prices])
        return np.concatenate([prices + self._markets.tilt(tilt), costs])

    def outcome(self, point: Floats) -> Outcome:
        return self._equilibrium(point).outcome

    def _equilibrium(self, point: Floats) -> Equilibrium:
        worst = float(np.abs(self.residual(point)).max())
        return equilibrium_of(self._markets, self._traffic, Convergence(worst, 0))
