"""A system of cities against its data, its papers' equations and numerical optimisers."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize
from systems import System, by_year
from towns import metric

import urbeq
from urbeq.equilibrium.system import gases, macro
from urbeq.inputs.road_graphs import standard_graph
from urbeq.transport import overlap
from urbeq.transport.network import compile_network


@pytest.fixture
def system(tmp_path):
    return System(tmp_path / "system")


@pytest.fixture(scope="module", params=["places", "radial"])
def solved(request, tmp_path_factory):
    system = System(tmp_path_factory.mktemp("system"), request.param == "radial")
    if request.param == "places":
        system.paths["employment_rate"] = [0.9, 0.92]
    return system, system.solve()


only_places = pytest.mark.parametrize("solved", ["places"], indirect=True)
only_radial = pytest.mark.parametrize("solved", ["radial"], indirect=True)


def test_the_first_year_returns_the_data(solved):
    system, results = solved
    radial = "radial" in system.study
    for column in ("workers", "wage", "employment_rate", *["radius_km"] * radial):
        assert_allclose(
            by_year(results.years, column).loc[2010], system.zones[column].astype(float), 1e-9
        )
    places = system.places.assign(car_kph=60 * system.places.km / system.places.car_minutes)
    for column in () if radial else ("workers", "rent", "car_share", "car_kph"):
        found = by_year(results.place_years, column).loc[2010].drop("rural")
        assert_allclose(found, places[column], 1e-9)


def test_descent_matches_the_paths_and_ascent_without_policy_repeats_it(solved):
    system, results = solved
    elapsed = np.arange(7) / 6
    rate = 0.92 / 0.9 if "employment_rate" in system.paths else 1
    for column, growth in {"gdp": 1.2, "population": 1.05, "employment_rate": rate}.items():
        path = by_year(results.nation_years, column)["country"]
        assert_allclose(path / path[2010], growth**elapsed, 1e-9)
    assert max(results.record["stages"].values()) < 1e-9
    assert by_year(results.nation_years, "gdp", "climate").iloc[-1, 0] != pytest.approx(
        by_year(results.nation_years, "gdp").iloc[-1, 0], rel=1e-5
    )


def test_accounts_balance_in_every_year(solved):
    system, results = solved
    for name in results.summary.scenario.unique():
        x = partial(by_year, results.years, scenario=name)
        earned = x("income") * x("workers")
        if "radial" in system.study:
            spent = earned - x("transport_spending")
        else:
            rents, taxes = x("rent") * x("floor"), x("tax_revenue")
            assert_allclose(rents, 0.25 / 0.9 * (earned - x("transport_spending") - taxes), 1e-9)
            spent = earned - rents - taxes + x("public_works")
        assert_allclose(spent.sum(axis=1), x("gdp").sum(axis=1), 1e-9)
        assert metric(results, name, "accounts_gap") < 1e-9


def test_people_and_firms_move_in_proportion_to_their_gain(solved):
    system, results = solved
    x = partial(by_year, results.years, scenario="climate")
    for amount, value in (("population", "welfare"), ("firms", "capital_return")):
        share = x(amount).div(x(amount).sum(axis=1), axis=0)
        lead = x(value).div((share * x(value)).sum(axis=1), axis=0).fillna(1) - 1
        assert_allclose(share[1:], (share * (1 + 0.02 * lead))[:-1], 1e-12)
    people = x("population").to_numpy()
    observed = system.zones.growth - np.average(system.zones.growth, weights=people[0])
    assert_allclose(people[1] / people[0] / 1.05 ** (1 / 6) - 1, observed, atol=1e-10)


def test_with_free_trade_sales_and_wages_have_their_closed_forms(system):
    system.study["scenarios"] = {
        "boom": {
            "changes": [{"kind": "scale", "target": "productivity", "factor": 1.1, "area": "one"}]
        }
    }
    results = system.solve(trade={"cost": 0, "per_100km": 0}, areas={"one": {"ids": ["C02"]}})

    def hat(column):
        found = by_year(results.years, column, "boom")
        return (found.loc[2016] / found.loc[2010]).to_numpy()

    nation = results.nation_years.query("scenario == 'boom' and year == 2016").iloc[0]
    jobless = 1 - by_year(results.years, "employment_rate", "boom")
    assert_allclose(
        hat("wage"), nation.wage_floor * (jobless.loc[2016] / jobless.loc[2010]) ** -0.1
    )
    price = hat("wage") / nation.productivity / np.append([1, 1.1, 1] * hat("firms")[:3] ** 0.05, 1)
    supply, sales = (
        hat("firms")[:3] * price[:3] ** -3,
        by_year(results.years, "gdp").loc[2010].to_numpy(),
    )
    choice, urban = np.average(supply, weights=sales[:3]), sales[:3].sum() / sales.sum()
    assert_allclose(hat("gdp")[:3], supply / choice * hat("gdp")[3], 1e-9)
    assert choice ** (-urban / 3) * price[3] ** (1 - urban) == pytest.approx(1, abs=1e-9)


def best_utility(income, cost, rent, prices, kph):
    """By a search over the budget, which knows no demand function."""

    def loss(on_housing):
        goods, floor = (
            (1 - on_housing) * (income - cost) / prices,
            on_housing * (income - cost) / rent,
        )
        return -(0.65 * np.log(goods) + 0.25 * np.log(floor) + 0.1 * np.log(kph))

    return -optimize.minimize_scalar(loss, bounds=(0.01, 0.99), options={"xatol": 1e-9}).fun


def options(results, scenario, year):
    """Workers and log utility by (place, mode), from the tables alone."""
    chosen = "scenario == @scenario and year == @year"
    places = results.place_years.query(chosen + " and zone != 'rural'")
    places = places.merge(results.years.query(chosen), on="zone", suffixes=("", "_area"))
    litres = results.nation_years.query(chosen).litres_per_100km.item() / 100
    car_cost = 4000 + 300 * 110 / 60 * places.car_kph * litres * places.pump_price
    utility = [
        np.vectorize(best_utility)(
            places.income, cost, places.rent, places.price_index, kph.fillna(1)
        )
        for cost, kph in ((car_cost, places.car_kph), (700, places.transit_kph))
    ]
    workers = np.array([places.workers * places.car_share, places.workers * (1 - places.car_share)])
    return workers.T, np.array(utility).T, places.zone.to_numpy()


@only_places
def test_households_choose_by_logit_on_the_best_they_can_afford(solved):
    (before, old, city), (after, new, _) = (options(solved[1], "tax", x) for x in (2010, 2016))
    for own in (city == x for x in set(city)):
        due = before[own] * np.exp(20 * (new - old)[own])
        assert_allclose(after[own], due / due.sum() * after[own].sum(), 1e-7, atol=1e-6)


@only_places
def test_speeds_follow_the_overlap_and_developers_the_rents_on_the_way(solved):
    system, results = solved
    data = system.places.query("city == 'C01'").set_index("place")
    roads = nx.DiGraph([(x, data.via[x] or "centre") for x in data.index])
    routes = [set(nx.shortest_path(roads, x, "centre")[:-1]) for x in data.index]
    link = data.free_minutes - data.free_minutes.reindex(data.via).fillna(0).to_numpy()
    shared = np.array(
        [[link[list(a & b)].sum() / link[list(a)].sum() for b in routes] for a in routes]
    )

    def x(column):
        return by_year(results.place_years, column, "limit")["C01"].to_numpy()

    traffic = (x("workers") * x("car_share")) @ shared.T
    delay = (data.car_minutes - data.free_minutes) * (traffic[-1] / traffic[0]) ** 4
    slowing = 1 + np.minimum(3 / data.km, 1) * (1 / 0.6 - 1)
    assert_allclose(x("car_kph")[-1], 60 * data.km / (data.free_minutes + delay) / slowing, 1e-9)
    floor = x("floor")
    outlook = ((x("rent") * floor) @ shared.T) / (floor @ shared.T)
    wanted = floor[0] * (0.99 + 10 * 0.01) * outlook / outlook[0]
    assert_allclose(
        floor[1:], (0.99 * floor + np.maximum(wanted - 0.99 * floor, 0) / 10)[:-1], 1e-9
    )


@only_places
def test_the_tax_buys_transit_speed_at_its_price(solved):
    x = partial(by_year, solved[1].years, scenario="tax")
    assert_allclose(x("public_works").loc[2012], 300 * x("co2e").loc[2012] * [1, 1, 1, 0], 1e-12)
    assert not x("public_works").loc[2011].any()
    speed, homes = (
        by_year(solved[1].place_years, y, "tax")["C01"] for y in ("transit_kph", "workers")
    )
    mean = (speed * homes.loc[2010]).sum(axis=1)
    bought = (x("public_works") / x("transport_spending") * 0.04)["C01"].cumsum()
    assert_allclose(mean[1:] / mean[2010] - 1, bought[:-1], atol=1e-12)


def test_logit_tends_to_equal_utility_with_its_corners(system):
    system.study["macro"]["years"] = [2010, 2013]
    limit = system.solve(["limit"], households__equal_utility=True)
    (first, old, city), (workers, new, _) = (options(limit, "limit", x) for x in (2010, 2013))
    is_used = workers > 1e-3
    assert (~is_used & (first > 0)).any()
    for own in (city[:, None] == x for x in set(city)):
        gains = new - old
        assert np.ptp(gains[own & is_used]) < 1e-6
        assert gains[own & (first > 0)].max() < gains[own & is_used].min() + 1e-6
    gaps = [
        np.abs(
            options(system.solve(["limit"], households__dispersion=x), "limit", 2013)[0] - workers
        ).sum()
        for x in (20, 150, 1000)
    ]
    assert gaps[0] > gaps[1] > gaps[2] and gaps[2] < gaps[0] / 8


def test_missing_shares_and_rents_follow_the_thesis(system):
    system.places = system.places.drop(columns=["car_share", "rent"])
    system.zones["rent"] = 300
    results = system.solve([])
    workers, utility, city = options(results, "baseline", 2010)
    data, income = system.places, by_year(results.years, "income").loc[2010][city].to_numpy()
    cost = 4000 + 300 * 110 * data.km / data.car_minutes * 0.07 * 1.4
    lead = 0.1 * np.log(data.transit_minutes / data.car_minutes)
    lead /= 0.9 * np.log((income - 700) / (income - cost))
    assert_allclose(workers[:, 0] / data.workers, (1 / (1 + np.exp(1 - lead))).fillna(1), 1e-9)
    mean = np.average(utility, axis=1, weights=workers) - 0.1 * np.log(data.km)
    assert mean.groupby(city).agg(np.ptp).max() < 1e-9
    assert by_year(results.place_years, "rent").loc[2010]["C01"].max() == pytest.approx(300)


def test_overlaps_from_a_road_graph_match_its_shortest_paths():
    rng, graph = np.random.default_rng(3), nx.DiGraph(nx.grid_2d_graph(5, 6))
    for *_, data in graph.edges(data=True):
        data.update(free_minutes=rng.uniform(1, 5), capacity=1000)
    zones = list(graph)[::3]
    network = compile_network(standard_graph(graph), zones)
    found = overlap.overlap_of(
        overlap.routes_to(network, network.free_minutes, 4), network.free_minutes
    )
    routes = [
        set(nx.utils.pairwise(nx.shortest_path(graph, x, zones[4], "free_minutes"))) for x in zones
    ]
    minutes = np.array(
        [[sum(graph.edges[x]["free_minutes"] for x in a & b) for b in routes] for a in routes]
    )
    minutes[4, 4] = 1
    assert_allclose(found, minutes / minutes.diagonal()[:, None], atol=1e-12)


def test_a_matrix_a_network_and_next_places_give_the_same_city(system):
    due, data = system.solve(["limit"]).years, system.places.query("city == 'C01'")
    system.places.loc[data.index, "via"] = ""
    (folder := system.folder / "roads").mkdir()
    ids, minutes = [*data.place, "middle"], data.set_index("place").free_minutes
    nodes = {"node_id": ids, "x_coord": range(len(ids)), "y_coord": 0, "zone_id": ids}
    pd.DataFrame(nodes).to_csv(folder / "node.csv", index=False)
    links = {
        "link_id": data.index,
        "from_node_id": data.place,
        "to_node_id": data.via.replace("", "middle"),
    }
    km = data.free_minutes - minutes.reindex(data.via).fillna(0).to_numpy()
    pd.DataFrame({**links, "length": km, "free_speed": 60, "capacity": 900}).to_csv(
        folder / "link.csv", index=False
    )
    (folder / "config.csv").write_text("long_length,speed\nkm,kph\n")
    shared = overlap.along_a_tree(minutes.to_numpy(), minutes.index.get_indexer(data.via))
    pd.DataFrame(shared, data.place, data.place).to_csv(system.folder / "overlap.csv")
    assert_allclose(
        system.solve(["limit"], cities__C01={"overlap": "overlap.csv"}).years.co2, due.co2, 1e-9
    )
    assert not np.allclose(system.solve(["limit"]).years.co2, due.co2, 1e-3)
    system.places.loc[len(system.places)] = ["C01", "middle", 0, 1, 1, 1, None, 1, 100, ""]
    routed = system.solve(["limit"], cities__C01={"network": "roads", "centre": "middle"})
    assert_allclose(routed.years.co2, due.co2, 1e-9)


@only_radial
def test_a_radial_city_matches_its_integrals(solved):
    city = (
        solved[1].years.query("scenario == 'baseline' and zone == 'C02' and year == 2016").iloc[0]
    )
    rings = solved[1].place_years.query("scenario == 'baseline' and zone == 'C02' and year == 2016")
    edge, fuel = city.radius_km, 1.9 * 6.5 / (1.4 * 7)

    def mean(of, low=0, high=edge):
        """Over the households between two distances, whose lots grow as the root of it."""
        top, bottom = (
            integrate.quad(lambda x, f=f: f(x) / x**0.5, low, high)[0] for f in (of, np.ones_like)
        )
        return top / bottom

    per_km = city.wage * fuel * 0.12 / mean(lambda x: x, high=30)
    bounds = edge * (np.arange(6) / 5) ** 2
    km = np.array([mean(lambda x: x, *x) for x in pairwise(bounds)])
    assert_allclose(rings.km, km, 1e-7)
    assert_allclose(rings.rent + per_km * km, per_km * edge, 1e-7)
    assert_allclose(rings.density * np.diff(bounds), city.workers / 5, 1e-9)
    assert city.transport_spending == pytest.approx(city.workers * per_km * mean(lambda x: x), 1e-7)
    assert city.gdp * 0.75 == pytest.approx(
        city.wage * city.workers - city.transport_spending, 1e-9
    )


def test_the_government_builds_the_size_that_costs_least(tmp_path):
    results = System(tmp_path, radial=True).solve(
        [], radial__curvature=3, developers__build_years=1
    )
    x = {name: by_year(results.years, name)["C01"] for name in ("workers", "density")}

    def best_radius(people, per_km, weight):
        def cost(radius):
            return weight * people * (people / radius) ** 2 + per_km * people * radius / 3

        return optimize.minimize_scalar(cost, bounds=(1, 200), options={"xatol": 1e-9}).x

    first = x["workers"][2010]
    weight = np.exp(optimize.brentq(lambda w: best_radius(first, 1, np.exp(w)) - 40, -40, 0))
    radius = best_radius(x["workers"][2015], (1.9 * 6.5 / (1.4 * 7)) ** (5 / 6), weight)
    assert x["density"][2016] == pytest.approx(x["workers"][2015] / radius, 1e-6)


def test_warming_potentials_are_those_of_the_ipcc():
    for (gas, years), due in {
        ("ch4", 20): 84,
        ("ch4", 100): 28,
        ("n2o", 20): 264,
        ("n2o", 100): 265,
    }.items():
        assert gases.warming_potential(gas, years) == pytest.approx(due, abs=0.6, rel=0.005)
    for gas in gases.GASES.values():
        assert integrate.quad(gas.forcing, 0, 50)[0] == pytest.approx(
            gas.total_forcing(50), 1e-6, abs=0
        )


def test_emissions_split_into_kayas_factors_and_methane_gains_weight(solved):
    rows = solved[1].nation_years.query("scenario == 'climate'")
    assert_allclose(
        rows.filter(like="kaya_").sum(axis=1), np.log(rows.co2e / rows.co2e.iloc[0]), atol=1e-12
    )
    assert rows.kaya_efficiency.iloc[-1] == pytest.approx(np.log(6.5 / 7))
    last = rows.iloc[-1]
    weighted = sum(last[gas] * gases.warming_potential(gas, 94) for gas in gases.GASES)
    assert last.co2e == pytest.approx(weighted) and last.co2 == pytest.approx(last.litres * 2.3e-3)
    people = by_year(solved[1].years, "population", "climate").iloc[-1, :3]
    assert last.population_hhi == pytest.approx(np.sum((people / people.sum()) ** 2))


@only_places
def test_on_an_indifference_curve_the_modes_compare_as_at_first(solved):
    (first, old, city), (workers, new, _) = (
        options(solved[1], "baseline", x) for x in (2010, 2016)
    )
    own = (city == "C01") & first.all(axis=1)
    lead = np.average((new - old)[own] @ [1, -1], weights=workers.sum(axis=1)[own])
    curve = solved[1].indifference.query("scenario == 'baseline' and zone == 'C01'")
    assert np.interp(1.9, curve.fuel_price, curve.transit_factor) == pytest.approx(
        np.exp(lead / 0.1)
    )
    assert curve.transit_factor.is_monotonic_decreasing


def test_drivers_see_last_years_report_and_set_this_years_conditions(system, monkeypatch):
    responsive = system.solve(["climate"], macro__driver="responsive")
    assert responsive.record["stages"]["ascent_against_descent"] < 1e-9
    x = {
        name: (
            by_year(responsive.nation_years, name, "climate")
            / by_year(responsive.nation_years, name)
        )
        for name in ("litres", "fuel_price", "pump_price", "litres_per_100km")
    }
    assert_allclose(x["fuel_price"][1:], x["litres"][:-1] ** 0.3, 1e-8)
    assert_allclose(x["litres_per_100km"][1:], x["pump_price"][:-1] ** -0.3, 1e-8)
    monkeypatch.setattr(macro, "_ADDED", {})
    urbeq.extend.add_driver(
        "oil", lambda given, last, usual: replace(given, fuel_price=last.pump_price + 1)
    )
    own = system.solve([], macro__driver="oil")
    assert_allclose(own.nation_years.fuel_price, 1.4 + np.arange(7))


def test_nations_are_independent(system):
    alone = system.solve(["climate"]).years
    twin = system.zones.assign(zone="b" + system.zones.zone, nation="B", wage=2 * system.zones.wage)
    system.zones = pd.concat([twin[:3], system.zones.assign(nation="A")])
    system.places = pd.concat([system.places, system.places.assign(city="b" + system.places.city)])
    system.paths = pd.concat(
        [system.paths.assign(nation="A"), system.paths.assign(nation="B", gdp=[1, 0.9])]
    )
    both = system.solve(["climate"], scenarios__climate__changes__0__nation="A")
    assert_allclose(both.years[~both.years.zone.str.startswith("b")].co2, alone.co2, 1e-8)
    last = both.nation_years.query("scenario == 'climate' and year == 2016").set_index("nation")
    assert last.carbon_price[["A", "B"]].tolist() == [240, 0]
    assert last.gdp["all"] == pytest.approx(last.gdp["A"] + last.gdp["B"])


def test_the_bundled_cities_are_those_of_table_b1():
    economy = urbeq.load("radial")._economy
    cities = economy.country.total(1.0 * ~economy.country.is_rural)
    assert dict(zip(economy.country.nations, cities, strict=True)) == {
        "Canada": 3,
        "Europe": 38,
        "Pacific": 10,
        "USA": 23,
    }
    assert economy.country.workers[economy.zones.ids.index("tokyo")] == 18_238_000


def test_paris_is_one_of_the_cities(system, shared):
    system.places = system.places.query("city != 'C01'")
    system.zones.loc[0, ["workers", "wage"]] = None
    paris = {"study": str(shared / "cities/paris/study.toml"), "centre": "75101"}
    results = system.solve(["limit"], cities__C01=paris, macro__years=[2010, 2012])
    data = pd.read_csv(shared / "cities/paris/zones.csv", dtype={"zone": str}).set_index("zone")
    first = results.place_years.query("scenario == 'limit' and zone == 'C01' and year == 2010")
    data = data.loc[first.place]
    assert len(first) > 1250 and np.corrcoef(first.km, data.centre_km)[0, 1] > 0.97
    assert_allclose(first.rent, data.rent, 1e-9)
    assert_allclose(first.workers, data.residents_low + data.residents_high, 1e-9)
    by_car = [
        by_year(results.years, "car_share", x).loc[2012, "C01"] for x in ("limit", "baseline")
    ]
    assert by_car[0] < by_car[1] and max(results.record["stages"].values()) < 1e-6
