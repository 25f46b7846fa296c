"""Landlords and developers. Arrays are by (building, zone). β discounts over the horizon.

a landlord lets if      φ·(R − D) + a logistic shock > 0, and expects ω = ln(1 + exp φ(R − D)) / φ
a building is worth     V = a·ω + β·V + ln(1 − Q̄ + Q̄·exp Φ·x) / Φ,        x = β·(ΔV₀/m − ΔV)
vacant land is worth    V₀ = a·R₀ + β·V₀ + ln(Q̄₀₀ + Σ Q̄₀·exp Φ₀·y) / Φ₀,  y = β·(κ·m·ΔV − ΔV₀)

a adds up a yearly income over the horizon, m is floor space per unit of land, and Δ is the change
from the base year, in which buildings are demolished and built with the chances Q̄ and Q̄₀. A
developer keeps the share κ of a rise in V; the rest raises its costs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import ConvergenceError
from urbeq.inputs.land_use_schema import Developers
from urbeq.numerics.sums import ratio


@dataclass(frozen=True, eq=False)
class Landlords:
    dispersion: Floats  # φ
    cost: Floats  # D

    def gain(self, rent: Floats) -> Floats:
        """Of letting over leaving vacant, in units of the shocks."""
        return self.dispersion * (rent - self.cost)

    def income(self, rent: Floats) -> Floats:
        return np.logaddexp(0, self.gain(rent)) / self.dispersion


def discounting(developers: Developers) -> tuple[float, float]:
    """β, and the value of an income of 1 a year for ever, a / (1 − β)."""
    return (1 + developers.interest) ** -developers.horizon_years, 1 + 1 / developers.interest


class Assets(NamedTuple):
    building: Floats  # V
    land: Floats  # V₀, by zone
    demolish: Floats  # log odds against keeping
    build: Floats  # log odds against leaving vacant


@dataclass(frozen=True, eq=False)
class Development:
    settings: Developers
    density: Floats  # m, by (building, 1)
    value: Floats  # V in the base year
    land_value: Floats
    demolition: Floats  # Q̄; 0 where the stock is fixed
    construction: Floats  # Q̄₀
    dispersion: Floats  # Φ
    land_dispersion: Floats  # Φ₀, by zone
    capture: Floats  # κ

    def assets(self, income: Floats) -> Assets:
        """The values at which owners who expect these incomes for ever make no profit."""
        beta, for_ever = discounting(self.settings)
        stays_vacant, reach = 1 - self.construction.sum(axis=0), self.capture * self.density
        flow = (1 - beta) * (for_ever * income - self.value)
        change, land = np.zeros_like(income), np.zeros(income.shape[1])
        with np.errstate(divide="ignore"):
            base_odds = (
                np.log(self.demolition / (1 - self.demolition)),
                np.log(self.construction / stays_vacant),
            )
        for _ in range(100):
            demolish = base_odds[0] + self.dispersion * beta * (land / self.density - change)
            build = base_odds[1] + self.land_dispersion * beta * (reach * change - land)
            either = np.logaddexp(0, demolish)
            any_use = np.logaddexp(0, np.logaddexp.reduce(build, axis=0))
            gap = (
                flow + (beta - 1) * change + (either + np.log1p(-self.demolition)) / self.dispersion
            )
            land_gap = (beta - 1) * land + (any_use + np.log(stays_vacant)) / self.land_dispersion
            if (
                not max(
                    np.abs(gap / self.value).max(), np.abs(land_gap * self.land_dispersion).max()
                )
                > 1e-13
            ):
                return Assets(self.value + change, self.land_value + land, demolish, build)
            # Newton's step. Each building is tied only to itself and to vacant land.
            down, up = np.exp(demolish - either), np.exp(build - any_use)
            own, by_land = 1 - beta * (1 - down), beta * down / self.density
            slope = 1 - beta * np.exp(-any_use) - np.sum(beta * up * reach * by_land / own, axis=0)
            step = ratio(land_gap + np.sum(beta * up * reach * gap / own, axis=0), slope)
            land, change = land + step, change + (gap + by_land * step) / own
        raise ConvergenceError(
            "The values of buildings do not settle. Lower construction_elasticity."
        )

    def options(self, income: Floats) -> Floats:
        """The values of a parcel's next states by (zone, state, next state). State 0 is vacant."""
        assets, kinds = self.assets(income), np.arange(1, len(income) + 1)
        values = np.where(
            np.eye(len(kinds) + 1, dtype=bool), 0.0, np.full((income.shape[1], 1, 1), -np.inf)
        )
        values[:, 0, kinds], values[:, kinds, 0] = assets.build.T, assets.demolish.T
        return values
