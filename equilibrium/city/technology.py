"""What firms make and pay in workplace j.

labour index    H = ( Σ_e s_e · L_e^ρ )^(1/ρ),   ρ = 1 − 1/σ
output          Y = A · n^(1−ν) · ( H^(1−α) · Fm^α )^ν
wages           w_e · L_e = ν(1−α) · Y · s_e · (L_e / H)^ρ
floor demand    Qm · Fm = να · Y
"""

from dataclasses import dataclass

import numpy as np

from urbeq.equilibrium.city.economy import City, Setting
from urbeq.inputs.arrays import Floats
from urbeq.inputs.city_schema import Firms
from urbeq.inputs.errors import ConvergenceError
from urbeq.numerics.sums import ratio


def labour_share(firms: Firms) -> float:
    return firms.span_of_control * (1 - firms.floor_share)


def floor_share(firms: Firms) -> float:
    return firms.span_of_control * firms.floor_share


def profit_share(firms: Firms) -> float:
    return 1 - firms.span_of_control


def curvature(firms: Firms) -> float:
    """ρ."""
    return 1 - 1 / firms.substitution


def shares(amounts: Floats) -> Floats:
    """Each row's share of its column, and 0 in an empty column."""
    return ratio(amounts, amounts.sum(axis=0))


def labour_index(firms: Firms, weights: Floats, labour: Floats) -> Floats:
    employed, rho = np.where(weights > 0, labour, 1.0), curvature(firms)
    if abs(rho) < 1e-3:
        # Near Cobb-Douglas the root would magnify rounding errors.
        log_labour = np.log(employed)
        if rho:
            index = np.exp(np.log1p((weights * np.expm1(rho * log_labour)).sum(axis=0)) / rho)
        else:
            index = np.exp((weights * log_labour).sum(axis=0))
    else:
        index = np.where(weights.any(axis=0), (weights * employed**rho).sum(axis=0), 1) ** (1 / rho)
    return np.where(weights.any(axis=0), index, 0.0)


def skill_bias(setting: Setting, index: Floats) -> Floats:
    """Ω(H)^bias by (skill, zone)."""
    bias = np.array([[skill.bias_spillover] for skill in setting.skills])
    if not bias.any():
        return np.ones((len(bias), len(index)))
    return setting.surroundings.density(index, setting.firms.bias_decay) ** bias


def productivity_spillover(setting: Setting, index: Floats) -> Floats:
    spillover = setting.firms.productivity_spillover
    return setting.surroundings.effect(index, spillover.strength, spillover.decay)


@dataclass(frozen=True, eq=False)
class Workforce:
    """The labour in each zone, and what it can make there."""

    technology: Firms
    labour: Floats  # L, by (skill, zone)
    weights: Floats  # s
    index: Floats  # H
    productivity: Floats  # A

    def output(self, firms: Floats, floor: Floats) -> Floats:
        tech = self.technology
        inputs = self.index ** labour_share(tech) * floor ** floor_share(tech)
        return self.productivity * firms ** profit_share(tech) * inputs

    def floor_demand(self, firms: Floats, rent: Floats) -> Floats:
        """The floor space whose marginal product is the rent."""
        share = floor_share(self.technology)
        return (share * self.output(firms, np.ones_like(rent)) / rent) ** (1 / (1 - share))

    def wages(self, output: Floats) -> Floats:
        relative = np.where(self.weights > 0, ratio(self.labour, self.index), 1.0)
        bill = labour_share(self.technology) * output
        earned = bill * self.weights * relative ** curvature(self.technology)
        return ratio(earned, self.labour, otherwise=1.0)


def workforce(city: City, labour: Floats, guess: Floats, tolerance: float = 1e-12) -> Workforce:
    """H sets the skill weights through its density, and they set H: iterate from a guess."""
    index = guess
    for _ in range(1000):
        weights = shares(city.fundamentals.skill_weight * skill_bias(city, index))
        previous, index = index, labour_index(city.firms, weights, labour)
        change = np.abs(ratio(index - previous, previous))
        if change.max() < tolerance:
            productivity = city.fundamentals.productivity * productivity_spillover(city, index)
            return Workforce(city.firms, labour, weights, index, productivity)
    raise ConvergenceError(
        f"The skill weights of zone {city.zones.ids[change.argmax()]} do not settle (residual "
        f"{change.max():.1e}). Lower bias_spillover."
    )
