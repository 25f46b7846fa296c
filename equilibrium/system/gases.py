"""What a kilogram of each gas does to the climate, from IPCC AR5 (Myhre et al. 2013, 8.SM.11).

forcing after t years    A · (a₀ + Σ aₖ · exp(−t / τₖ))
warming potential        its integral over H years, divided by that of CO2
"""

from typing import NamedTuple

import numpy as np

from urbeq.inputs.arrays import Floats


class Gas(NamedTuple):
    efficiency: float  # W/m² per kg, with the indirect effects
    lasting: float
    decaying: tuple[tuple[float, float], ...]  # shares and their lifetimes

    def forcing(self, years: Floats) -> Floats:
        left = np.sum([share * np.exp(-years / life) for share, life in self.decaying], axis=0)
        return self.efficiency * (self.lasting + left)

    def total_forcing(self, years: float) -> float:
        left = sum(share * life * -np.expm1(-years / life) for share, life in self.decaying)
        return self.efficiency * (self.lasting * years + left)


GASES = {
    "co2": Gas(1.7517e-15, 0.2173, ((0.2240, 394.4), (0.2824, 36.54), (0.2763, 4.304))),
    "ch4": Gas(2.11e-13, 0.0, ((1.0, 12.4),)),
    "n2o": Gas(3.57e-13, 0.0, ((1.0, 121.0),)),
}


def warming_potential(gas: str, years: float) -> float:
    return GASES[gas].total_forcing(years) / GASES["co2"].total_forcing(years)
