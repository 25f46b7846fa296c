"""What is observed about a city: residents, jobs, wages and rents by zone."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from urbeq.inputs.arrays import Floats, Mask, quantile_means
from urbeq.inputs.city_schema import CitySettings
from urbeq.inputs.errors import InputError
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table
from urbeq.inputs.zone_table import ZoneTable
from urbeq.inputs.zones import Pooling

JOBS_PER_FIRM = 16.1


@dataclass(frozen=True, eq=False)
class CityData:
    """Arrays are (skill, zone) or (zone,). A market that does not exist has the price 1."""

    residents: Floats
    jobs: Floats  # rescaled to each skill's residents
    wage: Floats  # a skill's mean, where it is to be inverted
    rent: Floats
    firms: Floats
    wage_is_unknown: Mask  # by skill
    incomes: Floats | None  # totals by (home or work, skill, zone), if calibration is to match them

    def pooled(self, pooling: Pooling) -> Self:
        people = (self.residents + self.jobs).sum(axis=0)
        return replace(
            self,
            residents=pooling.total(self.residents),
            jobs=pooling.total(self.jobs),
            wage=pooling.mean(self.wage, self.jobs),
            rent=pooling.mean(self.rent, people),
            firms=pooling.total(self.firms),
            incomes=None if self.incomes is None else pooling.total(self.incomes),
        )


def read_city_data(table: ZoneTable, settings: CitySettings, sources: Sources) -> CityData:
    skills = list(settings.skills)

    def column(kind: str, skill: str) -> str:
        return table.first_of(f"{kind}_{skill}", *[kind] * (len(skills) == 1))

    known = len(sources.faults)
    residents, jobs = (
        np.array([table.numbers(column(x, s)) for s in skills]) for x in ("residents", "jobs")
    )
    # After a faulty count, nobody can tell which blanks matter.
    sound = len(sources.faults) == known
    means = [settings.skills[skill].mean_wage for skill in skills]
    wage = np.array(
        [
            np.full(len(table.zones), mean)
            if mean
            else table.positive(column("wage", skill), sound & (posts > 0))
            for skill, mean, posts in zip(skills, means, jobs, strict=True)
        ]
    )
    has_jobs = jobs.any(axis=0)
    occupied = residents.any(axis=0) | has_jobs
    rent = table.positive("rent", sound & occupied)
    for e, skill in enumerate(skills):
        if means[e] and column("wage", skill) in table:
            sources.note(f"skills.{skill}.mean_wage is given, so the table's wages are ignored.")
        with sources.collecting(str(table.table.path)):
            jobs[e] *= _balance(
                table.table.name, skill, residents[e].sum(), jobs[e].sum(), sources, sound
            )
    firms = jobs.sum(axis=0) / JOBS_PER_FIRM
    if "firms" in table:
        firms = np.where(has_jobs, table.positive("firms", sound & has_jobs), 0.0)
    incomes = None
    if settings.calibration.target == "income":
        sides = (("income", residents), ("payroll", jobs))
        incomes = np.array(
            [
                [
                    np.where(n > 0, table.positive(column(kind, s), sound & (n > 0)), 0.0)
                    for s, n in zip(skills, counts, strict=True)
                ]
                for kind, counts in sides
            ]
        )
    wage, rent = np.where(jobs > 0, wage, 1.0), np.where(occupied, rent, 1.0)
    return CityData(residents, jobs, wage, rent, firms, np.array(means, bool), incomes)


def _balance(
    name: str, skill: str, workers: float, posts: float, sources: Sources, sound: bool
) -> float:
    if not (workers and posts):
        column = f"jobs_{skill}" if workers else f"residents_{skill}"
        raise InputError(f"'{column}' is 0 everywhere. Fill it or drop the skill.")
    if sound and abs(posts / workers - 1) > 0.01:
        sources.note(
            f"{name}: {skill} has {posts:,.0f} jobs for {workers:,.0f} residents. "
            f"Jobs were rescaled by {workers / posts - 1:+.1%}."
        )
    return workers / posts


def read_abilities(sources: Sources, name: str, levels: int) -> Floats:
    """The means within bins of equal mass of a sample or a histogram, scaled to a mean of 1."""
    table = Table(sources, name, ("ability", "weight"))
    ability, weight = table.positive("ability"), table.optional("weight", 1.0)
    if not weight.any():
        raise InputError(f"{table.path}: every weight is 0. Give some a value above 0.")
    means = quantile_means(ability, weight, levels)
    return means / means.mean()
