import mesa
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from towns import Town, metric, rows

import urbeq
from urbeq.abm.beliefs import Belief, Learning
from urbeq.abm.settling import Gauge, swing, trend

SKILLS = ["low", "high"]
N = 100_000


def people(results, scenario):
    table = results.households
    return table[table.scenario == scenario].drop(columns="scenario").reset_index(drop=True)


@pytest.fixture(scope="module", params=["pooled", "by_use", "fixed"])
def simulated(request, tmp_path_factory):
    town = Town(tmp_path_factory.mktemp("town"), roads=True)
    town.study["developers"]["market"] = "by_use" if request.param == "pooled" else "pooled"
    town.study["scenarios"]["ban"]["market"] = request.param
    town.scenario("nothing", {"kind": "scale", "target": "amenity", "factor": 1})
    return town, town.run(households=N)


def test_agents_reach_the_equilibrium_within_sampling_noise(simulated):
    _, results = simulated
    for scenario in ("baseline", "ban"):
        agents, solver = (rows(results.zones, scenario, s) for s in ("agents", "equilibrium"))
        for side in ("residents", "jobs"):
            found, due = (z[[f"{side}_{s}" for s in SKILLS]].values for z in (agents, solver))
            weight = due.sum() / N
            assert ((found - due) ** 2 / due / weight).sum() < stats.chi2(14).isf(1e-4)
        # The smallest market has some 3,000 agents, and prices move less than quantities.
        for price in ("rent_home", "rent_work", "wage_low", "wage_high"):
            assert_allclose(agents[price], solver[price], rtol=3 / np.sqrt(3000))
    for skill in SKILLS:
        before, after = (
            people(results, s).set_index("skill").utility[skill].reset_index(drop=True)
            for s in ("baseline", "ban")
        )
        error = (after - before * after.mean() / before.mean()).sem() / before.mean()
        changes = [
            metric(results, "ban", "welfare_change", skill, s) for s in ("agents", "equilibrium")
        ]
        assert changes[0] == pytest.approx(changes[1], abs=4 * error)
        assert after.mean() / before.mean() - 1 == pytest.approx(changes[1], abs=4 * error)
        assert abs(changes[1]) > 10 * error


def test_tables_add_up_from_the_households(simulated):
    town, results = simulated
    table, zones = people(results, "ban"), rows(results.zones, "ban", "agents")
    assert len(table) == N
    for skill in SKILLS:
        own = table[table.skill == skill]
        assert own.weight.sum() == pytest.approx(town.zones[f"residents_{skill}"].sum())
        for end, column in (("home", "residents"), ("work", "jobs")):
            assert_allclose(
                own.groupby(end, observed=False).weight.sum(), zones[f"{column}_{skill}"]
            )
        assert_allclose(own.income, own.ability * zones[f"wage_{skill}"].values[own.work.cat.codes])
        mean = np.average(own.income, weights=own.weight)
        expected = {
            "mean_income": mean,
            "income_sd": np.sqrt(np.average((own.income - mean) ** 2, weights=own.weight)),
            "mode_share_car": np.average(own["mode"] == "car", weights=own.weight),
        }
        for name, value in expected.items():
            assert metric(results, "ban", name, skill, "agents") == pytest.approx(value)


def test_markets_clear_at_the_agents_own_counts(simulated):
    town, results = simulated
    table, zones = people(results, "ban"), rows(results.zones, "ban", "agents")
    share, need = (
        np.array([town.study["skills"][s][key] for s in SKILLS])[table.skill.cat.codes]
        for key in ("housing_share", "subsistence")
    )
    floor = share * table.income / zones.rent_home.values[table.home.cat.codes] + (1 - share) * need
    assert_allclose(
        (floor * table.weight).groupby(table.home, observed=False).sum(), zones.floor_home
    )
    wages = (table.income * table.weight).groupby(table.work, observed=False).sum()
    assert_allclose(wages.values + zones.rent_work * zones.floor_work, 0.85 * zones.output)


def test_every_driver_is_on_the_road_and_none_is_banned(simulated):
    town, results = simulated
    drivers = people(results, "ban").query("mode == 'car'")
    assert not (drivers.home.isin(town.ids[:2]) | drivers.work.isin(town.ids[:2])).any()
    links = rows(results.links, "ban", "agents")
    net = links.groupby("to_node").flow.sum() - links.groupby("from_node").flow.sum()
    work, home = (drivers.groupby(end, observed=False).weight.sum() for end in ("work", "home"))
    assert_allclose(net, 0.5 * (work - home), atol=1e-6)


def test_a_change_that_changes_nothing_moves_nobody(simulated):
    _, results = simulated
    assert_frame_equal(people(results, "nothing"), people(results, "baseline"))


def test_a_settled_city_barely_churns(town):
    model = urbeq.model(town.load(), households=N)
    for _ in range(40):
        model.step()
    before = model.households.pair.copy()
    model.step()
    assert (model.households.pair != before).mean() < 0.2 * 0.01


def test_fixed_floor_space_is_the_agents_own_stock(town):
    town.study["scenarios"]["ban"]["market"] = "fixed"
    floor = town.run().path.query("metric == 'floor_home'").set_index(["scenario", "step"]).value
    assert_allclose(floor["ban"], floor["baseline", 0], rtol=1e-12)


def test_threads_and_row_order_change_nothing(road_town):
    first = road_town.run(threads=1)
    second = urbeq.run(urbeq.load(road_town.write(shuffle=4)), threads=2)
    for name, table in first.tables.items():
        assert_frame_equal(table, second.tables[name], check_exact=True)
    assert not road_town.run(seed=2).households.home.equals(first.households.home)


@pytest.mark.parametrize("market", ["pooled", "by_use", "fixed"])
def test_empty_zones_and_thin_markets(road_town, market):
    zones = road_town.zones
    zones.loc[2, zones.columns[4:]] = [np.nan, 0, 0, np.nan, 0, 0, np.nan]
    zones.loc[3, ["jobs_low", "jobs_high", "wage_low", "wage_high"]] = 0, 0, np.nan, np.nan
    zones.loc[4, ["residents_low", "residents_high"]] = 0
    zones.loc[5, ["jobs_high", "residents_high"]] = 0.4, 0
    zones.loc[6, ["residents_low", "residents_high", "jobs_low", "jobs_high"]] = 2, 1, 3, 1
    results = road_town.run({"developers.market": market})
    table = results.zones.set_index("zone")
    assert table.loc["003", ["rent_home", "rent_work", "wage_low"]].isna().all(axis=None)
    assert table.loc["004", ["rent_work", "wage_high"]].isna().all(axis=None)
    assert (table.loc[["003", "005"], "residents_low"] == 0).all()
    assert (table.loc[["003", "004"], ["jobs_high", "firms", "output"]] == 0).all(axis=None)
    assert table.loc[["006", "007"], ["wage_high", "rent_work"]].notna().all(axis=None)
    assert table.loc["007", "residents_low"].max() < 50
    assert np.isfinite(results.summary.value).all()
    assert metric(results, "ban", "misallocated_residents", source="agents") < 0.02


def test_a_pair_with_no_mode_left_is_given_up_at_once(town):
    town.times["bus"][0, 5] = np.inf
    study = town.load()
    before, after = (urbeq.model(study, name).households.to_frame() for name in ("baseline", "ban"))
    cut = (before.home == "001") & (before.work == "006")
    moved = (before.home != after.home) | (before.work != after.work)
    assert cut.any()
    assert moved.equals(cut)
    assert after["mode"].notna().all()


def test_agents_leave_when_the_solver_says_they_must(town):
    town.zones[["rent", "wage_low"]] = 200, 22_000
    town.study["skills"]["low"] |= {"subsistence": 35.0, "ability_sd": 0.9}
    results = town.run()
    left = [
        metric(results, "baseline", "households_left", "low", s) for s in ("agents", "equilibrium")
    ]
    assert left[0] == pytest.approx(left[1])
    gone = people(results, "baseline").query("home.isna()")
    assert gone.weight.sum() == pytest.approx(left[0])
    assert left[0] == pytest.approx(town.zones.residents_low.sum() / 3)
    assert_allclose(rows(results.zones, "baseline").residents_low, town.zones.residents_low)


def test_zones_where_no_rent_clears_are_reported(town):
    town.scenario("boom", {"kind": "scale", "target": "productivity", "factor": 3}, market="fixed")
    results = town.run({"agents.rent_bound": 2})
    assert results.record["agents"]["zones_at_rent_bound"]["boom"] == town.ids
    assert any("no rent within" in note for note in results.record["notes"])


def test_it_is_a_mesa_model(town):
    model = urbeq.model(town.load(), "ban", households=1000)
    model.step()
    model.step()
    assert isinstance(model, mesa.Model)
    assert model.steps == 2
    assert model.datacollector.get_model_vars_dataframe()["mean_income (low)"].notna().sum() == 3
    for population in (model.households, model.firms, model.developers):
        frame = population.to_frame()
        assert len(frame) == len(population)
        assert pd.Series(population[-7]._asdict()).tolist() == frame.iloc[-7].tolist()


def test_the_cap_binds_in_thin_markets_only():
    belief = Belief(np.zeros(2), Learning(gain=0.5, cap=0.03), np.array([3.0, 1e5]))
    belief.learn(np.full(2, 0.4))
    assert_allclose(belief.log, [0.03, 0.2])


def test_a_trend_is_told_from_noise():
    wobble = np.random.default_rng(0).normal(0, 1, 20)
    assert trend([{"x": Gauge(x, 1.0)} for x in wobble]) is None
    assert trend([{"x": Gauge(x, 1.0)} for x in wobble + np.arange(20)]) == "x still trends"


@pytest.mark.parametrize(("dispersion", "revision"), [(25, 1), (55, 0.2)])
def test_very_responsive_households_still_settle_at_the_equilibrium(town, dispersion, revision):
    results = town.run({"households.dispersion": dispersion, "agents.revision": revision}, seed=3)
    changes = [
        metric(results, "ban", "welfare_change", "low", x) for x in ("agents", "equilibrium")
    ]
    assert changes[0] == pytest.approx(changes[1], abs=0.003)


def test_a_cycle_has_no_trend_but_is_not_at_rest():
    cycle = [{"x": Gauge(5.0 * (-1) ** step, 1.0)} for step in range(20)]
    assert (trend(cycle), swing(cycle)) == (None, "x still swings")
