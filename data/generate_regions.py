"""Generates the country of the bundled study `regions`. It describes no real place.

Run `python -m urbeq.data.generate_regions` to write data/regions again.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay


def country(regions: int, seed: int = 2026) -> pd.DataFrame:
    """A rectangle of 600 by 400 km, with the sea to its west."""
    rng, rank = np.random.default_rng(seed), np.arange(regions)
    x, y = 600 * (rank + 0.5) / regions, 400 * (rank * (np.sqrt(5) - 1) / 2 % 1)
    population = 1e7 / regions * rng.lognormal(0, 0.6, regions) * (0.6 + 1.5 * np.exp(-x / 120))
    wage = 32_000 * (population / population.mean()) ** 0.06 * rng.lognormal(0, 0.04, regions)
    return pd.DataFrame(
        {
            "zone": [f"R{at + 1:0{len(str(regions))}}" for at in rank],
            "name": [f"Generated region {at + 1}" for at in rank],
            "x": np.round(1000 * x).astype(int),
            "y": np.round(1000 * y).astype(int),
            "area_km2": np.round(240_000 / regions * rng.uniform(0.7, 1.3, regions), 1),
            "population": np.round(population).astype(int),
            "wage": np.round(wage * (1 - 0.15 * x / 600)).astype(int),
            "coast_km": np.round(x, 1),
            "low_land": np.round(0.5 * np.exp(-x / 50), 3),
        }
    )


def roads(zones: pd.DataFrame) -> pd.DataFrame:
    points = zones[["x", "y"]].to_numpy() / 1000
    corners = Delaunay(points).simplices
    pairs = np.unique(np.sort(np.vstack([corners[:, [a, a - 1]] for a in range(3)])), axis=0)
    km = np.round(1.25 * np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T), 1)
    ids = zones["zone"].to_numpy()
    return pd.DataFrame({"from": ids[pairs[:, 0]], "to": ids[pairs[:, 1]], "km": km})


if __name__ == "__main__":
    (folder := Path(__file__).parent / "regions").mkdir(exist_ok=True)
    (zones := country(48)).to_csv(folder / "zones.csv", index=False)
    roads(zones).to_csv(folder / "roads.csv", index=False)
