"""The result tables that are the city's own."""

import pandas as pd

from urbeq.equilibrium.city.economy import HOME, WORK, City
from urbeq.equilibrium.city.outcome import per_skill


def fundamentals_table(city: City) -> pd.DataFrame:
    found = city.fundamentals
    columns = {
        "zone": city.zones.ids,
        "name": city.zones.names,
        "productivity": found.productivity,
        "site_appeal": found.site_appeal,
        "land": found.land,
        "use_weight_home": found.use_weight[HOME],
        "use_weight_work": found.use_weight[WORK],
    }
    by_skill = per_skill(
        city,
        amenity=found.amenity,
        work_amenity=found.work_amenity,
        skill_weight=found.skill_weight,
    )
    return pd.DataFrame(columns | by_skill)
