"""The step of any economy that is given by its mechanics."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from urbeq.abm.beliefs import Learning
from urbeq.abm.process import Crowd, Picked, Process, Rules
from urbeq.equilibrium.mechanics import HOUSEHOLDS, Mechanics, Tally
from urbeq.equilibrium.protocols import Columns
from urbeq.equilibrium.timeline import World


class MarketProcess(Process[World]):
    _state = (*Process._state, "state")
    outcome: Tally

    def __init__(
        self,
        mechanics: Mechanics,
        world: World,
        opening: Any,
        rules: Rules,
        crowds: Mapping[str, Crowd],
    ) -> None:
        """Everybody chooses once at the prices of `opening`, the baseline's state."""
        super().__init__(world, rules, crowds, Learning.chosen(rules.options, mechanics.response))
        self.mechanics, self.state = mechanics, opening
        self._open(opening.logs, self._behind())

    def rates(self) -> dict[str, float]:
        return self.mechanics.rates(self.options)

    def _behind(self) -> Columns:
        return dict.fromkeys(self.state.logs, np.array(np.inf))

    def _choose(self, choosers: Picked, believed: Mapping[str, Columns]) -> None:
        cost = -self.mechanics.dispersion * np.log1p(-self.options.moving_cost)
        for name, picked in choosers.items():
            values = self.mechanics.values(self.world, name, believed[name])
            self.crowds[name].choose(picked, values, cost if name == HOUSEHOLDS else 0.0)

    def _clear(self) -> None:
        self.state = self.mechanics.clear(self.world, self.crowds, self.state)

    def _log_prices(self) -> Columns:
        return self.state.logs

    def _describe(self) -> Tally:
        return self.mechanics.describe(self.world, self.state, self.crowds)
