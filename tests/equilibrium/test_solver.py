from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from plain_city import PlainCity
from towns import Town, metric, rows

import urbeq
from urbeq.equilibrium.city import calibration, solver
from urbeq.numerics.fixed_point import find_rest_point

MARKETS = ["pooled", "by_use", "fixed"]


def by_skill(zones, name, skills=("low", "high")):
    return np.array([zones[f"{name}_{skill}"] for skill in skills])


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("roads", [False, True])
def test_baseline_returns_the_data(tmp_path, market, roads):
    town = Town(tmp_path, roads=roads)
    zones = rows(town.solve({"developers.market": market}).zones, "baseline")
    for name in ("residents", "jobs", "wage"):
        assert_allclose(by_skill(zones, name), by_skill(town.zones, name), rtol=1e-9)
    assert_allclose(zones[["rent_home", "rent_work"]].T, [town.zones.rent] * 2, rtol=1e-9)
    assert_allclose(zones.firms, by_skill(town.zones, "jobs").sum(axis=0) / 16.1, rtol=1e-9)


@pytest.mark.parametrize(
    ("market", "skills", "modes", "dispersion", "substitution"),
    [
        ("pooled", "ab", "xy", 5.0, 1.5),
        ("by_use", "abc", "xyz", 3.7, 0.8),
        ("fixed", "a", "xy", 6.5, 3.0),
    ],
)
def test_every_kind_of_change_matches_a_separate_solver(
    tmp_path, market, skills, modes, dispersion, substitution
):
    town = Town(tmp_path, seed=3, skills=skills, modes=modes)
    town.study["households"]["dispersion"] = dispersion
    town.study["firms"]["substitution"] = substitution
    plain = PlainCity(town)
    before = plain.solve(market)
    town.times["new"] = town.times["y"].T * 0.8
    town.scenario(
        "all",
        {"kind": "times", "mode": "y", "file": "new.csv"},
        {"kind": "ban", "mode": "x", "area": "core"},
        {"kind": "scale", "target": "times", "mode": "y", "area": "core", "factor": 0.9},
        {"kind": "scale", "target": "amenity", "skill": "a", "area": "core", "factor": 1.1},
        {"kind": "scale", "target": "productivity", "area": "core", "factor": 1.05},
        {"kind": "scale", "target": "land", "factor": 1.2},
        market=market,
    )
    core = np.arange(8) < 2
    touches = core[:, None] | core
    plain.times["x"] = np.where(touches, np.inf, town.times["x"])
    plain.times["y"] = town.times["new"] * np.where(touches, 0.9, 1)
    plain.amenity[0, core] *= 1.1
    plain.productivity[core] *= 1.05
    plain.land *= 1.2
    after = plain.solve(market)

    results = town.solve()
    zones = rows(results.zones, "all")
    assert_allclose(by_skill(zones, "residents", skills), after["people"].sum(axis=(1, 3)), 1e-6)
    assert_allclose(by_skill(zones, "wage", skills), after["wage"], 1e-6)
    assert_allclose(zones[["rent_home", "rent_work"]].T, after["rent"], 1e-6)
    assert_allclose(zones.firms, after["firms"], 1e-6)
    changes = [metric(results, "all", "welfare_change", skill) for skill in skills]
    assert_allclose(changes, after["welfare"] / before["welfare"] - 1, atol=1e-7)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("factor", [0.995, 1.005])
def test_from_an_unstable_baseline_it_lands_where_plain_iteration_does(tmp_path, seed, factor):
    """Unguarded acceleration would return the unstable equilibrium next to the baseline."""
    town = Town(tmp_path, size=4, seed=seed, skills="a")
    town.study["skills"]["a"]["amenity_spillover"] = {"strength": 0.6, "decay": 0.8}
    town.study["scenarios"] = {}
    town.scenario("nudge", {"kind": "scale", "target": "amenity", "area": "core", "factor": factor})
    plain = PlainCity(town)
    plain.amenity[:, 0] *= factor
    expected = plain.solve("by_use")["people"].sum(axis=(0, 1, 3))
    assert np.abs(expected / town.zones.residents_a - 1).max() > 0.5
    assert_allclose(rows(town.solve().zones, "nudge").residents_a, expected, rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize("market", MARKETS)
def test_walras_law_and_conservation(road_town, market):
    road_town.study["scenarios"]["ban"]["market"] = market
    results = road_town.solve()
    zones, skills = rows(results.zones, "ban"), road_town.study["skills"]
    people = by_skill(road_town.zones, "residents").sum(axis=1)
    assert_allclose(by_skill(zones, "residents").sum(axis=1), people, 1e-12)
    assert_allclose(by_skill(zones, "jobs").sum(axis=1), people, 1e-12)

    # The goods market, which the solver never looks at, clears too.
    goods = 0
    for (skill, tastes), count in zip(skills.items(), people, strict=True):
        needed = tastes["subsistence"] * (zones.rent_home * zones[f"residents_{skill}"]).sum()
        income = count * metric(results, "ban", "mean_income", skill)
        goods += (1 - tastes["housing_share"]) * (income - needed)
    rents = (zones.rent_home * zones.floor_home + zones.rent_work * zones.floor_work).sum()
    assert goods + rents + 0.15 * zones.output.sum() == pytest.approx(zones.output.sum(), rel=1e-9)


def test_the_equilibrium_holds_at_the_times_that_its_own_traffic_causes(road_town):
    import networkx as nx

    results = road_town.solve()
    links = rows(results.links, "baseline")
    graph = nx.from_pandas_edgelist(links, "from_node", "to_node", "minutes", nx.DiGraph)
    least = nx.floyd_warshall_numpy(graph, [str(n + 1) for n in range(8)], "minutes")
    given = road_town.links.set_index(road_town.links.link_id.astype(str)).loc[links.link]
    free = (60 * given.length / given.free_speed).values
    assert_allclose(links.minutes, free * (1 + 0.15 * (links.flow / 900) ** 4))
    assert (links.minutes / free).max() > 1.3

    plain = PlainCity(road_town, {"car": least + 6, **road_town.times})
    people, trips = plain.flows(plain.B, plain.w, plain.Q)[0].sum(axis=1), 0
    for flows, skill in zip(people, road_town.study["skills"].values(), strict=True):
        car, bus = (
            np.exp(taste["constant"]) * plain.times[mode] ** -taste["elasticity"]
            for mode, taste in skill["modes"].items()
        )
        trips += 0.5 * flows * car / (car + bus)
    arriving, leaving = (links.groupby(end).flow.sum() for end in ("to_node", "from_node"))
    assert_allclose(arriving - leaving, trips.sum(axis=0) - trips.sum(axis=1), atol=0.05)
    assert (trips * least).sum() == pytest.approx((links.flow * links.minutes).sum(), rel=1e-5)


def test_modes_on_one_network_congest_each_other(tmp_path):
    town = Town(tmp_path, modes=("car", "taxi", "bus"), roads=True)
    town.study["modes"]["taxi"] = {"network": "./roads", "access": 5, "peak_share": 1e-9}
    light = rows(town.solve().links, "baseline")
    heavy = rows(town.solve({"modes.taxi.peak_share": 1}).links, "baseline")
    assert len(light) == len(heavy) == len(town.links)
    assert heavy.flow.sum() > 1.1 * light.flow.sum()


def test_cobb_douglas_is_the_limit_of_nearby_substitution(town):
    exact, near = (town.solve({"firms.substitution": sigma}) for sigma in (1, 1.002))
    assert_allclose(exact.zones.wage_low, near.zones.wage_low, rtol=1e-4)


def test_no_convergence_names_the_worst_market(town):
    with pytest.raises(urbeq.ConvergenceError, match=r"worst market is .* in zone 00\d"):
        town.solve({"solver.iterations": 3})


@pytest.mark.parametrize("market", MARKETS)
def test_shortcuts_lead_to_the_same_equilibrium_in_fewer_iterations(tmp_path, market, monkeypatch):
    town = Town(tmp_path, size=110)
    study = urbeq.load(town.write(), {"developers.market": market})
    quick = urbeq.solve(study)
    for module in (calibration, solver):
        monkeypatch.setattr(module, "find_rest_point", partial(find_rest_point, memory=0))
    plain = urbeq.solve(study)
    assert_frame_equal(quick.zones, plain.zones, rtol=1e-8)
    iterations = [x.record["equilibrium"]["ban"]["iterations"] for x in (quick, plain)]
    assert 5 * iterations[0] < iterations[1]
