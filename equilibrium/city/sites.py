"""What firms and developers want from a site, before their own shocks.

a firm takes the zone with the highest       u · D^(1/κ) · Y/n           u is Fréchet(κ)
a developer takes the use with the highest   y · C^(1/η) · Q^(1+μ)       y is Fréchet(η)
and builds Q^μ on each unit of land.
"""

import numpy as np

from urbeq.equilibrium.city.economy import City
from urbeq.inputs.arrays import Floats
from urbeq.inputs.city_schema import Developers


def site_values(city: City, profit: Floats) -> Floats:
    """Each zone's value to a firm, to the power κ and up to a common factor."""
    appeal = city.fundamentals.site_appeal
    relative = np.where(appeal > 0, profit, 0.0)
    return appeal * (relative / relative.max()) ** city.firms.dispersion


def use_values(city: City, rent: Floats) -> Floats:
    """The value of each (use, zone) to a developer, to the power η and up to a zone's factor."""
    weight, developers = city.fundamentals.use_weight, city.developers
    relative = np.where(weight > 0, rent, 1e-300)
    exponent = (1 + developers.supply_elasticity) * developers.dispersion
    return weight * (relative / relative.max(axis=0)) ** exponent


def floor_per_land(developers: Developers, rent: Floats) -> Floats:
    return rent**developers.supply_elasticity
