"""What a city is: its setting, the fundamentals that calibration finds, and its prices."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from urbeq.equilibrium.city.preferences import Appeal, Skill, appeal, commute_indices
from urbeq.equilibrium.protocols import Columns
from urbeq.equilibrium.spillovers import Surroundings
from urbeq.inputs.arrays import Floats
from urbeq.inputs.city_schema import Developers, Firms
from urbeq.inputs.zones import Zones
from urbeq.transport.travel import Travel

HOME, WORK = 0, 1
"""The two uses of floor space."""


@dataclass(frozen=True, eq=False)
class Setting:
    """All that a study states outright."""

    zones: Zones
    skills: tuple[Skill, ...]
    firms: Firms
    developers: Developers
    travel: Travel
    surroundings: Surroundings
    migration_elasticity: float

    def amenity_spillover(self, income: Floats) -> Floats:
        """Ω(W)^strength by (skill, zone), from all residents' income by zone."""
        spillovers = (skill.amenity_spillover for skill in self.skills)
        return np.array([self.surroundings.effect(income, s.strength, s.decay) for s in spillovers])


@dataclass(frozen=True, eq=False)
class Fundamentals:
    """By zone, or by (skill, zone). Each is 0 where the data has nothing."""

    population: Floats  # by skill; in an open city, all who might live there
    outside: Floats  # the value of living elsewhere, by (skill, ability); 0 in a closed city
    amenity: Floats  # B̃
    work_amenity: Floats  # T
    productivity: Floats  # Ã
    skill_weight: Floats  # s̃
    site_appeal: Floats  # D
    land: Floats  # Λ
    use_weight: Floats  # C, by (home or work, zone)


@dataclass(frozen=True, eq=False)
class Prices:
    """What choices depend on. A market that does not exist has the price 1."""

    rent: Floats  # by (home or work, zone)
    wage: Floats  # by (skill, zone), per unit of ability
    amenity: Floats  # B with its spillover, by (skill, zone)
    profit: Floats  # Y / n, by zone

    def logs(self) -> Columns:
        with np.errstate(divide="ignore"):
            return {name: np.log(level) for name, level in vars(self).items()}

    @classmethod
    def from_logs(cls, city: "City", logs: Columns) -> Self:
        prices = cls(**{name: np.exp(log) for name, log in logs.items()})
        if city.developers.market == "pooled":
            prices.rent[:] = np.where(city.observed.floor[HOME] > 0, *prices.rent[[HOME, WORK]])
        return prices


@dataclass(frozen=True, eq=False)
class Observed:
    """The baseline, as the data has it or implies it."""

    prices: Prices
    residents: Floats
    jobs: Floats
    income: Floats  # of all residents, by (skill, zone)
    labour: Floats  # L
    labour_index: Floats  # H
    firms: Floats
    floor: Floats  # by (home or work, zone)


@dataclass(frozen=True, eq=False)
class City(Setting):
    """A calibrated city, in the baseline or in a scenario."""

    fundamentals: Fundamentals
    observed: Observed

    def appeals(self, prices: Prices, commutes: Floats) -> list[Appeal]:
        work_amenity = self.fundamentals.work_amenity
        return [
            appeal(skill, prices.amenity[e], work_amenity[e], prices.rent[HOME], wage, commutes[e])
            for e, (skill, wage) in enumerate(zip(self.skills, prices.wage, strict=True))
        ]


@dataclass(frozen=True, eq=False)
class Situation:
    """All that a household's choice depends on."""

    city: City
    prices: Prices
    log_times: Floats  # by (mode, home, work)
    indices: Floats | None = None  # of commutes, if they are at hand

    def commutes(self) -> Floats:
        if self.indices is not None:
            return self.indices
        return commute_indices(self.city.skills, self.log_times)

    def appeals(self) -> list[Appeal]:
        return self.city.appeals(self.prices, self.commutes())
