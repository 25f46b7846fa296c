import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from towns import metric, rows

import urbeq


def test_indices_match_their_definitions_on_the_households(town):
    results = town.run({"analysis.centre": "core"}, households=3000)
    people = results.households.query("scenario == 'ban'")
    x, w = people.income.values, people.weight.values / people.weight.sum()
    zone_mean = (
        (people.income * w).groupby(people.home).transform("sum")
        / people.groupby("home").weight.transform("sum")
        * people.weight.sum()
    )
    km = results.places.centre_km.values[people.home.cat.codes]
    counts = people.pivot_table("weight", "home", "skill", "sum")
    core, mean = people.home.isin(town.ids[:2]), w @ x
    expected = {
        ("gini", "all"): w @ np.abs(x[:, None] - x) @ w / (2 * mean),
        ("theil", "all"): w @ (x / mean * np.log(x / mean)),
        ("between_zone_share", "all"): w @ (zone_mean - mean) ** 2 / (w @ (x - mean) ** 2),
        ("centre_premium", "all"): np.average(x[core], weights=w[core])
        - np.average(x[~core], weights=w[~core]),
        ("income_gradient", "all"): np.polyfit(km, np.log(zone_mean), 1, w=np.sqrt(w))[0],
        ("skill_gradient", "high"): np.polyfit(km, people.skill == "high", 1, w=np.sqrt(w))[0],
        ("dissimilarity", "low"): (counts / counts.sum()).diff(axis=1).abs().sum(axis=None) / 2,
        ("exposure", "low"): np.average(counts.high / counts.sum(axis=1), weights=counts.low),
    }
    for (name, skill), value in expected.items():
        assert metric(results, "ban", name, skill, "agents") == pytest.approx(value), name


def test_without_subsistence_sorting_by_ability_vanishes(town):
    results = town.solve({"skills.low.subsistence": 0})
    assert metric(results, "ban", "ability_sorting", "low") < 1e-25
    assert metric(results, "ban", "ability_sorting", "high") > 1e-5
    low, high = (rows(results.abilities, "ban").query(f"skill == '{x}'") for x in ("low", "high"))
    assert_allclose(low[["rent_for_amenity", "wage_for_amenity"]], [[1 / 0.15, -1]] * 4)
    assert (np.diff(high.mean_rent) > 0).all()
    assert (np.diff(high.rent_for_amenity) > 0).all()


def test_rates_of_substitution_leave_value_unchanged(town):
    high = rows(town.solve().abilities, "baseline").query("skill == 'high'")
    rent = np.average(town.zones.rent, weights=town.zones.residents_high)
    pay, h = high.ability * np.average(town.zones.wage_high, weights=town.zones.jobs_high), 1e-6

    def value(pay, rent):
        return (pay - 20 * rent) * rent**-0.18

    assert_allclose(
        (1 + h) * value(pay, rent * (1 + h * high.rent_for_amenity)), value(pay, rent), 1e-10
    )
    assert_allclose(
        (1 + h) * value(pay * (1 + h * high.wage_for_amenity), rent), value(pay, rent), 1e-10
    )


def test_the_agents_own_commutes_fit_them_perfectly(town):
    people = town.run().households.query("scenario == 'baseline'")
    seen = people.groupby(["home", "work", "skill", "mode"]).weight.sum().reset_index()
    seen.columns = ["origin", "destination", "skill", "mode", "workers"]
    outside = pd.DataFrame([["001", "999", "low", "car", 50]], columns=seen.columns)
    pd.concat([seen, outside]).to_csv(town.folder / "seen.csv", index=False)
    results = town.run({"analysis.commutes": "seen.csv"})
    assert "ignored 50 workers" in results.record["notes"][0]
    agents, solver = (results.fit.query(f"source == '{x}'") for x in ("agents", "equilibrium"))
    assert_allclose(agents.model, agents.observed.fillna(1), atol=1e-12)
    assert 0.9 < solver.query("measure == 'flows_in_common'").model.min() < 0.999


def test_paris_premium_and_fit(shared):
    study = urbeq.load(
        shared / "cities/paris/paper.toml", {"analysis.commutes": "commutes.parquet"}
    )
    results = urbeq.solve(study, scenarios=[])
    assert round(metric(results, "baseline", "centre_premium"), 1) == 12_153.1
    fit = results.fit.query("skill == 'all'").set_index("measure")
    by_mode = (
        pd.read_parquet(shared / "cities/paris/commutes.parquet").groupby("mode").workers.sum()
    )
    assert fit.observed["mode_share_car"] == pytest.approx(
        by_mode.car / (by_mode.car + by_mode.transit)
    )
    assert round(fit.model["mode_share_car"], 5) == 0.37558
