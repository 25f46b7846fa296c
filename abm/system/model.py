"""The agents of a system of cities, as a Mesa model."""

from typing import Any

from urbeq.abm.market_model import MarketModel
from urbeq.abm.markets import MarketProcess
from urbeq.abm.system.process import SystemProcess
from urbeq.equilibrium.mechanics import HOUSEHOLDS
from urbeq.equilibrium.system.year import Year


class SystemModel(MarketModel[Any], SystemProcess):
    options: Any

    def _settle(self, year: Year) -> None:
        """In each round, households learn rents and congestion, and some choose again."""
        MarketProcess._adopt(self, year)
        for turn in range(self.options.rounds):
            self._learn()
            key = self._key(HOUSEHOLDS, f"round {turn}")
            self._choose_places(self.households.lottery(key, self.options.revision))
            self._clear()
