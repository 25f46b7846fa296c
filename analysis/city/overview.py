"""What `urbeq check` says of a city."""

from collections.abc import Iterator

import numpy as np

from urbeq.analysis.road_tables import describe_modes
from urbeq.equilibrium.city.economy import Setting
from urbeq.inputs.city_data import CityData


def overview(setting: Setting, data: CityData) -> Iterator[str]:
    occupied = data.residents.any(axis=0) | data.jobs.any(axis=0)
    if not occupied.all():
        yield f"{np.sum(~occupied):,} of them are empty."
    rent = data.rent[occupied]
    yield f"Rents run from {rent.min():,.1f} to {rent.max():,.1f} per m² a year."
    for e, skill in enumerate(setting.skills):
        yield (
            f"Skill {skill.name}: {data.residents[e].sum():,.0f} workers with a mean wage of "
            f"{np.average(data.wage[e], weights=data.jobs[e]):,.0f}, who live in "
            f"{np.count_nonzero(data.residents[e]):,} zones and work in "
            f"{np.count_nonzero(data.jobs[e]):,}"
        )
    yield from describe_modes(setting.travel)
