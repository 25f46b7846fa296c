import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import fsolve
from towns import metric, rows, write_study

import urbeq
from urbeq.data.generate_regions import country, roads
from urbeq.job import Job
from urbeq.progress import Progress

ZONES = country(7, seed=3)
BORDER = {"kind": "border", "area": "east", "factor": 1.5}
RICHER = {"kind": "scale", "target": "productivity", "area": "east", "factor": 1.1}
SMALLER = {"kind": "scale", "target": "land", "area": "east", "factor": 0.8}
KINDS = [{"substitution": 4.0}, {"kind": "eaton_kortum", "elasticity": 3.0}]


@pytest.fixture
def load(tmp_path):
    def loaded(*changes, zones=ZONES, graph=None, **keys):
        zones.to_csv(tmp_path / "zones.csv", index=False)
        study = {
            "model": "regions",
            "zones": {"file": "zones.csv"},
            "areas": {"east": {"ids": list(zones.zone[-3:])}},
            "households": {"goods_share": 0.7, "dispersion": 3.0},
            "scenarios": {"new": {"changes": list(changes)}},
            **keys,
            "trade": {"free_km": 50.0, **keys.get("trade", {})},
        }
        return urbeq.load(write_study(tmp_path, study), networks=graph)

    return loaded


def km():
    return np.hypot(*(np.subtract.outer(*[ZONES[x].to_numpy()] * 2) for x in "xy")) / 1000


@pytest.mark.parametrize("trade", KINDS)
def test_the_answer_solves_the_lectures_equations(load, trade):
    """With taxes, public goods and transfers, by another solver from the fundamentals alone."""
    government = {"public_goods": 0.2, "congestion": 0.7, "tax": 0.25}
    changes = BORDER, {"kind": "transfer", "area": "east", "rate": 0.1}
    results = urbeq.solve(load(*changes, trade=trade, government=government))
    assert_allclose(
        rows(results.zones, "baseline")[["population", "wage"]],
        ZONES[["population", "wage"]],
        rtol=1e-9,
    )
    found, east = results.fundamentals, np.arange(7) >= 4
    cost = np.maximum(km() / 50, 1) ** 0.33 * np.where(east[:, None] != east, 1.5, 1)

    def gaps(logs):
        people, wage = np.exp(logs.reshape(2, 7))
        weights = (
            people ** ("kind" not in trade) * (cost * wage / found.productivity.to_numpy()) ** -3
        )
        earned, price = wage * people, weights.sum(axis=1) ** (-1 / 3)
        transfer = 0.1 * east - np.sum(0.1 * east * earned) / earned.sum()
        sales = (weights / weights.sum(axis=1, keepdims=True)).T @ ((1 + transfer) * earned)
        income = 0.75 * wage / 0.7
        public = (0.25 + transfer) * earned / price / people**0.7
        draw = (
            found.amenity
            * (income * public**0.2 / price**0.7 / (0.3 * income * people / found.land) ** 0.3) ** 3
        )
        mean_wage = earned.sum() / np.sum(ZONES.wage * ZONES.population)
        return np.log(
            [
                *(draw / draw.sum() * ZONES.population.sum() / people),
                *(sales / earned)[1:],
                mean_wage,
            ]
        )

    due = np.exp(
        fsolve(gaps, np.log(ZONES[["population", "wage"]].T).to_numpy().ravel(), xtol=1e-12)
    )
    assert_allclose(
        rows(results.zones, "new")[["population", "wage"]].T.to_numpy().ravel(), due, rtol=1e-8
    )


@pytest.mark.parametrize("trade", KINDS)
def test_levels_exact_hat_and_the_closed_form_of_welfare_agree(load, trade):
    study = load(BORDER, RICHER, SMALLER, trade=trade)
    results, job = urbeq.solve(study), Job(study, None, Progress(False))
    hat = job.calibrated.exact_hat(job.timelines["new"].final)
    change = rows(results.zones, "new").iloc[:, 3:] / rows(results.zones, "baseline").iloc[:, 3:]
    assert_allclose([hat.population, hat.wage], [change.population, change.wage], rtol=1e-8)
    east = np.arange(7) >= 4
    crowding = 1 / 3 + 0.3 - ("kind" not in trade) * 0.7 / 3
    closed = (
        (1.1**0.7 * 0.8**0.3) ** east
        * change.own_trade_share ** (-0.7 / 3)
        / change.population**crowding
    )
    assert_allclose([*closed, hat.welfare], 1 + metric(results, "new", "welfare_change"), rtol=1e-8)


def test_costs_distances_networks_and_flows_describe_one_economy(load, tmp_path):
    links = roads(ZONES)
    graph = nx.from_pandas_edgelist(links, "from", "to", "km")
    shortest = pd.DataFrame(
        nx.floyd_warshall_numpy(graph, list(ZONES.zone), "km"), ZONES.zone, ZONES.zone
    )
    tables = {"distances": 1000 * shortest, "costs": np.maximum(shortest / 50, 1) ** 0.33}
    links.to_csv(tmp_path / "links.csv", index=False)
    due = urbeq.solve(load(BORDER, trade={"network": "g"}, graph={"g": graph}))
    supply = ZONES.population * (ZONES.wage / due.fundamentals.productivity) ** -4
    tables["flows"] = tables["costs"] ** -4 * supply.to_numpy()[:, None]
    ways = [{"network": "links.csv"}]
    for key, table in tables.items():
        table.to_csv(tmp_path / f"{key}.csv")
        ways.append({key: f"{key}.csv", "km_per_unit": 0.001})
    for trade in ways:
        results = urbeq.solve(load(BORDER, trade=trade))
        assert_allclose(results.zones.population, due.zones.population, rtol=1e-8)
    assert results.record["equilibrium"]["new"]["iterations"] == 0  # exact hat had the answer
    road = {"kind": "road", "from_zone": "R1", "to_zone": "R6", "km": 90}
    with_road = urbeq.solve(load(road, trade={"network": "links.csv"}))
    graph.add_edge("R1", "R6", km=90)
    job = Job(load(road, trade={"network": "links.csv"}), None, Progress(False))
    rebuilt = load(trade={"network": "g"}, graph={"g": graph})._economy.reader.baseline
    assert_allclose(job.timelines["new"].final.freeness, rebuilt.freeness, rtol=1e-9)
    assert metric(with_road, "new", "welfare_change") > 0


def test_growth_splits_into_its_causes(load):
    cheaper = [{"kind": "scale", "target": x, "factor": 0.8} for x in ("trade", "migration")]
    everywhere = {"kind": "scale", "target": "productivity", "factor": 1.1}
    results = urbeq.solve(load(everywhere, *cheaper, migration={"cost": 2.0}))
    parts = [
        metric(results, "new", f"growth_from_{x}") for x in ("productivity", "trade", "migration")
    ]
    incomes = [metric(results, x, "real_income") for x in ("baseline", "new")]
    assert sum(parts) == pytest.approx(np.log(incomes[1] / incomes[0]))
    assert parts[0] == pytest.approx(np.log(1.1))
    assert metric(results, "new", "migrants") > metric(results, "baseline", "migrants")


def test_a_slow_flood_costs_less_when_discounted(load):
    results = urbeq.solve(
        load({"kind": "flood", "share": 0.3, "phase_in": 40}, time={"speeds": []})
    )
    years = np.arange(400)
    due = (1 - 0.3 * np.minimum((years + 1) / 40, 1)) ** 0.3 @ 1.04**-years / np.sum(1.04**-years)
    assert metric(results, "new", "welfare_change") == pytest.approx(0.7**0.3 - 1)
    assert metric(results, "new", "welfare_change_discounted") == pytest.approx(due - 1, rel=1e-4)


@pytest.mark.parametrize("keys", [{"migration": {"cost": 1.5}}, {"trade": KINDS[1]}])
def test_agents_agree_with_the_solver_as_the_root_of_n(load, keys):
    zones = country(20, seed=1)
    results = urbeq.validate(
        load(BORDER, zones=zones, **keys), households=[4000, 32_000], replications=4
    )
    assert results.record["agree"]
    assert results.record["slope"] == pytest.approx(-0.5, abs=4 * results.record["slope_se"])


def test_firms_enter_and_leave_until_profits_vanish(load):
    zones = ZONES.assign(population=ZONES.population * (ZONES.index > 0))
    results = urbeq.run(load(RICHER | {"factor": 2.0}, zones=zones), households=40_000)
    before, after = (rows(results.zones, x, "agents") for x in ("baseline", "new"))
    assert after.firms[6] > 1.3 * before.firms[6]
    assert_allclose(after.firms, after.population / 16.1, rtol=0.01)
    assert after.population[0] == 0
    assert np.isnan(after.wage[0])
    people = results.households.query("scenario == 'new'")
    assert_allclose(people.groupby("home", observed=False).weight.sum(), after.population)


@pytest.mark.parametrize(("cost", "stable"), [(3, [True]), (10, [False, True, True])])
def test_two_equal_regions(load, cost, stable):
    zones = pd.DataFrame(
        {
            "zone": ["a", "b"],
            "x": [0, 50_000 * cost],
            "y": 0,
            "area_km2": 100,
            "population": 1e6,
            "wage": 3e4,
        }
    )
    study = load(
        zones=zones,
        scenarios={},
        households={"goods_share": 0.75, "dispersion": 3.0},
        trade={"substitution": 2.0, "distance_elasticity": 1.0},
        selection={"starts": 6, "replications": 0, "mixtures": []},
    )
    assert list(urbeq.select(study, workers=1).stability.stable) == stable
    assert not urbeq.solve(study).record["uniqueness"]["baseline"]["holds"]


def test_germany(shared):
    results = urbeq.run(urbeq.load(shared / "regions/germany/study.toml"))
    data = pd.read_csv(shared / "regions/germany/zones.csv")
    before, after = (rows(results.zones, x) for x in ("baseline", "division"))
    assert_allclose(before[["population", "wage"]], data[["population", "wage"]], rtol=1e-9)
    assert metric(results, "division", "welfare_change") == pytest.approx(-0.02526, abs=5e-6)
    east, growth = data.east == 1, after.population / before.population
    assert after.population[east].sum() / before.population[east].sum() == pytest.approx(
        0.8530, abs=5e-5
    )
    assert (
        growth[~east & (data.border_km < 75)].mean() < growth[~east & (data.border_km >= 75)].mean()
    )
    assert metric(results, "division", "misallocated_residents", source="agents") < 0.015
    assert results.record["uniqueness"]["division"]["holds"]
