"""Generates the country of the bundled study `places`. It describes no real place.

Run `python -m urbeq.data.generate_system` to write its zones and places again.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from urbeq.abm.population import apportion

_CORRIDORS = 6


def country(cities: int, places: int, seed: int = 2026) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The zones and the places of a square of 700 km, whose cities' sizes follow Zipf's law."""
    rng, rank = np.random.default_rng(seed), np.arange(cities)
    workers = np.round(4e6 / (rank + 1) ** 1.05 * rng.lognormal(0, 0.05, cities))
    ids = [f"C{at + 1:02}" for at in rank]
    zones = pd.DataFrame(
        {
            "zone": ids,
            "name": [f"Generated city {at + 1}" for at in rank],
            "rural": 0,
            "x": np.round(7e5 * ((0.4 + rank * 0.7549) % 1)),
            "y": np.round(7e5 * ((0.7 + rank * 0.5698) % 1)),
            "area_km2": np.round(np.pi * _radius_km(workers) ** 2),
            "workers": workers,
            "wage": np.round(34_000 * (workers / 1e6) ** 0.07 * rng.lognormal(0, 0.03, cities)),
            "employment_rate": np.round(rng.uniform(0.88, 0.93, cities), 3),
            "growth": np.round(rng.normal(0.004, 0.002, cities), 4),
        }
    )
    zones.loc[cities] = [
        "rural",
        "Generated countryside",
        1,
        3.5e5,
        3.5e5,
        4.5e5,
        13e6,
        26_000,
        0.9,
        0.002,
    ]
    sizes = apportion(places, np.sqrt(workers))
    tables = [_places(*each, rng) for each in zip(ids, workers, sizes, strict=True)]
    return zones, pd.concat(tables, ignore_index=True)


def _radius_km(workers: np.ndarray) -> np.ndarray:
    return 22 * (workers / 1e6) ** 0.35


def _places(city: str, workers: float, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Places lie along a few roads that meet in the first of them."""
    rank, radius, size = np.arange(count), _radius_km(np.array(workers)), workers / 1e6
    km = 1 + radius * (rank / count) ** 0.8
    homes = np.exp(-2.2 * km / radius) * rng.lognormal(0, 0.35, count)
    free = 4 + 3.2 * km**0.72
    car = free * (1 + 0.45 * size**0.25 * np.exp(-km / radius) * rng.uniform(0.8, 1.2, count))
    transit = (10 + 3.4 * km**0.9 / size**0.1) * rng.lognormal(0, 0.12, count)
    is_served = (km < 0.7 * radius) | (rng.random(count) < 0.5)
    odds = np.exp(0.3 + 2.2 * km / radius - 0.5 * np.log(size) + rng.normal(0, 0.2, count))
    names = np.array([f"{city}-{at + 1:04}" for at in rank])
    return pd.DataFrame(
        {
            "city": city,
            "place": names,
            "workers": apportion(int(workers), homes),
            "km": np.round(km, 3),
            "car_minutes": np.round(car, 3),
            "free_minutes": np.round(free, 3),
            "transit_minutes": np.where(is_served, np.round(transit, 1), np.nan),
            "car_share": np.where(is_served, np.round(odds / (1 + odds), 3), 1.0),
            "rent": np.round(190 * size**0.2 * km**-0.2 * rng.lognormal(0, 0.05, count), 1),
            "via": np.where(rank > 0, names[np.maximum(rank - _CORRIDORS, 0)], ""),
        }
    )


if __name__ == "__main__":
    (folder := Path(__file__).parent / "places").mkdir(exist_ok=True)
    for name, table in zip(("zones", "places"), country(12, 300), strict=True):
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.10g")
