"""What consumers want. Home i, housing k, sector r, workplace or shop z.

utility    α · ln(Σ ι·Z^σ)^(1/σ) + (1 − α) · ln h + γ · ln G_iz + E + e        e is Gumbel(1/λ)
income     M = (w_rz + m) · (1 − τ_z) − d · g_iz;     a non-worker has m · (1 − τ_i) and no G
prices     ψ_irz = p_rz · (1 + t_z) + s · g_iz        G and g are a round trip's minutes and money

The constants E and ι are those that give the base year's shares, so only changes appear below.
Options are workers' (i, k, r, z), then non-workers' (i, k).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from urbeq.equilibrium.protocols import Columns
from urbeq.inputs.arrays import Floats
from urbeq.inputs.land_use_data import LandUseData
from urbeq.inputs.land_use_schema import Consumers as Settings


class Shopping(NamedTuple):
    basket: Floats  # the price index, by home; 1 in the base year
    units: Floats  # bought per unit of spending, by (home, sector, shop)


def incomes(
    settings: Settings, data: LandUseData, wage: Floats, money: Floats
) -> tuple[Floats, Floats]:
    """Workers' by (home, sector, workplace), and non-workers' by home."""
    kept = 1 - data.income_tax
    working = (wage + settings.other_income) * kept - settings.work_days * money[:, None, :]
    return np.maximum(working, 1.0), settings.other_income * kept


def delivered(data: LandUseData, price: Floats, money: Floats, trips_per_unit: float) -> Floats:
    return price * (1 + data.sales_tax) + trips_per_unit * money[:, None, :]


@dataclass(frozen=True, eq=False)
class Consumers:
    settings: Settings
    data: LandUseData
    dispersion: float  # λ
    goods_share: float  # α
    time_weight: float  # γ
    trips_per_unit: float  # s
    working: Floats  # the base year's shares by (i, k, r, z)
    resting: Floats  # by (i, k)
    spending: Floats  # by (i, r, z)
    time: Floats  # the base year's G
    money: Floats

    def values(self, logs: Columns, amenity: Floats, less: Floats | None = None) -> Floats:
        """λ · utility by (workers or non-workers, option), with so much `less` income for each."""
        data, less = self.data, np.zeros(2) if less is None else less
        now = incomes(self.settings, data, np.exp(logs["wage"]), np.expm1(logs["money"]))
        then = incomes(self.settings, data, data.wage, self.money)
        with np.errstate(divide="ignore", invalid="ignore"):
            job, rest = (
                np.log(np.maximum(x - y, 1e-9) / z) for x, y, z in zip(now, less, then, strict=True)
            )
            job += self.time_weight * (logs["time"] - np.log(self.time))[:, None, :]
            rent = (logs["rent"] - np.log(data.rent))[data.is_housing].T
            home = (np.log(amenity) - self.goods_share * logs["basket"])[:, None] - (
                1 - self.goods_share
            ) * rent
            changes = home[:, :, None, None] + job[:, None], home + rest[:, None]
            parts = [
                np.where(x > 0, np.log(x) + self.dispersion * y, -np.inf).ravel()
                for x, y in zip((self.working, self.resting), changes, strict=True)
            ]
        values = np.full((2, self.working.size + self.resting.size), -np.inf)
        values[0, : self.working.size], values[1, self.working.size :] = parts
        return values

    def split(self, by_option: Floats) -> tuple[Floats, Floats]:
        """An array by (group, option) as workers' by (i, k, r, z) and non-workers' by (i, k)."""
        size = self.working.size
        return by_option[0, :size].reshape(self.working.shape), by_option[1, size:].reshape(
            self.resting.shape
        )

    def shop(self, price: Floats, money: Floats) -> Shopping:
        now, then = (
            delivered(self.data, *x, self.trips_per_unit)
            for x in ((price, money), (np.ones_like(price), self.money))
        )
        power = 1 - self.settings.substitution
        weights = self.spending * (now / then) ** power
        total = weights.sum(axis=(1, 2))
        return Shopping(total ** (1 / power), weights / total[:, None, None] / now)
