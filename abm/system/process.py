"""The yearly loop, which the agents and the solver share."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from urbeq.abm.markets import MarketProcess
from urbeq.abm.process import Crowd, Picked, Rules
from urbeq.equilibrium.mechanics import HOUSEHOLDS
from urbeq.equilibrium.protocols import Columns
from urbeq.equilibrium.system.nations import Nations
from urbeq.equilibrium.system.year import Year
from urbeq.equilibrium.timeline import Timeline

FIRMS, DEVELOPERS = "firms", "developers"


class SystemProcess(MarketProcess[Any]):
    """A step is a year. `timeline` holds the policies, and `world` is the present `Year`.

    `years` has each year's columns for "areas", "places" and "nations".
    """

    _state = (*MarketProcess._state, "world", "years")

    def __init__(self, nations: Nations, rules: Rules, crowds: Mapping[str, Crowd]) -> None:
        self._nations = nations
        super().__init__(nations.cities, nations.first, nations.opening, rules, crowds)
        self.timeline = Timeline.constant(nations.first.policy)
        self._settle(nations.first)
        self._start_records()

    @abstractmethod
    def _settle(self, year: Year) -> None:
        """Enter a year, and let households find their places and modes in it."""

    def advance(self) -> None:
        """People and firms move and developers build, all on last year's outcome."""
        last, cities = self._describe(), self._nations.cities
        self._age, self.clock = self._age + 1, self.clock + 1
        households, firms, developers = (self.crowds[x] for x in (HOUSEHOLDS, FIRMS, DEVELOPERS))
        settings, found = cities.settings, last.columns
        pull = found["population"] * found["welfare"]
        movers = households.migrate(
            self._key(HOUSEHOLDS, "migrate"), settings.households.mobility, pull
        )
        if turnover := self.options.turnover:
            movers = households.turn_over(self._key(HOUSEHOLDS, "turnover"), turnover, movers)
        self._choose_places(movers)
        pull = found["firms"] * np.nan_to_num(found["capital_return"])
        firms.migrate(self._key(FIRMS, "migrate"), settings.firms.mobility, pull)
        chance = 1 / settings.developers.build_years
        developers.build(self._key(DEVELOPERS, "build"), chance, *cities.building(last))
        stocks = households.areas, firms.areas, developers.stock
        self._settle(self._nations.year_after(last, self.timeline.at(self.clock), *stocks))

    def _choose_places(self, choosers: Any) -> None:
        self._choose({HOUSEHOLDS: choosers}, {HOUSEHOLDS: self._believed(HOUSEHOLDS)})

    def _choose(self, choosers: Picked, believed: Mapping[str, Columns]) -> None:
        super()._choose({HOUSEHOLDS: choosers[HOUSEHOLDS]}, believed)

    def _adopt(self, world: object) -> None:
        """A policy waits for the next year."""

    def _start_records(self) -> None:
        self.years: list[dict[str, Columns]] = []
        super()._start_records()

    def _record(self) -> None:
        super()._record()
        places = self._nations.cities.by_place(self.world, self.state, self.crowds)
        nations = vars(self.world.national)
        self.years.append({"areas": self.outcome.columns, "places": places, "nations": nations})
