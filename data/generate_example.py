"""Generates the example city. It describes no real place.

Run `python -m urbeq.data.generate_example` to write data/example again.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import Delaunay

from urbeq.inputs.arrays import Floats

ZONES, RADIUS_KM = 150, 20.0
SUBCENTRE_KM = np.array([9.0, 5.0])


def generate(folder: Path) -> None:
    rng = np.random.default_rng(2026)
    # A sunflower spiral that is denser towards the centre.
    rank = np.arange(ZONES)
    radius = RADIUS_KM * (rank / (ZONES - 1)) ** 0.7
    angle = rank * np.pi * (3 - np.sqrt(5))
    km = (radius * [np.cos(angle), np.sin(angle)]).T + rng.normal(0, 0.12, (ZONES, 2))
    zones = _zones(km, rng)
    (folder / "roads").mkdir(parents=True, exist_ok=True)
    tables = {"zones": zones, **_roads(zones, km)}
    radial = [_line(km, turn) for turn in np.pi * np.array([0.16, 0.5, 0.83])]
    orbit = _nearest(km, 10.3 * _circle(np.linspace(0, 2 * np.pi, 19)))
    for name, lines in (("transit", radial), ("transit_orbital", [*radial, orbit])):
        minutes = pd.DataFrame(_transit(km, zones, lines).round(1), columns=zones["zone"])
        tables[name] = pd.concat([zones["zone"], minutes], axis=1)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")


def _zones(km: Floats, rng: np.random.Generator) -> pd.DataFrame:
    def varied(mean: Floats, spread: float) -> Floats:
        return mean * rng.lognormal(0, spread, ZONES)

    centre, subcentre = np.hypot(*km.T), np.hypot(*(km - SUBCENTRE_KM).T)
    area = np.diff(np.pi * (RADIUS_KM * (np.arange(ZONES + 1) / ZONES) ** 0.7) ** 2)
    homes = area * np.exp(-centre / 7)
    jobs = area * (np.exp(-centre / 3.5) + 0.2 * np.exp(-subcentre / 2) + 0.012)
    table = pd.DataFrame(
        {
            "zone": [f"Z{at + 1:03}" for at in range(ZONES)],
            "name": [f"Generated zone {at + 1}" for at in range(ZONES)],
            "x": (1000 * km[:, 0]).round().astype(int),
            "y": (1000 * km[:, 1]).round().astype(int),
            "area_km2": area.round(2),
            "centre_km": centre.round(1),
            "rent": varied(120 + 190 * np.exp(-centre / 6), 0.06).round(1),
        }
    )
    skills = (("low", 560_000, 23_000, 0.0), ("high", 240_000, 43_000, 1.0))
    for skill, people, wage, choosy in skills:
        living = varied(homes * np.exp(-choosy * (km[:, 0] + centre) / 25), 0.25)
        working = varied(jobs * np.exp(-choosy * centre / 14), 0.3)
        for column, amount in (("residents", living), ("jobs", working)):
            shares = np.round(people * np.cumsum(amount) / amount.sum())
            table[f"{column}_{skill}"] = np.diff(shares, prepend=0).astype(int)
        pay = varied(wage * (0.9 + 0.2 * np.exp(-centre / 7)), 0.03)
        table[f"wage_{skill}"] = pay.round().astype(int)
    table["car_access_min"] = (2 + 3 * np.exp(-centre / 5)).round(1)
    return table


def _roads(zones: pd.DataFrame, km: Floats) -> dict[str, pd.DataFrame]:
    triangles = Delaunay(km).simplices
    pairs = np.unique(np.sort(np.vstack([triangles[:, [a, a - 1]] for a in range(3)])), axis=0)
    straight = np.hypot(*(km[pairs[:, 0]] - km[pairs[:, 1]]).T)
    pairs, straight = pairs[straight < 7], straight[straight < 7]
    out = np.hypot(*km[pairs].mean(axis=1).T)
    ring = (out > 6) & (out < 8)
    links = pd.DataFrame(
        {
            "link_id": np.arange(len(pairs)) + 1,
            "from_node_id": pairs[:, 0] + 1,
            "to_node_id": pairs[:, 1] + 1,
            "directed": False,
            "length": (1.2 * straight).round(3),
            "free_speed": np.where(ring, 70, np.minimum(28 + 2.5 * out, 60).round()).astype(int),
            "lanes": np.where(out < 12, 2, 1),
            "capacity": np.where(ring, 1200, 800),
            "facility_type": np.where(ring, "ring", np.where(out < 12, "primary", "local")),
        }
    )
    nodes = {
        "node_id": zones.index + 1,
        "x_coord": zones.x,
        "y_coord": zones.y,
        "zone_id": zones.zone,
    }
    config = {"dataset_name": ["generated"], "long_length": ["kilometer"], "speed": ["kph"]}
    return {
        "roads/link": links,
        "roads/node": pd.DataFrame(nodes),
        "roads/config": pd.DataFrame(config),
    }


def _circle(angles: Floats) -> Floats:
    return np.array([np.cos(angles), np.sin(angles)]).T


def _nearest(km: Floats, points: Floats) -> list[int]:
    return [int(np.hypot(*(km - point).T).argmin()) for point in points]


def _line(km: Floats, angle: float) -> list[int]:
    return _nearest(km, np.linspace(-16, 16, 17)[:, None] * _circle(np.array([angle])))


def _transit(km: Floats, zones: pd.DataFrame, lines: list[list[int]]) -> Floats:
    """The quicker of a bus all the way, and rail with a bus or a walk at each end."""
    distance = np.hypot(*(km[:, None] - km).T)
    np.fill_diagonal(distance, 0.38 * np.sqrt(zones["area_km2"]))
    street = np.minimum(60 * 1.3 * distance / 4.8, 8 + 60 * 1.3 * distance / 16)
    rail = np.full((ZONES, ZONES), np.inf)
    for stops in lines:
        for a, b in pairwise(stops):
            rail[a, b] = rail[b, a] = 0.7 + 60 * distance[a, b] / 55
    rail = shortest_path(rail)
    np.fill_diagonal(rail, np.inf)
    boarded = (street[:, :, None] + 4 + rail).min(axis=1)
    return np.minimum(street, (boarded[:, :, None] + street).min(axis=1))


if __name__ == "__main__":
    generate(Path(__file__).parent / "example")
