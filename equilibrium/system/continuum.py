"""Migration and building where shares replace agents. The agents may not import this."""

import numpy as np

from urbeq.equilibrium.continuum import Levels, Shares
from urbeq.inputs.arrays import Floats
from urbeq.inputs.system_data import Country


class Spread(Shares):
    """People or firms over the areas: x′ = x · (1 + mobility · (value / mean value − 1))."""

    def __init__(self, country: Country, amounts: Floats) -> None:
        super().__init__()
        self._country, self.areas = country, country.shares(amounts)

    def migrate(self, key: object, mobility: float, pull: Floats) -> float:
        """Returns the share who must choose a place again, which the solver does not need."""
        self.areas = (1 - mobility) * self.areas + mobility * self._country.shares(pull)
        return 0.0


class Buildings(Levels):
    def __init__(self, built: Floats) -> None:
        self.stock, self.luck = built, np.zeros(0)

    def build(self, key: object, chance: float, lasts: float, factor: Floats) -> None:
        self.stock = lasts * self.stock * (1 + chance * (factor - 1))
