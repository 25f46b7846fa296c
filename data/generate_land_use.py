"""Builds the twelve zones of the bundled study `land_use` from Anas and Chang's tables.

PUBLISHED: the totals and the three areas' shares (Table 1), the time savings in
land_use/time_savings.csv (Table 2) and the elasticities of construction (Table A.1). Every other
number here is ASSUMED. Run `python -m urbeq.data.generate_land_use` to write the tables again.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

PEOPLE, JOBS = 9_214_428, 5_297_752
# Published shares of Paris, the CDTs and the suburbs with the exurbs.
SHARES = {
    "people": (0.19, 0.31, 0.50),
    "workers": (0.21, 0.31, 0.47),
    "jobs": (0.31, 0.33, 0.36),
    "shopping": (0.49, 0.17, 0.35),
    "trips": (0.22, 0.31, 0.47),
    "car_trips": (0.14, 0.30, 0.56),
}
CAR_SHARE = 7_943_385 / (7_943_385 + 11_535_452)
CONSTRUCTION = {
    "single_family": (0, 0.01, 0.04),
    "multi_family": (0, 0.13, 0.42),
    "office": (0, 0.33, 0.68),
    "store": (0, 0.65, 0.97),
    "industrial": (0, 0.30, 0.70),
}
# Assumed: km east and north of Paris, km², and a CDT's weight in its area's people and jobs.
ZONES = {
    "paris": (0, 0, 105, 1, 1),
    "la_defense": (-8, 4, 70, 1.6, 3.2),
    "seine_amont": (4, -8, 80, 1.6, 1.3),
    "descartes": (17, -2, 90, 1.1, 0.8),
    "aulnay_montfermeil": (14, 7, 50, 0.9, 0.4),
    "roissy": (16, 17, 90, 0.5, 0.9),
    "le_bourget": (7, 9, 40, 0.7, 0.4),
    "gonesse": (7, 15, 45, 0.6, 0.3),
    "pleyel": (0, 7, 50, 1.2, 1.2),
    "confluence": (-21, 15, 150, 0.9, 0.6),
    "saclay": (-14, -15, 200, 0.9, 0.9),
    "suburbs": (12, -20, 2500, 1, 1),
}
# Assumed for the three areas: the mix of floor space within each use, then its rent.
FLOOR = {
    "single_family": ((0.02, 0.35, 0.65), (300, 190, 140)),
    "multi_family": ((0.98, 0.65, 0.35), (280, 180, 140)),
    "office": ((0.70, 0.45, 0.25), (420, 260, 160)),
    "store": ((0.22, 0.20, 0.25), (450, 240, 170)),
    "industrial": ((0.08, 0.35, 0.50), (180, 100, 70)),
}


def zone_table() -> pd.DataFrame:
    x, y, area, living, working = np.array(list(ZONES.values()), float).T
    part = np.array([0, *[1] * 10, 2])

    def spread(name: str, weight: np.ndarray) -> np.ndarray:
        shares = np.array(SHARES[name]) / sum(SHARES[name])
        return shares[part] * weight / np.bincount(part, weight)[part]

    workers, jobs = JOBS * spread("workers", living), JOBS * spread("jobs", working)
    wage = np.array([36_000, 32_000, 28_000])[part]
    columns = {
        "zone": list(ZONES),
        "part": np.array(["city", "cdt", "suburbs"])[part],
        **{"x": 1000 * x, "y": 1000 * y, "area_km2": area},
        "workers": workers.round(),
        "non_workers": (PEOPLE * spread("people", living) - workers).round(),
        **{"jobs_private": (0.75 * jobs).round(), "jobs_public": (0.25 * jobs).round()},
        **{"wage_private": wage, "wage_public": 0.85 * wage},
        "shopping": spread("shopping", working).round(5),
        "car_share": (CAR_SHARE * np.divide(SHARES["car_trips"], SHARES["trips"]))[part].round(4),
        # The published 0, 8 and 92% of an assumed 1,000 km².
        "vacant_km2": (np.array([0, 80, 920])[part] * area / np.bincount(part, area)[part]).round(
            2
        ),
        "access": np.array([11, 7, 12])[part],
    }
    for name, (mix, rent) in FLOOR.items():
        columns |= {f"floor_{name}": np.take(mix, part), f"rent_{name}": np.take(rent, part)}
        columns[f"construction_{name}"] = np.take(CONSTRUCTION[name], part)
    return pd.DataFrame(columns)


def transit(savings: pd.DataFrame, km: np.ndarray) -> dict[str, pd.DataFrame]:
    """A saving of half a minute or more, over its percentage, reveals the time before it."""
    pairs = pd.MultiIndex.from_product([list(ZONES)] * 2, names=["origin", "destination"])
    saved = savings.set_index(["origin", "destination"]).reindex(pairs).fillna(0)
    before = (100 * saved["minutes"] / saved["percent"]).where(
        saved["minutes"] >= 0.5, 28 + 1.8 * km.ravel()
    )
    times = {"transit": before, "transit_gpp": before * (1 - saved["percent"] / 100)}
    return {name: x.round(3).rename("minutes").reset_index() for name, x in times.items()}


def roads(zones: pd.DataFrame, km: np.ndarray) -> dict[str, pd.DataFrame]:
    corners = Delaunay(zones[["x", "y"]]).simplices
    pairs = np.unique(np.sort(np.vstack([corners[:, [a, a - 1]] for a in range(3)])), axis=0)
    size = (zones["workers"] + zones["jobs_private"]).to_numpy()
    ends = {"from_node_id": pairs[:, 0] + 1, "to_node_id": pairs[:, 1] + 1}
    links = pd.DataFrame({"link_id": range(1, len(pairs) + 1), **ends, "directed": False})
    links = links.assign(
        length=(1.25 * km[*pairs.T]).round(1), free_speed=50, vdf_alpha=0.15, vdf_beta=1.2
    )
    nodes = {
        "node_id": range(1, len(zones) + 1),
        "x_coord": zones["x"],
        "y_coord": zones["y"],
        "zone_id": zones["zone"],
    }
    return {
        "roads/link": links.assign(
            capacity=np.round(0.006 * np.sqrt(size[pairs].prod(axis=1)), -1)
        ),
        "roads/node": pd.DataFrame(nodes),
        "roads/config": pd.DataFrame({"long_length": ["km"], "speed": "kph"}),
    }


if __name__ == "__main__":
    folder, zones = Path(__file__).parent / "land_use", zone_table()
    km = np.hypot(*(np.subtract.outer(*[zones[x].to_numpy()] * 2) for x in "xy")) / 1000
    (folder / "roads").mkdir(exist_ok=True)
    tables = {
        "zones": zones,
        **transit(pd.read_csv(folder / "time_savings.csv"), km),
        **roads(zones, km),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
