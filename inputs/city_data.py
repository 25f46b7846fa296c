"""What is observed about a city: residents, jobs, wages and rents by zone."""

from dataclasses import dataclass

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.inputs.city_schema import CitySettings
from urbeq.inputs.errors import InputError
from urbeq.inputs.sources import Sources
from urbeq.inputs.zones import ZoneTable

JOBS_PER_FIRM = 16.1


@dataclass(frozen=True, eq=False)
class CityData:
    """Arrays are (skill, zone) or (zone,). A market that does not exist has the price 1."""

    residents: Floats
    jobs: Floats  # rescaled to each skill's residents
    wage: Floats
    rent: Floats
    firms: Floats


def read_city_data(zone_table: ZoneTable, settings: CitySettings, sources: Sources) -> CityData:
    table, skills = zone_table.table, list(settings.skills)
    residents = np.array([table.numbers(f"residents_{skill}") for skill in skills])
    jobs = np.array([table.numbers(f"jobs_{skill}") for skill in skills])
    wage = np.array(
        [table.positive(f"wage_{skill}", needed=jobs[e] > 0) for e, skill in enumerate(skills)]
    )
    has_jobs = jobs.sum(axis=0) > 0
    occupied = (residents.sum(axis=0) > 0) | has_jobs
    rent = table.positive("rent", needed=occupied)

    # Totals are taken in zone order, so that the file's row order cannot change their last bit.
    workers = zone_table.in_zone_order(residents).sum(axis=1)
    posts = zone_table.in_zone_order(jobs).sum(axis=1)
    for e, skill in enumerate(skills):
        if not (workers[e] and posts[e]):
            column = f"jobs_{skill}" if workers[e] else f"residents_{skill}"
            raise InputError(
                f"{table.path}: '{column}' is 0 everywhere. Fill it or drop the skill."
            )
        if abs(posts[e] / workers[e] - 1) > 0.01:
            sources.note(
                f"{table.name}: {skill} has {posts[e]:,.0f} jobs for {workers[e]:,.0f} residents. "
                f"Jobs were rescaled by {workers[e] / posts[e] - 1:+.1%}."
            )
    jobs *= (workers / posts)[:, None]

    if "firms" in table:
        firms = np.where(has_jobs, table.positive("firms", needed=has_jobs), 0.0)
    else:
        firms = jobs.sum(axis=0) / JOBS_PER_FIRM
    columns = residents, jobs, np.where(jobs > 0, wage, 1.0), np.where(occupied, rent, 1.0), firms
    return CityData(*map(zone_table.in_zone_order, columns))
