"""Firms and importers. Arrays are by (sector, zone), and prices are 1 in the base year.

unit cost       p = labour^δ · floor^μ / A, with capital at a fixed price
labour          a CES index of local and outside wages, with elasticity σ
floor           each firm takes the type of building, or space outside the region, that is cheapest
                with its own Fréchet shocks. Over many firms that is a CES index
exports         an importer for each sector spreads its income over the zones and the rest of the
                world by CES
"""

from dataclasses import dataclass

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.inputs.land_use_schema import Agglomeration

# The strength α and the decay β of each formula, as in Anas and Chang's section 3.
_FORMULAS = {"paper": (0.045, 3.0), "ciccone": (0.045, 0.0), "graham": (0.26, 1.0)}


@dataclass(frozen=True, eq=False)
class Technology:
    labour_share: Floats  # δ, by (sector, 1)
    floor_share: Floats  # μ
    local_labour: float  # its share of the cost of labour
    labour_substitution: float
    floor_substitution: Floats  # by (sector, 1)
    floor_mix: Floats  # shares of the cost of floor, by (sector, zone, business type or outside)

    def labour(self, wage: Floats, outside_wage: Floats) -> tuple[Floats, Floats]:
        """The index of wages, and local labour's share of the cost of labour."""
        power = 1 - self.labour_substitution
        local = self.local_labour * wage**power
        total = local + (1 - self.local_labour) * outside_wage**power
        return total ** (1 / power), local / total

    def floor_values(self, rent: Floats) -> Floats:
        """By (sector, zone, option), from rents by (business type, zone)."""
        logs = np.log(np.vstack([rent, np.ones(rent.shape[1])])).T
        with np.errstate(divide="ignore"):
            return np.log(self.floor_mix) - (self.floor_substitution[:, :, None] - 1) * logs

    def floor(self, rent: Floats, shares: Floats, luck: Floats) -> Floats:
        """The index of rents for firms that have chosen in these shares, with this luck."""
        values = np.where(shares > 0, self.floor_values(rent), 0.0)
        return np.exp(-(np.sum(shares * values, axis=2) + luck) / (self.floor_substitution - 1))

    def unit_cost(self, labour: Floats, floor: Floats, productivity: Floats) -> Floats:
        return labour**self.labour_share * floor**self.floor_share / productivity


@dataclass(frozen=True, eq=False)
class Importers:
    income: Floats  # by (sector, 1)
    shares: Floats  # of it, in the base year
    substitution: float

    def demand(self, price: Floats) -> tuple[Floats, Floats]:
        """Their price index by (sector, 1), and the shares of income spent, tax included."""
        weights = self.shares * price ** (1 - self.substitution)
        total = (weights - self.shares).sum(axis=1, keepdims=True) + 1
        return total ** (1 / (1 - self.substitution)), weights / total


def strength_of(formula: str, settings: Agglomeration) -> float:
    usual = _FORMULAS.get(formula, _FORMULAS["paper"])[0]
    return usual if settings.strength is None else settings.strength


def access_to_jobs(
    formula: str,
    settings: Agglomeration,
    jobs: Floats,
    area: Floats,
    time: Floats,
    car_cost: Floats,
) -> Floats:
    """By zone. Productivity changes as this does."""
    if formula == "fixed":
        return np.ones(len(jobs))
    density, decay = (
        jobs / area,
        _FORMULAS[formula][1] if settings.decay is None else settings.decay,
    )
    if formula == "paper":
        density = np.einsum("i,ij->j", jobs / jobs.sum() * density, time**-decay)
    elif formula == "graham":
        density = np.einsum("i,ij->j", density, car_cost**-decay)
    return np.where(density > 0, density, 1.0) ** strength_of(formula, settings)
