"""What a household wants. Home i, workplace j, ability l, mode m.

commute index   c_ij = ( Σ_m exp(a_m) · t_ijm^(−φ_m) )^ψ
value           v_ij(l) = B_i · T_j · c_ij^(1/ε) · max(l·w_j − f·Qr_i, 0) · Qr_i^(−β)
floor space     β·l·w_j / Qr_i + (1 − β)·f
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numba import njit, prange
from scipy.special import ndtr, ndtri

from urbeq.equilibrium.budget import surplus
from urbeq.inputs import city_schema
from urbeq.inputs.arrays import Floats, Ints
from urbeq.numerics.powers import exp_row, power_row


class ModeTastes(NamedTuple):
    constant: Floats  # a, by mode
    elasticity: Floats  # φ, by mode
    commute_elasticity: float  # ψ


@dataclass(frozen=True, eq=False)
class Skill:
    name: str
    dispersion: float  # ε
    housing_share: float  # β
    subsistence: float  # f
    abilities: Floats  # l, each of equal mass
    modes: ModeTastes
    amenity_spillover: city_schema.Spillover
    bias_spillover: float

    @classmethod
    def from_settings(cls, name: str, settings: city_schema.CitySettings) -> Self:
        skill = settings.skills[name]
        tastes = [skill.modes[mode] for mode in settings.modes]
        return cls(
            name=name,
            dispersion=settings.households.dispersion,
            housing_share=skill.housing_share,
            subsistence=skill.subsistence,
            abilities=ability_points(skill.ability_sd, settings.households.ability_points),
            modes=ModeTastes(
                np.array([taste.constant for taste in tastes]),
                np.array([taste.elasticity for taste in tastes]),
                skill.commute_elasticity,
            ),
            amenity_spillover=skill.amenity_spillover,
            bias_spillover=skill.bias_spillover,
        )


def ability_points(log_sd: float, count: int) -> Floats:
    """The means of a lognormal with mean 1 within its bins of equal mass."""
    edges = ndtri(np.linspace(0, 1, count + 1))
    return count * np.diff(ndtr(edges - log_sd))


class HousingDemand(NamedTuple):
    """Each zone's demand for floor space at home is `spending / rent + need`."""

    spending: Floats
    need: Floats

    def at(self, rent: Floats) -> Floats:
        return self.spending / rent + self.need


def housing_demand(skills: Sequence[Skill], residents: Floats, income: Floats) -> HousingDemand:
    """`residents` and their total `income` are by (skill, zone)."""
    share = np.array([[skill.housing_share] for skill in skills])
    subsistence = np.array([[skill.subsistence] for skill in skills])
    return HousingDemand(
        (share * income).sum(axis=0), ((1 - share) * subsistence * residents).sum(axis=0)
    )


class Appeal(NamedTuple):
    """One skill's values, factored for the kernels and scaled so that no power overflows:

    (v_ij(l) / unit)^ε = home_i · work_j · c_ij · max(l·wage_j − need_i, 0)^ε
    """

    home: Floats
    work: Floats
    wage: Floats
    need: Floats
    commute: Floats
    dispersion: float
    unit: float
    pay: float  # the money in one unit of wage and need


def appeal(
    skill: Skill, amenity: Floats, work_amenity: Floats, rent: Floats, wage: Floats, commute: Floats
) -> Appeal:
    home = amenity * rent**-skill.housing_share
    pay = wage[work_amenity > 0].max()
    return Appeal(
        home=(home / home.max()) ** skill.dispersion,
        work=(work_amenity / work_amenity.max()) ** skill.dispersion,
        wage=np.where(work_amenity > 0, wage / pay, 0.0),
        need=skill.subsistence * rent / pay,
        commute=commute,
        dispersion=skill.dispersion,
        unit=float(home.max() * work_amenity.max() * pay),
        pay=float(pay),
    )


@njit(cache=True)
def fill_values(appeal: Appeal, home: int, ability: float, row: Floats) -> None:
    """(v / unit)^ε of every workplace, for one home and ability."""
    wage, need, work = appeal.wage, appeal.need[home], appeal.work
    commute, at_home = appeal.commute[home], appeal.home[home]
    for j in range(len(row)):
        row[j] = surplus(ability, wage[j], need)
    power_row(row, appeal.dispersion)
    for j in range(len(row)):
        row[j] *= at_home * work[j] * commute[j]


@njit(cache=True)
def pair_values(appeal: Appeal, ability: Floats, pair: Ints, commute: Floats) -> Floats:
    """v itself, for households with given abilities, pairs (home·zones + work) and indices c."""
    at_home, at_work, wage, need = appeal.home, appeal.work, appeal.wage, appeal.need
    values, income, zones = np.empty(len(pair)), np.empty(len(pair)), np.uint32(len(wage))
    for at in range(len(pair)):
        home, work = divmod(np.uint32(max(pair[at], 0)), zones)
        values[at] = at_home[home] * at_work[work] * commute[at]
        income[at] = surplus(ability[at], wage[work], need[home])
    power_row(values, 1 / appeal.dispersion)
    return appeal.unit * values * income


@njit(cache=True, inline="always")
def log_mode_term(constant: float, elasticity: float, log_minutes: float) -> float:
    return constant - elasticity * log_minutes


@njit(cache=True)
def fill_mode_terms(tastes: ModeTastes, log_times: Floats, home: int, terms: Floats) -> Floats:
    """Fill exp(a_m)·t^(−φ_m) by (mode, work) for one home, and return its sum over modes."""
    combined = np.zeros(terms.shape[1])
    for m in range(len(terms)):
        constant, elasticity = tastes.constant[m], tastes.elasticity[m]
        row, times = terms[m], log_times[m, home]
        for j in range(len(row)):
            row[j] = log_mode_term(constant, elasticity, times[j])
        exp_row(row)
        for j in range(len(row)):
            combined[j] += row[j]
    return combined


def commute_indices(skills: Sequence[Skill], log_times: Floats) -> Floats:
    """c by (skill, home, work), from log minutes by (mode, home, work)."""
    indices = np.empty((len(skills), *log_times.shape[1:]))
    for skill, index in zip(skills, indices, strict=True):
        _fill_commute_index(skill.modes, log_times, index)
    return indices


@njit(cache=True, parallel=True)
def _fill_commute_index(tastes: ModeTastes, log_times: Floats, index: Floats) -> None:
    for home in prange(len(index)):
        _fill_commute_row(tastes, log_times, np.int64(home), index[home])


@njit(cache=True)
def _fill_commute_row(tastes: ModeTastes, log_times: Floats, home: int, row: Floats) -> None:
    combined = fill_mode_terms(tastes, log_times, home, np.empty((len(log_times), len(row))))
    power_row(combined, tastes.commute_elasticity)
    for j in range(len(row)):
        row[j] = combined[j]
