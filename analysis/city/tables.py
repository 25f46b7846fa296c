"""The result tables that are the city's own."""

import pandas as pd

from urbeq.equilibrium.city.economy import HOME, WORK, City, Setting
from urbeq.equilibrium.city.outcome import per_skill


def zone_column_names(setting: Setting) -> list[str]:
    places = [
        "rent_home",
        "rent_work",
        "floor_home",
        "floor_work",
        "firms",
        "output",
        "mean_income",
    ]
    return places + [f"{x}_{s.name}" for s in setting.skills for x in ("residents", "jobs", "wage")]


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
