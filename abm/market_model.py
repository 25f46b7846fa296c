"""The agents of any economy that is given by its mechanics, as a Mesa model."""

from functools import partial
from typing import Any

import numpy as np

from urbeq.abm.choosers import Choosers
from urbeq.abm.markets import MarketProcess
from urbeq.abm.model import AgentModel
from urbeq.abm.settling import Gauge
from urbeq.equilibrium.mechanics import HOUSEHOLDS, Mechanics, Tally
from urbeq.equilibrium.protocols import Columns
from urbeq.equilibrium.timeline import World
from urbeq.inputs.arrays import Ints


class MarketModel(AgentModel[World], MarketProcess[World]):
    def _behind(self) -> Columns:
        return self.mechanics.behind(self.options.households)

    def _describe(self) -> Tally:
        households = self.crowds[HOUSEHOLDS]
        households.columns = partial(_columns, self.mechanics, self.world, self.state, households)
        return super()._describe()

    def _read_gauges(self) -> dict[str, Gauge]:
        agents, outcome = self.options.households, self.outcome
        gauges = {
            name: Gauge(count, np.sqrt(count * count.sum() / agents))
            for name, count in outcome.counts().items()
        }
        for key, value in outcome.figures.items():
            if key[1] == "welfare" or key in outcome.noise:
                noise = outcome.noise.get(key, 0.5 * value / np.sqrt(agents))
                gauges["{1} ({0})".format(*key)] = Gauge(value, noise)
        return gauges


def _columns(
    mechanics: Mechanics, world: Any, state: Any, households: Choosers, agents: Ints
) -> dict[str, Any]:
    group, option = households.group[agents], households.option[agents]
    columns = mechanics.households(world, state, group, option)
    columns["weight"] = columns["weight"] * households.grain[group, 0]
    values = mechanics.values(world, HOUSEHOLDS, state.logs)[group, option]
    utility = np.exp((values + np.log(households.taste[agents])) / mechanics.dispersion)
    return {**columns, "utility": utility}
