"""Small random cities, written as a user would write them."""

import json

import numpy as np
import pandas as pd

import urbeq


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def write_study(folder, study):
    path = folder / "study.toml"
    path.write_text("".join(f"{key} = {toml(x)}\n" for key, x in study.items()), "utf-8")
    return path


class Town:
    """Edit `zones`, `times`, `nodes`, `links` or `study`, then write, load, solve or run it."""

    def __init__(
        self, folder, size=8, seed=0, skills=("low", "high"), modes=("car", "bus"), roads=False
    ):
        rng = np.random.default_rng(seed)
        self.folder, self.ids = folder, [f"{at + 1:03}" for at in range(size)]
        x, y = rng.uniform(0, 12_000, (2, size))
        self.km = np.hypot(x[:, None] - x, y[:, None] - y) / 1000
        self.zones = pd.DataFrame(
            {
                "zone": self.ids,
                "x": x,
                "y": y,
                "area_km2": rng.uniform(2, 9, size),
                "rent": rng.uniform(120, 300, size),
            }
        )
        for e, skill in enumerate(skills):
            residents, jobs = rng.uniform(1000, 9000, (2, size))
            self.zones[f"residents_{skill}"] = residents
            self.zones[f"jobs_{skill}"] = jobs * residents.sum() / jobs.sum()
            self.zones[f"wage_{skill}"] = rng.uniform(20_000, 26_000, size) * (1 + e)
        self.times = {
            mode: 6 + 3 * m + self.km * (2 + m) * rng.uniform(0.9, 1.1, self.km.shape)
            for m, mode in enumerate(modes)
        }
        self.study = {
            "zones": {"file": "zones.csv"},
            "areas": {"core": {"ids": self.ids[: max(1, size // 4)]}},
            "skills": {skill: _skill(e, modes) for e, skill in enumerate(skills)},
            "households": {"dispersion": 5.0, "ability_points": 4},
            "firms": {
                "substitution": 1.5,
                "floor_share": 0.2,
                "span_of_control": 0.85,
                "dispersion": 4.0,
                "productivity_spillover": {"strength": 0.04, "decay": 0.5},
                "bias_decay": 0.6,
            },
            "developers": {"market": "by_use", "supply_elasticity": 1.2, "dispersion": 3.0},
            "modes": {mode: {"times": f"{mode}.csv"} for mode in modes},
            "agents": {"households": 20_000},
            "scenarios": {"ban": {"changes": [{"kind": "ban", "mode": modes[0], "area": "core"}]}},
        }
        if len(modes) == 1:
            self.study["scenarios"] = {}
        self.nodes = self.links = None
        if roads:
            self._add_roads(modes[0])

    def _add_roads(self, mode):
        size = len(self.ids)
        zones = self.zones
        self.nodes = pd.DataFrame(
            {"node_id": range(1, size + 1), "x_coord": zones.x, "y_coord": zones.y}
        ).assign(zone_id=self.ids)
        pairs = sorted({(i, (i + d) % size) for i in range(size) for d in (1, -1, 3, -3)})
        self.links = pd.DataFrame(
            [
                (
                    n + 1,
                    i + 1,
                    j + 1,
                    True,
                    1.2 * self.km[i, j],
                    50,
                    1,
                    900,
                    ["main", "side"][n % 2],
                )
                for n, (i, j) in enumerate(pairs)
            ],
            columns=[
                *("link_id", "from_node_id", "to_node_id", "directed", "length"),
                *("free_speed", "lanes", "capacity", "facility_type"),
            ],
        )
        self.study["modes"][mode] = {"network": "roads", "access": 3.0, "peak_share": 0.5}
        del self.times[mode]

    def scenario(self, name, *changes, **keys):
        self.study["scenarios"][name] = {"changes": list(changes), **keys}

    def write(self, shuffle=None):
        tables = {"zones.csv": self.zones}
        for name, minutes in self.times.items():
            pairs = pd.MultiIndex.from_product([self.ids] * 2, names=["origin", "destination"])
            tables[f"{name}.csv"] = pd.DataFrame({"minutes": minutes.ravel()}, pairs).reset_index()
        if self.links is not None:
            tables |= {"roads/node.csv": self.nodes, "roads/link.csv": self.links}
            tables["roads/config.csv"] = pd.DataFrame({"long_length": ["km"], "speed": ["kph"]})
        for name, table in tables.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            rows = table if shuffle is None else table.sample(frac=1, random_state=shuffle)
            rows.to_csv(self.folder / name, index=False)
        return write_study(self.folder, self.study)

    def load(self, overrides=None):
        return urbeq.load(self.write(), overrides)

    def solve(self, overrides=None):
        return urbeq.solve(self.load(overrides))

    def run(self, overrides=None, **options):
        return urbeq.run(self.load(overrides), **options)


def _skill(e, modes):
    return {
        "housing_share": 0.15 + 0.03 * e,
        "subsistence": 15.0 + 5 * e,
        "ability_sd": 0.3 + 0.1 * e,
        "commute_elasticity": 1.5 - 0.2 * e,
        "modes": {
            mode: {"constant": 0.2 * (e - m), "elasticity": 2.1 - 0.2 * m}
            for m, mode in enumerate(modes)
        },
        "amenity_spillover": {"strength": 0.03 + 0.02 * e, "decay": 1.0 - 0.2 * e},
        "bias_spillover": 0.07 * e,
    }


def rows(table, scenario, source="equilibrium"):
    return table[(table.scenario == scenario) & (table.source == source)].reset_index(drop=True)


def metric(results, scenario, name, skill="all", source="equilibrium"):
    found = rows(results.summary, scenario, source)
    return found[(found.metric == name) & (found.skill == skill)].value.item()
