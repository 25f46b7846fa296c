"""Counterfactuals in exact changes (Dekle, Eaton and Kortum 2007), from trade shares alone.

trade shares    π′_ni ∝ π_ni · φ̂_ni · L̂_i^v · (ŵ_i / Â_i)^−θ           v is 1 with varieties, else 0
trade balance   ŵ_i · L̂_i · Y_i = Σ_n π′_ni · ŵ_n · L̂_n · Y_n
residence       L̂_n ∝ B̂_n · (Â_n^α · Ĥ_n^(1−α) · (L̂_n^v · φ̂_nn / π̂_nn)^(α/θ) · L̂_n^−(1−α))^ε

No productivity, amenity or trade cost enters, only their changes. The agents may not import this.
"""

from dataclasses import dataclass

import numpy as np

from urbeq.equilibrium.gravity import trade_at
from urbeq.equilibrium.regions.economy import Frictions, Setting
from urbeq.inputs.arrays import Floats
from urbeq.numerics.fixed_point import Problem, find_rest_point
from urbeq.numerics.sums import ratio


@dataclass(frozen=True, eq=False)
class Changes:
    """New over old, by region."""

    population: Floats
    wage: Floats
    living: Floats
    welfare: float


def applies(setting: Setting, *worlds: Frictions) -> bool:
    plain = not any(len(x.moving) > 1 or x.tax.any() or x.transfer.any() for x in worlds)
    return plain and bool(setting.population.all())


def exact_hat(setting: Setting, shares: Floats, old: Frictions, new: Frictions) -> Changes:
    """`shares` are by (importer, exporter), and must balance trade at the observed incomes."""
    alpha, epsilon = setting.settings.households.goods_share, setting.settings.households.dispersion
    theta, people = setting.trade_elasticity, setting.population
    income, weights = people * setting.wage, shares * ratio(new.freeness, old.freeness)
    productivity, land, amenity = (
        getattr(new, x) / getattr(old, x) for x in ("productivity", "land", "amenity")
    )

    def at(logs: Floats) -> tuple[Changes, Floats]:
        population, wage = np.exp(logs.reshape(2, -1))
        population *= people.sum() / np.sum(people * population)
        wage *= income.sum() / np.sum(income * wage * population)
        supply = population**setting.has_varieties * (wage / productivity) ** -theta
        trade = trade_at(weights, supply, earned := income * wage * population)
        living = wage**alpha * trade.choice ** (alpha / theta) * (land / population) ** (1 - alpha)
        draw = amenity * living**epsilon
        mean = np.average(draw, weights=people)
        gaps = np.log([draw / mean / population, supply * trade.access / earned])
        return Changes(population, wage, living, mean ** (1 / epsilon)), gaps.ravel()

    names = [f"{x} in zone {zone}" for x in ("population", "goods") for zone in setting.zones.ids]
    problem = Problem(lambda logs: at(logs)[1], 1 / (1 + theta + epsilon / 2), names.__getitem__)
    limit = setting.settings.solver.iterations
    return at(find_rest_point(problem, np.zeros(2 * len(people)), 1e-12, limit, memory=25).x)[0]
