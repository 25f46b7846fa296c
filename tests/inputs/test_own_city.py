"""Cities with other files, other names, or less data."""

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import stats
from towns import Town, metric, rows

import urbeq


def same(one, other, rtol=1e-8):
    assert_allclose(
        *(rows(x.zones, "ban").drop(columns=["scenario", "source", "zone"]) for x in (one, other)),
        rtol=rtol,
    )


@pytest.fixture
def paris_town(town):
    town.zones[["x", "y"]] += [650_000, 6_860_000]
    return town


@pytest.mark.parametrize(
    ("name", "crs"), [("z.gpkg", 2154), ("z.shp", 3857), ("z.geojson", 4326), ("z.shp.zip", 27572)]
)
def test_zones_as_shapes_in_any_crs(paris_town, name, crs):
    town, plain = paris_town, paris_town.solve()
    sides = np.sqrt(town.zones.area_km2) * 500
    squares = shapely.buffer(shapely.points(town.zones[["x", "y"]]), sides, cap_style="square")
    short = {x: x.replace("residents", "r") for x in town.zones if x.startswith("residents")}
    table = town.zones.drop(columns=["x", "y", "area_km2"]).rename(columns=short)
    geopandas.GeoDataFrame(table, geometry=squares, crs=2154).to_crs(crs).to_file(
        town.folder / name
    )
    results = town.solve({"zones": {"file": name, "columns": short}})
    assert_allclose(results.places.area_km2, town.zones.area_km2, rtol=1e-3)
    assert all(results.places.outline)
    same(results, plain, rtol=1e-4)


def test_lon_and_lat(paris_town):
    town, plain = paris_town, paris_town.solve()
    to_degrees = pyproj.Transformer.from_crs(2154, 4326, always_xy=True).transform
    town.zones["Lon"], town.zones["Lat"] = to_degrees(town.zones.pop("x"), town.zones.pop("y"))
    same(town.solve(), plain, rtol=1e-4)
    same(town.solve({"zones.crs": "EPSG:2154"}), plain)


def test_columns_renamed_rescaled_and_joined(town):
    plain = town.solve()
    rents = pd.DataFrame({"code": [*town.ids, "999"], "loyer": [*town.zones.pop("rent") / 12, 1]})
    rents[::-1].to_csv(town.folder / "rents.csv", index=False)
    town.zones = town.zones.rename(columns={"zone": "GEOID"})
    columns = {"zone": "GEOID", "rent": {"from": "loyer", "times": 12}}
    town.study["zones"] |= {"join": ["rents.csv"], "columns": columns}
    same(town.solve(), plain)
    rents[1:].to_csv(town.folder / "rents.csv", index=False)
    with pytest.raises(urbeq.InputError, match=r"rents\.csv: has no row for zones 001"):
        town.load()


def test_check_lists_every_problem_at_once(road_town, command):
    town = road_town
    town.zones = town.zones.astype({"rent": object})
    town.zones.loc[2, "rent"], town.zones.loc[[1, 4], "jobs_low"] = "high", -3
    town.links.loc[0, "to_node_id"] = 77
    town.study["areas"]["far"] = {"ids": ["404"]}
    town.scenario("new", {"kind": "times", "mode": "bus", "file": "nowhere.csv"})
    code, printed = command("check", town.write())
    assert code == 2
    assert "5 problems" in printed
    assert all(x in printed for x in ("'high'", "fault: 3, 6", "'77'", "404", "nowhere.csv"))


@pytest.mark.parametrize(
    ("column", "factor", "words"),
    [
        ("rent", 1 / 12, "rents are not a year's"),
        ("area_km2", 100, "areas in km²"),
        ("bus", 60, "not seconds"),
        ("bus", 1 / 60, "not hours"),
    ],
)
def test_implausible_units_are_flagged(town, column, factor, words):
    assert town.load().notes == ()
    (town.times if column == "bus" else town.zones)[column] *= factor
    assert words in " ".join(town.load().notes)


def test_wages_are_inverted_from_jobs(town):
    """In a city where work has no amenity, they are the true wages."""
    for skill in town.study["skills"].values():
        skill["mean_wage"] = 30_000.0
    first = town.solve()
    base = rows(first.zones, "baseline")
    assert_allclose(base.jobs_low, town.zones.jobs_low, rtol=1e-8)
    assert np.average(base.wage_high, weights=base.jobs_high) == pytest.approx(30_000)
    for name, skill in town.study["skills"].items():
        town.zones[f"wage_{name}"] = base[f"wage_{name}"]
        del skill["mean_wage"]
    second = town.solve()
    assert_allclose(second.fundamentals.work_amenity_low, 1, rtol=1e-8)
    same(first, second)


def test_one_skill_no_wages_no_rents_and_no_network(tmp_path):
    town = Town(tmp_path, skills=["all_workers"], modes=["car"])
    town.zones = town.zones.drop(columns=["rent", "wage_all_workers"])
    town.zones.columns = town.zones.columns.str.removesuffix("_all_workers")
    town.study["modes"] = {"car": {"kph": 30}}
    results = town.solve({"zones.columns.rent.value": 150, "skills.all_workers.mean_wage": 3e4})
    assert_allclose(results.zones.residents_all_workers, town.zones.residents, rtol=1e-8)


def test_calibration_to_income_totals(town):
    rng = np.random.default_rng(0)
    for skill in ("low", "high"):
        for total, count in (("income", "residents"), ("payroll", "jobs")):
            town.zones[f"{total}_{skill}"] = town.zones[f"{count}_{skill}"] * rng.uniform(
                2e4, 3e4, 8
            )
    model = urbeq.model(town.load({"calibration.target": "income"}), households=100)
    city, results = model.city, town.solve({"calibration.target": "income"})
    totals = {
        "income": city.observed.income,
        "payroll": city.observed.labour * city.observed.prices.wage,
    }
    for name, found in totals.items():
        assert_allclose(
            found[1] / found[1].sum(), town.zones[f"{name}_high"] / town.zones[f"{name}_high"].sum()
        )
    assert_allclose(rows(results.zones, "baseline").rent_home, town.zones.rent, rtol=1e-8)


def test_abilities_from_a_table(town):
    plain = town.solve()
    sample = 7 * np.exp(0.3 * stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000))
    pd.DataFrame({"ability": sample[::-1]}).to_csv(town.folder / "a.csv", index=False)
    same(town.solve({"skills.low.abilities": "a.csv", "skills.low.ability_sd": 0}), plain, 1e-4)


@pytest.mark.parametrize("roads", [False, True])
def test_thin_zones_are_pooled_and_everything_follows(tmp_path, roads):
    town = Town(tmp_path, size=12, roads=roads)
    town.zones.loc[[4, 7], "residents_high"], town.zones.loc[9, "jobs_low"] = 3, 0
    town.write()
    (tmp_path / "seen.csv").write_text("origin,destination,workers\n005,010,5\n008,001,2\n")
    study = town.load({"zones.pool": 10, "analysis.commutes": "seen.csv"})
    results = urbeq.solve(study)
    base, pool = rows(results.zones, "baseline"), results.pools.pooled_into
    assert len(base) == pool.nunique() == 9
    assert base.filter(regex="^(jobs|residents)").min().min() >= 10
    assert_allclose(base.residents_high, town.zones.residents_high.groupby(pool).sum(), rtol=1e-6)
    assert_allclose(results.places.area_km2, town.zones.area_km2.groupby(pool).sum())
    assert not any("ignored" in note for note in study.notes)
    here = (pool == pool[4]).to_numpy()
    homes, jobs = (town.zones.filter(like=x).sum(axis=1)[here] for x in ("residents", "jobs"))
    due = np.average(town.times["bus"][np.ix_(here, here)], weights=np.outer(homes, jobs))
    at = list(base.zone).index(pool[4])
    assert study._economy.setting.travel.modes["bus"].minutes[at, at] == pytest.approx(
        due, rel=0.02
    )


def test_paris_pools_as_in_the_paper(shared):
    study = urbeq.load(shared / "cities/paris/paper.toml", {"zones.pool": 10, "scenarios": {}})
    results = urbeq.solve(study)
    assert 600 < len(results.places) < 1100
    assert results.places.area_km2.sum() == pytest.approx(12_060, rel=0.01)
    assert metric(results, "baseline", "population") == pytest.approx(5_323_745, abs=1)


def test_too_many_zones_are_refused_before_anything_else_is_read(town):
    path = town.write()
    (town.folder / "zones.csv").write_text(
        "zone,x,y\n" + "".join(f"{n},0,0\n" for n in range(20_001))
    )
    with pytest.raises(urbeq.InputError, match="past the limit of 20,000"):
        urbeq.load(path)
