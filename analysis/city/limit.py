"""The city's agents in the limit of a large population."""

from collections.abc import Mapping

import numpy as np

from urbeq.abm.city.process import DEVELOPERS, FIRMS, CityProcess
from urbeq.abm.process import Crowd, Picked, Rules
from urbeq.analysis.stability import by_remembered_beliefs
from urbeq.equilibrium.city import continuum
from urbeq.equilibrium.city.clearing import Grain
from urbeq.equilibrium.city.economy import City
from urbeq.equilibrium.city.outcome import Outcome
from urbeq.equilibrium.congestion import pack_costs, unpack_costs
from urbeq.equilibrium.mechanics import HOUSEHOLDS
from urbeq.equilibrium.protocols import Columns
from urbeq.inputs.arrays import Floats
from urbeq.numerics.krylov import Operator
from urbeq.transport.traffic import Traffic

_SMOOTH_GAP = 1e-13


class CityLimit(CityProcess):
    """In `respond`, the links' log costs follow the prices as beliefs of their own."""

    def __init__(self, city: City, traffic: Traffic, rules: Rules) -> None:
        crowds: dict[str, Crowd] = {
            HOUSEHOLDS: continuum.Households(city),
            FIRMS: continuum.Firms(city),
            DEVELOPERS: continuum.Developers(city),
        }
        self._aim = _SMOOTH_GAP if rules.options.expectations == "forward" else 1e-8
        self._mode_times: Floats | None = None
        super().__init__(city, traffic, rules, crowds, Grain.vanishing(city.observed))
        if city.travel.roads:
            self.nudge = 1e-4

    def linearised(self, outcome: Outcome) -> tuple[Operator, Floats]:
        return by_remembered_beliefs(self, outcome)

    def beliefs_at(self, outcome: Outcome) -> Floats:
        costs = {name: links.cost for name, links in outcome.links.items()}
        return np.concatenate(
            [self.expected.pack(outcome.log_prices()), pack_costs(self._traffic, costs)]
        )

    def respond(self, beliefs: Mapping[float, Floats]) -> Floats:
        self._aim, prices = _SMOOTH_GAP, len(self.expected.behind)
        if self.world.travel.roads:
            self._times.log, self._mode_times = (
                self._traffic.log_times(unpack_costs(self._traffic, beliefs[rate][prices:]))
                for rate in (self.renewal()[HOUSEHOLDS], 1.0)
            )
        believed = {x: self.expected.unpack(beliefs[r or 1.0]) for x, r in self.renewal().items()}
        self._choose(dict.fromkeys(self.crowds, 1.0), believed)
        self._clear()
        return np.concatenate([self.prices(), pack_costs(self._traffic)])

    def _choose(self, choosers: Picked, believed: Mapping[str, Columns]) -> None:
        super()._choose(choosers, believed)
        if self._mode_times is not None:
            self.crowds[HOUSEHOLDS].choose_modes(self._mode_times)

    def _route(self, commuters: Floats) -> dict[str, Floats]:
        return self._traffic.load(
            commuters, self.options.road_gap, min(self._aim, self.options.road_gap)
        )
