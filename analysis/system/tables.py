"""The tables of a system of cities, by year."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from urbeq.abm.system.process import SystemProcess
from urbeq.analysis.tables import stacked
from urbeq.equilibrium.protocols import EVERYONE, Columns
from urbeq.equilibrium.system.cities import Cities
from urbeq.equilibrium.system.gases import GASES
from urbeq.equilibrium.system.totals import totals
from urbeq.inputs.arrays import Floats
from urbeq.numerics.sums import by_group, ratio

SYSTEM_TABLES = ("years", "nation_years", "place_years", "indifference")
# Each factor of emissions is one column over the one before.
_KAYA = {
    "population": "population",
    "income": "gdp",
    "travel": "travel_km",
    "cars": "car_km",
    "efficiency": "litres",
    "carbon": "co2e",
}
_FUEL_FACTORS = np.arange(0.5, 3.01, 0.25)


def yearly_tables(
    runs: Mapping[tuple[str, str], SystemProcess], cities: Cities
) -> dict[str, pd.DataFrame]:
    """`runs` are by (scenario, source)."""
    makers = _areas, _nations, _places, _indifference
    return {
        name: stacked({key: make(run, cities) for key, run in runs.items()}, "scenario", "source")
        for name, make in zip(SYSTEM_TABLES, makers, strict=True)
    }


def _by_year(
    run: SystemProcess, labels: Mapping[str, Sequence], years: Sequence[Columns]
) -> pd.DataFrame:
    dates = run.world.date + np.arange(1 - len(years), 1)
    columns = {name: np.concatenate([x[name] for x in years]) for name in years[0]}
    keys = {name: np.tile(np.array(x, object), len(years)) for name, x in labels.items()}
    rows = len(next(iter(labels.values())))
    return pd.DataFrame({"year": np.repeat(dates, rows), **keys, **columns})


def _areas(run: SystemProcess, cities: Cities) -> pd.DataFrame:
    return _by_year(run, {"zone": cities.country.zones.ids}, [x["areas"] for x in run.years])


def _places(run: SystemProcess, cities: Cities) -> pd.DataFrame:
    labels = {"zone": [cities.country.zones.ids[x] for x in cities.area], "place": list(cities.ids)}
    return _by_year(run, labels, [x["places"] for x in run.years])


def _nations(run: SystemProcess, cities: Cities) -> pd.DataFrame:
    """Several nations also get a row for all together."""
    country, many = cities.country, len(cities.country.nations) > 1
    groups = np.vstack([country.members, np.ones((int(many), len(country.nation)), bool)])
    years = [totals(x["areas"], groups, ~country.is_rural) for x in run.years]
    gases = {gas: np.array([x[gas] for x in years]) for gas in GASES}
    for step, (found, recorded) in enumerate(zip(years, run.years, strict=True)):
        for name in (
            "productivity",
            "wage_floor",
            "fuel_price",
            "litres_per_100km",
            "carbon_price",
        ):
            found[name] = np.append(recorded["nations"][name], [np.nan] * many)
        ages = step - np.arange(step + 1.0)
        forcing = (
            np.einsum("t,tg->g", GASES[x].forcing(ages), y[: step + 1]) for x, y in gases.items()
        )
        found["forcing"] = 1000 * np.sum(list(forcing), axis=0)
        found |= _kaya(found, years[0])
    return _by_year(run, {"nation": [*country.nations, *[EVERYONE] * many]}, years)


@np.errstate(divide="ignore", invalid="ignore")  # nobody may drive
def _kaya(year: Columns, first: Columns) -> dict[str, Floats]:
    """Log changes since the first year, which add up to that of emissions."""
    growth = np.log([year[column] / first[column] for column in _KAYA.values()])
    parts = np.diff(growth, axis=0, prepend=0)
    return {f"kaya_{name}": part for name, part in zip(_KAYA, parts, strict=True)}


def _indifference(run: SystemProcess, cities: Cities) -> pd.DataFrame:
    """At each price of fuel, the factor on transit at which modes compare as in the first year."""
    year, country, frames = run.world, cities.country, []
    has_choice = cities.shares.all(axis=1)
    weights = run.years[-1]["places"]["workers"] * has_choice
    total = by_group(cities.area, weights)
    for factor in _FUEL_FACTORS:
        national = replace(year.national, fuel_price=factor * year.national.fuel_price)
        needed = cities.transit_needed(replace(year, national=national), run.state.logs)
        curve = {
            "fuel_price": national.fuel_price[country.nation],
            "transit_factor": np.exp(ratio(by_group(cities.area, weights * needed), total)),
        }
        frames.append(
            pd.DataFrame({"year": year.date, "zone": country.zones.ids, **curve})[total > 0]
        )
    return pd.concat(frames).sort_index(kind="stable")
