"""All that follows from an economy's mechanics: its solver, its agents and their limit."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from urbeq.abm.process import Crowd, Rules
from urbeq.analysis.limit import MarketLimit
from urbeq.economies.base import Calibrated
from urbeq.equilibrium.mechanics import Mechanics
from urbeq.equilibrium.protocols import Columns
from urbeq.equilibrium.rest import Conditions, Limits, Rest
from urbeq.equilibrium.timeline import World
from urbeq.numerics.fixed_point import Watch

if TYPE_CHECKING:
    from urbeq.abm.model import AgentModel


class CalibratedMarkets(Calibrated[World]):
    mechanics: Mechanics
    opening: Any  # the baseline's state

    @abstractmethod
    def agents(self, rules: Rules) -> Mapping[str, Crowd]:
        """Each population, before it has chosen."""

    @abstractmethod
    def continuum(self) -> Mapping[str, Crowd]:
        """Their counterparts in the limit."""

    def solve(self, world: World, watch: Watch | None, start: Columns | None = None) -> Rest:
        return self.landscape(world).solve(watch, start)

    def populate(self, rules: Rules) -> "AgentModel[World]":
        from urbeq.abm.market_model import MarketModel

        return MarketModel(self.mechanics, self.world, self.opening, rules, self.agents(rules))

    def limit(self, rules: Rules) -> MarketLimit[World]:
        limit = MarketLimit(self.mechanics, self.world, self.opening, rules, self.continuum())
        limit.nudge = max(limit.nudge, 100 * self.economy.tolerance)
        return limit

    def landscape(self, world: World) -> Conditions:
        economy = self.economy
        limits = Limits(economy.tolerance, economy.settings.solver.iterations, economy.zones.ids)
        return Conditions(self.mechanics, world, self.continuum(), self.opening, limits)
