"""`urbeq run` on generated cities of more and more zones, with times from distances."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import command, show

SKILL = """
[skills.{}]
housing_share = 0.13
subsistence = 10.0
ability_sd = 0.4
commute_elasticity = 1.5
modes = {{ car = {{ elasticity = 2.2 }}, transit = {{ elasticity = 1.8 }} }}
"""
STUDY = """
zones.file = "zones.csv"
areas.centre = { column = "centre_km", max = 5 }
modes = { car = { kph = 35, access = 4.0 }, transit = { kph = 22, access = 6.0 } }
households.dispersion = 5.0
firms = { floor_share = 0.2, productivity_spillover = { strength = 0.04, decay = 0.45 } }
developers.supply_elasticity = 1.2
agents.households = 1_000_000
scenarios.ban.changes = [{ kind = "ban", mode = "car", area = "centre" }]
"""


def city(zones: int) -> pd.DataFrame:
    rng, rank = np.random.default_rng(1), np.arange(zones)
    km, angle = 40 * np.sqrt((rank + 0.5) / zones), rank * np.pi * (3 - np.sqrt(5))
    columns = {"zone": rank, "x": 1000 * km * np.cos(angle), "y": 1000 * km * np.sin(angle)}
    columns |= {
        "centre_km": km,
        "area_km2": np.full(zones, 5027 / zones),
        "rent": 350 * np.exp(-km / 40),
    }
    for skill, wage in (("low", 24_000), ("high", 45_000)):
        for side, reach in (("residents", 15), ("jobs", 10)):
            people = np.exp(-km / reach) * rng.lognormal(0, 0.3, zones)
            columns[f"{side}_{skill}"] = 2.5e6 * people / people.sum()
        columns[f"wage_{skill}"] = wage * np.exp(-km / 200)
    return pd.DataFrame(columns)


def main() -> None:
    costs = {}
    for zones in (1250, 2500, 5000):
        with tempfile.TemporaryDirectory() as name:
            city(zones).to_csv(Path(name, "zones.csv"), index=False)
            Path(name, "study.toml").write_text(STUDY + SKILL.format("low") + SKILL.format("high"))
            costs[zones] = command("run", name, "--out", Path(name, "out"), "--quiet")
    rows = [
        [
            f"{n:,}",
            f"{seconds:.0f}",
            f"{peak / 1e9:.2f}",
            f"{1e6 * seconds / n**2:.1f}",
            f"{peak / n**2:.0f}",
        ]
        for n, (seconds, peak) in costs.items()
    ]
    show(["zones", "seconds", "GB", "µs a pair", "bytes a pair"], rows, left=0)


if __name__ == "__main__":
    main()
