"""The city as a Mesa model whose populations are arrays."""

from collections.abc import Sequence

import numpy as np

from urbeq.abm.alias import AliasTable
from urbeq.abm.city.developers import Developers
from urbeq.abm.city.firms import Firms
from urbeq.abm.city.gauges import read_gauges
from urbeq.abm.city.households import Households
from urbeq.abm.city.process import DEVELOPERS, FIRMS, CityProcess
from urbeq.abm.model import AgentModel
from urbeq.abm.process import Crowd, Rules
from urbeq.abm.settling import Gauge
from urbeq.equilibrium.city.clearing import Grain
from urbeq.equilibrium.city.economy import City
from urbeq.equilibrium.mechanics import HOUSEHOLDS
from urbeq.numerics.sums import ratio
from urbeq.transport.traffic import Traffic


class CityModel(AgentModel[City], CityProcess):
    """`households`, `firms` and `developers` are the agents."""

    def __init__(
        self, city: City, traffic: Traffic, proposals: Sequence[AliasTable], rules: Rules
    ) -> None:
        options, count, seed = rules.options, rules.options.households, rules.seed
        households = Households(city, count, seed, proposals)
        firms = Firms(city, int(np.ceil(count / options.households_per_firm)), seed)
        developers = Developers(city, count, options.parcels_per_zone, seed)
        parcel = ratio(city.observed.floor.sum(axis=0), developers.parcels)
        grain = Grain(households.weight.mean(axis=1), firms.weight, parcel)
        crowds: dict[str, Crowd] = {HOUSEHOLDS: households, FIRMS: firms, DEVELOPERS: developers}
        super().__init__(city, traffic, rules, crowds, grain)

    def retire(self) -> None:
        """Free what only further steps would need. The households can still be described."""
        self.crowds = {HOUSEHOLDS: self.households}
        self.households.retire()
        del self._people, self._times, self._traffic

    def _read_gauges(self) -> dict[str, Gauge]:
        return read_gauges(self.outcome, self.path[-1], self._grain)
