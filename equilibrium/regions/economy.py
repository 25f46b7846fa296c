"""What a set of regions is. Arrays are by region, or by (importer, exporter)."""

from dataclasses import dataclass

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.inputs.regions_schema import RegionsSettings
from urbeq.inputs.zones import Zones


@dataclass(frozen=True, eq=False)
class Frictions:
    """What a study states outright and a scenario can change."""

    freeness: Floats  # φ = d^−θ
    moving: Floats  # log cost by (origin, region); a single row of 0 if origins do not matter
    land: Floats  # H
    tax: Floats  # t
    transfer: Floats  # before the levy that balances the transfers
    amenity: Floats  # B, or a factor on it
    productivity: Floats  # A, or a factor on it


@dataclass(frozen=True, eq=False)
class Setting:
    zones: Zones
    settings: RegionsSettings
    population: Floats  # as observed, like the wage
    wage: Floats
    origins: Floats  # people by origin

    @property
    def has_varieties(self) -> bool:
        return self.settings.trade.kind == "krugman"

    @property
    def trade_elasticity(self) -> float:
        """θ."""
        trade = self.settings.trade
        return trade.elasticity or trade.substitution - 1

    def uniqueness(self, frictions: Frictions) -> tuple[bool, str]:
        """Redding's proposition 1. It is sufficient, not necessary."""
        households, sigma = self.settings.households, self.settings.trade.substitution
        index = sigma * (1 - households.goods_share / (1 + 1 / households.dispersion))
        condition = f"σ(1 − α/(1 + 1/ε)) = {index:.4g}"
        if (
            len(frictions.moving) > 1
            or self.settings.government.public_goods
            or frictions.transfer.any()
        ):
            return False, "the uniqueness condition does not cover migration costs or governments"
        if not _is_quasi_symmetric(frictions.freeness):
            return False, "trade costs are not quasi-symmetric"
        if not self.has_varieties:
            return True, "Eaton–Kortum trade has no agglomeration force"
        return index > 1, f"{condition} {'exceeds' if index > 1 else 'does not exceed'} 1"


def _is_quasi_symmetric(freeness: Floats) -> bool:
    with np.errstate(divide="ignore", invalid="ignore"):
        skew = np.log(freeness / freeness.T)
        rest = skew - skew[:, :1] - skew[:1, :]
    return bool(np.all((np.abs(rest) < 1e-8) | ((freeness == 0) & (freeness.T == 0))))
