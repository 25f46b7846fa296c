"""The yearly loop with shares in place of agents, and an equilibrium in every year."""

from urbeq.abm.process import Rules
from urbeq.abm.system.process import DEVELOPERS, FIRMS, SystemProcess
from urbeq.equilibrium.congestion import Convergence
from urbeq.equilibrium.mechanics import HOUSEHOLDS
from urbeq.equilibrium.rest import Conditions, Limits
from urbeq.equilibrium.system.cities import Cities
from urbeq.equilibrium.system.continuum import Buildings, Spread
from urbeq.equilibrium.system.equal_utility import EqualUtility
from urbeq.equilibrium.system.nations import Nations
from urbeq.equilibrium.system.places import PlaceCities
from urbeq.equilibrium.system.year import Year
from urbeq.inputs.errors import ConvergenceError


def limits_of(cities: Cities) -> Limits:
    solver, zones = cities.settings.solver, cities.country.zones.ids
    places = [f"{zones[at]}, {name}" for at, name in zip(cities.area, cities.ids, strict=True)]
    return Limits(solver.tolerance, solver.iterations, places)


class SystemPath(SystemProcess):
    """`convergence` has the worst residual of any year, and the iterations of all."""

    def __init__(self, nations: Nations, rules: Rules) -> None:
        country, first = nations.cities.country, nations.first
        self._limits, self.convergence = limits_of(nations.cities), Convergence(0.0, 0)
        crowds = {HOUSEHOLDS: Spread(country, first.people), FIRMS: Spread(country, first.firms)}
        super().__init__(nations, rules, {**crowds, DEVELOPERS: Buildings(first.built)})

    def advance(self) -> None:
        try:
            super().advance()
        except ConvergenceError as error:
            raise ConvergenceError(f"In {self._nations.first.date + self.clock}: {error}") from None

    def _settle(self, year: Year) -> None:
        self.world, cities, households = year, self._nations.cities, self.crowds[HOUSEHOLDS]
        if cities.settings.households.equal_utility and isinstance(cities, PlaceCities):
            shares, self.state, found = EqualUtility(cities, year).solve()
            # Without shocks there is no luck, beyond what cancels the first year's shares.
            households.hold(cities.as_options(shares), -cities.mean(shares, cities.log_shares))
        else:
            conditions = Conditions(
                cities, year, {HOUSEHOLDS: households}, self.state, self._limits
            )
            rest = conditions.solve(None)
            self.state, found = rest.outcome.state, rest.convergence
        worst = max(found.residual, self.convergence.residual)
        self.convergence = Convergence(worst, found.iterations + self.convergence.iterations)
