"""The large-population limit of any economy that is given by its mechanics."""

import numpy as np

from urbeq.abm.markets import MarketProcess
from urbeq.equilibrium.continuum import Levels
from urbeq.equilibrium.mechanics import Tally
from urbeq.equilibrium.packing import Packing
from urbeq.equilibrium.timeline import World
from urbeq.inputs.arrays import Floats
from urbeq.numerics.krylov import Operator
from urbeq.numerics.newton import derivative


class MarketLimit(MarketProcess[World]):
    def linearised(self, outcome: Tally) -> tuple[Operator, Floats]:
        """The step near an equilibrium (on beliefs, log stocks and luck) and a disturbance."""
        logs, rates = outcome.log_prices(), self.renewal()
        lasting = {name: x for name, x in self.crowds.items() if isinstance(x, Levels)}
        for name, crowd in self.crowds.items():
            crowd.rest(self.mechanics.values(self.world, name, logs))
        self.state = outcome.state
        packing = Packing(self._arrays(self.expected.pack(logs), lasting))

        def step(point: Floats) -> Floats:
            arrays = packing.unpack(point)
            believed = self.expected.unpack(arrays["beliefs"])
            for name, crowd in self.crowds.items():
                if name in lasting:
                    crowd.hold(np.exp(arrays[name]), arrays[f"{name} luck"])
                else:
                    crowd.rest(self.mechanics.values(self.world, name, believed))
            self._clear()
            beliefs = arrays["beliefs"] + self.learning.gain * (self.prices() - arrays["beliefs"])
            self._choose(rates, dict.fromkeys(self.crowds, self.expected.unpack(beliefs)))
            return packing.pack(self._arrays(beliefs, lasting))

        rest = packing.pack(self._arrays(self.expected.pack(logs), lasting))
        operator = derivative(step, rest, step(rest), self.nudge)
        return operator, operator(np.random.default_rng(0).normal(size=len(rest)))

    @staticmethod
    def _arrays(beliefs: Floats, crowds: dict[str, Levels]) -> dict[str, Floats]:
        with np.errstate(divide="ignore"):  # an option that does not exist is not packed
            stocks = {name: np.log(crowd.stock) for name, crowd in crowds.items()}
        return {"beliefs": beliefs, **stocks, **{f"{x} luck": y.luck for x, y in crowds.items()}}
