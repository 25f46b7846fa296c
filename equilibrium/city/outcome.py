"""The state of a city as both the solver and the agents report it, and its summary measures."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from urbeq.equilibrium.city.economy import HOME, WORK, City, Prices, Setting
from urbeq.equilibrium.protocols import EVERYONE, Columns
from urbeq.inputs.arrays import Floats
from urbeq.numerics.sums import ratio, variance
from urbeq.transport.roads import LinkTraffic


@dataclass(frozen=True, eq=False)
class Census:
    """Households' choices added up, in people. The first axis is the skill."""

    residents_by_ability: Floats  # by (ability, home)
    income: Floats  # of all residents, by home
    jobs_by_ability: Floats  # by (ability, workplace)
    labour: Floats  # by workplace
    welfare: Floats
    left: Floats  # those who can afford no home and job, or prefer to live elsewhere

    @property
    def residents(self) -> Floats:
        return self.residents_by_ability.sum(axis=1)

    @property
    def jobs(self) -> Floats:
        return self.jobs_by_ability.sum(axis=1)


@dataclass(frozen=True, eq=False)
class Commuting:
    users: Floats  # by (skill, mode)
    minutes: Floats  # in total, by skill


@dataclass(frozen=True, eq=False)
class Outcome:
    city: City
    prices: Prices
    census: Census
    commuting: Commuting
    firms: Floats
    output: Floats
    floor: Floats  # by (home or work, zone)
    links: Mapping[str, LinkTraffic]
    transport: Mapping[str, float]

    def metrics(self) -> dict[tuple[str, str], float]:
        """Values by (skill or 'all', metric)."""
        metrics = {}
        for name, members in self.skill_groups().items():
            if name != EVERYONE:
                metrics[name, "welfare"] = float(self.census.welfare[members[0]])
            metrics |= {(name, key): float(x) for key, x in self._of_households(members).items()}
        return metrics | {(EVERYONE, key): float(x) for key, x in self._of_places().items()}

    def zone_columns(self) -> Columns:
        city, census = self.city, self.census
        rent = np.where(city.observed.floor > 0, self.prices.rent, np.nan)
        wage = np.where(city.observed.jobs > 0, self.prices.wage, np.nan)
        return {
            "rent_home": rent[HOME],
            "rent_work": rent[WORK],
            "floor_home": self.floor[HOME],
            "floor_work": self.floor[WORK],
            "firms": self.firms,
            "output": self.output,
            "mean_income": ratio(census.income.sum(axis=0), census.residents.sum(axis=0), np.nan),
            **per_skill(city, residents=census.residents, jobs=census.jobs, wage=wage),
        }

    def counts(self) -> Columns:
        return per_skill(self.city, residents=self.census.residents, jobs=self.census.jobs)

    def log_prices(self) -> Columns:
        return self.prices.logs()

    def skill_groups(self) -> dict[str, list[int]]:
        """The positions of the skills in each group that is reported: each alone, then all."""
        groups = {skill.name: [e] for e, skill in enumerate(self.city.skills)}
        return groups | {EVERYONE: list(range(len(groups)))}

    def earnings(self) -> Floats:
        """A household's income by (skill, ability, workplace)."""
        abilities = np.array([skill.abilities for skill in self.city.skills])
        return abilities[:, :, None] * self.prices.wage[:, None, :]

    def _of_households(self, skills: list[int]) -> dict[str, float]:
        census = self.census
        residents, income = census.residents[skills].sum(axis=0), census.income[skills].sum(axis=0)
        people = residents.sum()
        counts = {"population": people, "households_left": census.left[skills].sum()}
        if not people:
            return counts
        earners = census.jobs_by_ability[skills]
        users = zip(self.city.travel.modes, self.commuting.users[skills].sum(axis=0), strict=True)
        return {
            **counts,
            "mean_income": income.sum() / people,
            "income_sd": np.sqrt(variance(self.earnings()[skills], earners)),
            "between_zone_sd": np.sqrt(variance(ratio(income, residents), residents)),
            "mean_commute_minutes": self.commuting.minutes[skills].sum() / people,
            **{f"mode_share_{mode}": count / people for mode, count in users},
        }

    def _of_places(self) -> dict[str, float]:
        floor = self.floor.sum(axis=1)
        rent = ratio((self.floor * self.prices.rent).sum(axis=1), floor)
        return {
            "output": self.output.sum(),
            "floor_home": floor[0],
            "floor_work": floor[1],
            "mean_rent_home": rent[0],
            "mean_rent_work": rent[1],
            **self.transport,
        }


def per_skill(setting: Setting, **arrays: Floats) -> dict[str, Floats]:
    """Columns such as `jobs_low` from arrays by (skill, zone)."""
    return {
        f"{name}_{skill.name}": array[e]
        for e, skill in enumerate(setting.skills)
        for name, array in arrays.items()
    }
