"""Model-based instruments: the city that geography alone would have produced."""

from dataclasses import replace

import numpy as np

from urbeq.equilibrium.city import technology
from urbeq.equilibrium.city.economy import City
from urbeq.equilibrium.city.solver import Markets
from urbeq.inputs.arrays import Floats


def simulated_city(
    city: City, geography: Floats, log_times: Floats, iterations: int
) -> tuple[Floats, Floats]:
    """The labour index and residents' income by zone, at the fundamentals that geography predicts.

    Every fundamental is replaced: any that was inverted from the data would bring its errors along.
    """
    found, area = city.fundamentals, city.zones.area_km2
    design = np.column_stack([np.ones(len(area)), geography])

    def predicted(levels: Floats) -> Floats:
        if levels.ndim > 1:
            return np.array([predicted(row) for row in levels])
        live, fitted = levels > 0, np.zeros(len(levels))
        fitted[live] = np.exp(design[live] @ np.linalg.lstsq(design[live], np.log(levels[live]))[0])
        return fitted

    fundamentals = replace(
        found,
        amenity=predicted(found.amenity),
        work_amenity=predicted(found.work_amenity),
        productivity=predicted(found.productivity),
        skill_weight=technology.shares(predicted(found.skill_weight)),
        site_appeal=area * predicted(found.site_appeal / area),
        land=area * predicted(found.land / area),
        use_weight=technology.shares(predicted(found.use_weight)),
    )
    # Fixed floor space would be the observed one.
    developers = city.developers
    if developers.market == "fixed":
        developers = developers.model_copy(update={"market": "pooled"})
    twin = replace(city, fundamentals=fundamentals, developers=developers)
    markets = Markets(twin, iterations)
    markets.settle(log_times, 1e-6, None)
    census = markets.choices.census
    workforce = technology.workforce(twin, census.labour, city.observed.labour_index)
    return workforce.index, census.income.sum(axis=0)
