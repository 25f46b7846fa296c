"""Changes to roads and prices, and what the city reports about them."""

import networkx as nx
import numpy as np
import openmatrix
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from towns import metric, rows

import urbeq
from urbeq.inputs.matrices import read_minutes
from urbeq.inputs.sources import Sources

VOT = {"transport.value_of_time": 12}


def links_under(town, *changes):
    town.scenario("new", *({"mode": "car", **change} for change in changes))
    results = town.solve(VOT)
    before, after = (rows(results.links, name).set_index("link") for name in ("baseline", "new"))
    return results, before, after


def test_closing_widening_slowing_and_adding(road_town):
    new = {"link": "new", "from_node": 1, "to_node": 5, "km": 2, "kph": 120, "capacity": 800}
    results, before, after = links_under(
        road_town,
        {"kind": "close_links", "links": [9, "12"]},
        {"kind": "widen_links", "types": ["main"], "factor": 1.5},
        {"kind": "slow_links", "area": "core", "kph": 25},
        {"kind": "add_link", "lanes": 2, **new},
    )
    assert set(before.index) ^ set(after.index) == {"9", "12", "new"}
    kept = after.drop("new")
    old = before.loc[kept.index]
    assert_allclose(kept.capacity / old.capacity, np.where(old["type"] == "main", 1.5, 1))
    touches = old.from_node.isin(["1", "2"]) | old.to_node.isin(["1", "2"])
    assert_allclose(kept.free_minutes / old.free_minutes, np.where(touches, 2, 1))
    assert after.loc["new", ["free_minutes", "capacity"]].values.tolist() == [[1, 1600]] * 2
    assert after.loc["new"].flow.min() > 100
    assert results.record["equilibrium"]["new"]["road_gap"] < 1e-6


def test_a_cordon_charges_entering_links_and_its_revenue_adds_up(road_town):
    results, before, after = links_under(
        road_town,
        {"kind": "cordon", "area": "core", "amount": 3},
        {"kind": "toll", "types": ["side"], "per_km": 0.1},
    )
    entering = after.to_node.isin(["1", "2"]) & ~after.from_node.isin(["1", "2"])
    assert_allclose(after.toll, 3 * entering + 0.1 * after.km * (after["type"] == "side"))
    assert_allclose(after.cost, after.minutes + 5 * after.toll)
    assert after.flow[entering].sum() < 0.6 * before.flow[entering].sum()
    revenue = 220 * (after.flow * after.toll).sum() / 0.5
    assert metric(results, "new", "toll_revenue") == pytest.approx(revenue)
    assert metric(results, "baseline", "toll_revenue") == 0


def test_a_fare_acts_as_its_minutes_but_is_not_time(town):
    town.scenario("fare", {"kind": "fare", "mode": "bus", "amount": 2})
    town.times["slower"] = town.times["bus"] + 10
    town.scenario("time", {"kind": "times", "mode": "bus", "file": "slower.csv"})
    results = town.run(VOT)
    people = town.zones.filter(like="residents").sum(axis=None)
    for source in ("equilibrium", "agents"):
        fare, time = (
            rows(results.zones, x, source).drop(columns="scenario") for x in ("fare", "time")
        )
        assert_frame_equal(fare, time, rtol=1e-7)
        share = metric(results, "fare", "mode_share_bus", source=source)
        minutes = [
            metric(results, x, "mean_commute_minutes", source=source) for x in ("fare", "time")
        ]
        assert minutes[1] - minutes[0] == pytest.approx(10 * share)
        revenue = metric(results, "fare", "fare_revenue", source=source)
        assert revenue == pytest.approx(2 * 220 * share * people)


def test_pigouvian_tolls_and_the_outcomes_of_traffic(road_town):
    results, _, after = links_under(road_town, {"kind": "pigouvian_tolls"})
    delay = after.minutes - after.free_minutes
    assert_allclose(after.toll, 4 * delay / 5, atol=1e-12)
    kph = 60 * after.km / after.minutes
    litres = after.km * (0.03 + 1.2 / kph + 2e-6 * kph**2)
    per_vehicle = {
        "vehicle_km": after.km,
        "delay_hours": delay / 60,
        "congestion_externality": 4 * delay / 5,
        "toll_revenue": 440 * after.toll,
        "fuel_litres": litres,
        "co2_kg": 2.3 * litres,
    }
    for name, values in per_vehicle.items():
        assert metric(results, "new", name) == pytest.approx((after.flow * values).sum())
    assert metric(results, "new", "delay_hours") < 0.7 * metric(results, "baseline", "delay_hours")


@pytest.mark.parametrize("dispersion", [None, 0.6])
def test_agents_follow_a_charge_and_have_routes(road_town, tmp_path, dispersion):
    closure = {"kind": "close_links", "mode": "car", "links": [20]}
    road_town.scenario(
        "new", {"kind": "cordon", "mode": "car", "area": "core", "amount": 2}, closure
    )
    keys = VOT | ({"modes.car.route_dispersion": dispersion} if dispersion else {})
    road_town.run(keys, households=100_000, scenarios=["new"]).save(tmp_path / "out", report=False)
    results = urbeq.open(tmp_path / "out")
    agents, solver = (rows(results.links, "new", x).flow for x in ("agents", "equilibrium"))
    assert (np.abs(agents - solver) < 5 * np.sqrt(0.5 * solver + 1)).all()

    people = results.households.query("scenario == 'new'")
    graph = results.graph("new", "agents")
    for person in people[people["mode"] == "car"].iloc[::4000].itertuples():
        route, ends = results.route(person.household, "new"), (person.home[-1], person.work[-1])
        assert [ends[0], *route.to_node] == [*route.from_node, ends[1]]
        least = nx.dijkstra_path_length(graph, *ends, "cost")
        assert (
            route.cost.sum() > least - 1e-9
            if dispersion
            else route.cost.sum() == pytest.approx(least)
        )
    assert results.route(people[people["mode"] == "bus"].household.iloc[0], "new").empty


def test_a_graph_goes_out_and_comes_back_in(road_town):
    first = road_town.solve()
    graph = first.graph()
    again = urbeq.solve(urbeq.load(road_town.write(), networks={"roads": graph}))
    assert_frame_equal(first.links, again.links)

    for node in graph.nodes.values():
        del node["zone"]
    wider = graph.copy()
    nx.set_edge_attributes(wider, 1e6, "capacity")
    road_town.scenario("wide", {"kind": "network", "mode": "car", "network": "wider"})
    results = urbeq.solve(urbeq.load(road_town.write(), networks={"roads": graph, "wider": wider}))
    assert_allclose(rows(results.links, "ban").flow, rows(first.links, "ban").flow)
    assert metric(results, "wide", "delay_hours") < 1e-6
    with pytest.raises(urbeq.InputError, match="Did you mean 'roads'"):
        urbeq.load(road_town.write(), networks={"road": graph, "wider": wider})


@pytest.mark.parametrize("ending", ["csv", "parquet", "omx"])
def test_a_skim_can_stand_in_for_its_network(road_town, command, ending):
    study, file = road_town.write(), road_town.folder / f"car.{ending}"
    assert command("skim", study, "--mode", "car", "--out", file)[0] == 0
    assert command("skim", study, "--mode", "car", "--out", file)[0] == 2
    fixed = road_town.solve({"modes.car": {"times": file.name}})
    assert_frame_equal(fixed.fundamentals, road_town.solve().fundamentals, rtol=1e-8)
    congested = read_minutes(Sources(), str(file), road_town.ids)
    if ending == "omx":
        with openmatrix.open_file(str(file)) as omx:
            assert_allclose(omx["minutes"][:], congested)
    assert command("skim", study, "--mode", "car", "--out", file, "--free-flow", "--force")[0] == 0
    links = road_town.links.assign(minutes=lambda x: 60 * x.length / x.free_speed)
    graph = nx.from_pandas_edgelist(links, "from_node_id", "to_node_id", "minutes", nx.DiGraph)
    free = nx.floyd_warshall_numpy(graph, range(1, 9), "minutes") + 6
    assert_allclose(read_minutes(Sources(), str(file), road_town.ids), free)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": "cordon", "area": "core", "amount": 1}, "value_of_time"),
        ({"kind": "close_links", "links": ["404"]}, "no link 404"),
        ({"kind": "widen_links", "types": ["mian"], "factor": 2}, "Did you mean 'main'"),
        ({"kind": "close_links", "area": "core"}, "zones 001, 002 cannot be reached"),
        ({"kind": "close_links"}, "every link"),
        ({"kind": "remove_lines"}, "lines or gtfs"),
        ({"kind": "close_links", "mode": "bus"}, "a network"),
        ({"kind": "slow_links"}, "either factor"),
    ],
)
def test_a_change_that_cannot_be_made_is_named(road_town, change, message):
    road_town.scenario("new", {"mode": "car", **change})
    with pytest.raises(urbeq.InputError, match=f"scenarios.new.*{message}"):
        road_town.load()
