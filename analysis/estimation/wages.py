"""Workplace wages and abilities from one skill's incomes: log income = log w_j + log l."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from urbeq.analysis.estimation.fits import Fit, UnidentifiedError, freedom, group_means, regress
from urbeq.equilibrium.city.preferences import Skill, ability_points
from urbeq.inputs.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Earners:
    income: Floats
    place: Ints  # workplaces, numbered from 0 with none skipped
    weight: Floats

    def mean_by_place(self, values: Floats) -> Floats:
        return np.bincount(self.place, self.weight * values) / np.bincount(self.place, self.weight)


@dataclass(frozen=True, eq=False)
class Wages:
    wage: Floats  # by workplace, per unit of ability, whose mean is 1
    log_se: Floats
    ability: Floats  # of those who are not alone at their workplace
    weight: Floats
    spread: Fit  # ability_sd


def fixed_effects(earners: Earners, points: int, traits: Floats | None = None) -> Wages:
    """Ability is all that the workplace does not explain, the part due to `traits` included."""
    logs = np.log(earners.income)
    if traits is None:
        return _wages(earners, earners.mean_by_place(logs), points)
    columns = np.column_stack([logs, traits])
    means = np.column_stack([earners.mean_by_place(column) for column in columns.T])
    within = columns - means[earners.place]
    fit = regress(within[:, 0], within[:, 1:], earners.weight)
    noise = np.average((within[:, 0] - within[:, 1:] @ fit.values) ** 2, weights=earners.weight)
    gaps = means[:, 1:] - np.average(traits, axis=0, weights=earners.weight)
    variance = noise * fit.n / freedom(fit.n, len(means)) / _effective_counts(earners)
    variance += ((gaps @ fit.covariance) * gaps).sum(axis=1)
    return _wages(earners, means[:, 0] - means[:, 1:] @ fit.values, points, np.sqrt(variance))


def net_of_sorting(earners: Earners, skill: Skill, rent: Floats) -> Wages:
    """Subsistence makes the less able seek out high wages, which fixed effects then understate.

    On a pair, ability l has a share ∝ k_l · (l·w_j − f·Qr_i)^ε, where k gives each level its mass.
    """
    points, dispersion = len(skill.abilities), skill.dispersion
    cells, cell = np.unique(np.column_stack([earners.place, rent]), axis=0, return_inverse=True)
    people = np.bincount(cell.ravel(), earners.weight) / earners.weight.sum()
    pairs = Earners(np.ones(len(cells)), cells[:, 0].astype(int), people)
    need = skill.subsistence * cells[:, 1:]
    means, k = earners.mean_by_place(np.log(earners.income)), np.ones(points)
    found = _wages(earners, means, points)
    for _ in range(300):
        levels = ability_points(found.spread.values[0], points)
        pay = found.wage[pairs.place, None] * levels
        # Those who were seen on a pair could afford it, so it keeps a trace of value.
        spare = np.maximum(1 - need / pay, 1e-3)
        values = (spare / spare.max(axis=1, keepdims=True)) ** dispersion
        for _ in range(5):
            k = 1 / np.maximum(points * (people / (values @ k)) @ values, 1e-100)
        shares = values * k / (values @ k)[:, None]
        expected = shares @ np.log(levels)
        previous, found = found, _wages(earners, means - pairs.mean_by_place(expected), points)
        if np.abs(np.log(found.wage / previous.wage)).max() < 1e-7:
            # Mean income moves by less than the wage behind it, so errors in it are magnified.
            pull = np.where(spare > 1e-3, dispersion / spare, 0.0)
            slope = (shares * (np.log(levels) - expected[:, None]) * pull).sum(axis=1)
            response = np.maximum(1 + pairs.mean_by_place(slope), 0.05)
            return replace(found, log_se=found.log_se / response)
    raise UnidentifiedError("sorting by ability is too strong to be told apart from wages")


def _effective_counts(earners: Earners) -> Floats:
    place, weight = earners.place, earners.weight
    return np.bincount(place, weight) ** 2 / np.bincount(place, weight**2)


def _wages(earners: Earners, log_wage: Floats, points: int, se: Floats | None = None) -> Wages:
    spare, counts = freedom(len(earners.place), len(log_wage)), _effective_counts(earners)
    ability = earners.income / np.exp(log_wage[earners.place])
    level, shared = np.average(ability, weights=earners.weight), counts[earners.place] > 1 + 1e-9
    ability, weight, place = ability[shared] / level, earners.weight[shared], earners.place[shared]
    logs = np.log(ability)
    between = group_means(logs, place, weight)
    # Each workplace's effect has absorbed one observation's worth of the spread.
    within = (logs - between) ** 2 * counts[place] / (counts[place] - 1)
    squares = within + (between - np.average(logs, weights=weight)) ** 2
    variance = np.average(squares, weights=weight)
    error = np.linalg.norm(weight * (squares - variance)) / weight.sum()
    spread, slope = _ability_sd(variance, points)
    fit = Fit(np.array([spread]), np.array([[(slope * error) ** 2]]), len(logs), spare)
    se = np.sqrt(np.average(within, weights=weight) / counts) if se is None else se
    return Wages(level * np.exp(log_wage), se, ability, weight, fit)


def _ability_sd(log_variance: float, points: int) -> tuple[float, float]:
    """The key at which the model's few ability points have this variance, and its derivative."""

    def variance(sd: float) -> float:
        return float(np.log(ability_points(sd, points)).var()) if points > 1 else sd**2

    if log_variance < 1e-12:
        return 0.0, 0.0
    if log_variance > variance(3.0):
        raise UnidentifiedError("incomes vary more than any ability_sd allows")
    sd = brentq(lambda x: variance(x) - log_variance, 0.0, 3.0)
    return sd, 0.002 * sd / (variance(1.001 * sd) - variance(0.999 * sd))
