"""Inversion: the productivities and amenities at which the observed regions are an equilibrium."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from urbeq.equilibrium.congestion import Convergence
from urbeq.equilibrium.gravity import supply_that_sells, trade_at
from urbeq.equilibrium.regions.economy import Frictions
from urbeq.equilibrium.regions.markets import Prices, RegionMarkets, balanced
from urbeq.inputs.arrays import Floats
from urbeq.numerics.fixed_point import Problem, find_rest_point
from urbeq.numerics.sums import ratio


def calibrate(markets: RegionMarkets, stated: Frictions) -> tuple[Frictions, Prices, Convergence]:
    """Productivity is scaled so that the mean log price index is 0, and the mean log B is 0."""
    setting = markets.setting
    people, theta, live = setting.population, setting.trade_elasticity, setting.population > 0
    earned = people * setting.wage
    spending = (1 + balanced(stated.transfer, earned)) * earned
    supply = supply_that_sells(stated.freeness, earned, spending, setting.zones.ids)
    choice = trade_at(stated.freeness, supply, spending).choice
    supply /= np.exp(np.average(np.log(choice[live]), weights=people[live]))
    varieties = markets.observed_firms if setting.has_varieties else live.astype(float)
    world = replace(
        stated, productivity=setting.wage * ratio(supply, varieties, 1.0) ** (1 / theta)
    )
    prices = markets.prices(world, people, markets.observed_firms, setting.wage)
    pull = markets.dispersion * (prices.logs["living"] - world.moving)[:, live]

    def shortfall(logs: Floats) -> Floats:
        found = np.einsum("o,on->n", setting.origins, softmax(logs + pull, axis=1))
        return np.log(people[live] / found)

    names = np.array(setting.zones.ids)[live]
    problem = Problem(
        shortfall, 1.0, lambda at: f"the calibration of the population of zone {names[at]}"
    )
    start = np.log(people[live]) - markets.dispersion * prices.logs["living"][live]
    rest = find_rest_point(problem, start, 1e-12, setting.settings.solver.iterations)
    amenity = np.zeros(len(people))
    amenity[live] = np.exp(rest.x - rest.x.mean())
    return replace(world, amenity=amenity), prices, Convergence(rest.residual, rest.iterations)
