"""Small generated systems of cities."""

import pandas as pd
from towns import write_study

import urbeq
from urbeq.data.generate_system import country

SPEED_LIMIT = {"kind": "speed_limit", "factor": 0.6, "start": 2012}
CAR_TAX = {"kind": "car_tax", "price": 300, "start": 2012}
CARBON = {"kind": "carbon_price", "price": "carbon"}
INVESTMENT = {"kind": "urban_investment", "share": 0.002, "start": 2}


class System:
    """Edit `zones`, `places`, `paths` or `study`, then write, load or solve it."""

    def __init__(self, folder, radial=False):
        self.folder, (self.zones, self.places) = folder, country(3, 24, seed=5)
        self.zones.loc[3, "workers"] = 3e6
        self.paths = pd.DataFrame(
            {
                "year": [2010, 2016],
                "population": [10, 10.5],
                "gdp": [3, 3.6],
                "fuel_price": [1.4, 1.9],
                "litres_per_100km": [7, 6.5],
                "carbon": [0, 240],
            }
        )
        changes = {"limit": [SPEED_LIMIT], "tax": [CAR_TAX]}
        form = {"places": {"file": "places.csv"}}
        if radial:
            self.zones = self.zones.assign(radius_km=[40, 30, 20, None], commuting_share=0.12)
            self.zones["employment_rate"], changes, form = 1, {}, {"radial": {"rings": 5}}
        changes["climate"] = [CARBON, INVESTMENT]
        self.study = {
            "model": "system",
            "zones": {"file": "zones.csv"},
            "macro": {"file": "paths.csv"},
            **form,
            "scenarios": {name: {"changes": x} for name, x in changes.items()},
        }

    def write(self):
        self.folder.mkdir(exist_ok=True)
        for name in ("zones", "places", "paths"):
            getattr(self, name).to_csv(self.folder / f"{name}.csv", index=False)
        return write_study(self.folder, self.study)

    def load(self, **overrides):
        return urbeq.load(self.write(), {k.replace("__", "."): x for k, x in overrides.items()})

    def solve(self, scenarios=None, **overrides):
        return urbeq.solve(self.load(**overrides), scenarios=scenarios)


def by_year(table, column, scenario="baseline", source="equilibrium"):
    """Years down, and zones, places or nations across."""
    across = [x for x in ("nation", "zone", "place") if x in table]
    rows = table[(table.scenario == scenario) & (table.source == source)]
    return rows.pivot(
        index="year", columns=across[0] if len(across) == 1 else across, values=column
    )
