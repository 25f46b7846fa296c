"""What validation compares in a city."""

import numpy as np

from urbeq.analysis.yardstick import Reading
from urbeq.equilibrium.city.economy import City
from urbeq.equilibrium.city.outcome import Outcome, per_skill
from urbeq.equilibrium.protocols import EVERYONE, Columns
from urbeq.inputs.arrays import Floats


def reading_of(outcome: Outcome, flows: Floats) -> Reading:
    reading = dict(outcome.zone_columns())
    reading["flows"] = flows.sum(axis=0).ravel()
    if outcome.links:
        reading["links"] = np.concatenate([links.flow for links in outcome.links.values()])
    for (skill, name), value in outcome.metrics().items():
        if skill != EVERYONE and name.startswith(("welfare", "mode_share_", "mean_commute")):
            reading[f"{name} ({skill})"] = np.array([value])
    return reading


def people_behind(city: City) -> Columns:
    residents, jobs = city.observed.residents, city.observed.jobs
    return {
        **dict.fromkeys(("rent_home", "floor_home", "mean_income"), residents.sum(axis=0)),
        **dict.fromkeys(("rent_work", "floor_work", "output", "firms"), jobs.sum(axis=0)),
        **per_skill(city, residents=residents, jobs=jobs, wage=jobs),
    }
