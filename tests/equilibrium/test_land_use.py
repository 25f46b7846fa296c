from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import entr, softmax
from towns import metric, rows, write_study

import urbeq
from urbeq.data import generate_land_use
from urbeq.equilibrium.land_use.consumers import delivered
from urbeq.job import Job
from urbeq.progress import Progress

GROWTH = {"kind": "scale", "target": "exports", "factor": 1.2}
NICER = {"kind": "scale", "target": "amenity", "area": "city", "factor": 1.05}
TOLLS = {"kind": "pigouvian_tolls", "mode": "car"}


def load(folder, *changes, roads=False, scenario=None, **keys):
    """The bundled zones. Without `roads`, cars have fixed times."""
    data = Path(generate_land_use.__file__).parent / "land_use"
    car = {"network": str(data / "roads"), "access": "access", "peak_share": 0.06}
    study = {
        "model": "land_use",
        "zones": {"file": str(data / "zones.csv")},
        "areas": {"city": {"column": "part", "values": ["city"]}},
        "sectors": {"private": {}, "public": {"labour_share": 0.8}},
        "modes": {
            "car": car if roads else {"times": str(data / "transit_gpp.csv"), "fare": 2.0},
            "transit": {"times": str(data / "transit.csv")},
        },
        "agents": {"revision": 0.4},
        "scenarios": {"new": {"changes": list(changes), **(scenario or {})}},
        **keys,
    }
    return urbeq.load(write_study(folder, study))


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    targets = {"rent": -0.3, "travel_time": -0.5, "labour_supply": 1.3, "labour_demand": -0.8}
    targets |= {"labour_substitution": 0.6, "car_cost": -0.6, "exports": -2.1}
    study = load(tmp_path_factory.mktemp("land"), GROWTH, roads=True, elasticities=targets)
    return Job(study, None, Progress(False)).calibrated


def elasticity(response):
    return (np.log(response(np.exp(1e-5))) - np.log(response(np.exp(-1e-5)))) / 2e-5


@pytest.mark.parametrize("formula", ["fixed", "paper", "ciccone", "graham"])
def test_the_base_year_returns_and_the_accounts_balance(tmp_path, formula):
    study = load(tmp_path, GROWTH, NICER, TOLLS, roads=True, agglomeration={"formula": formula})
    results, data = urbeq.solve(study), study._economy.data
    found = rows(results.zones, "baseline")
    assert_allclose(found.workers, data.workers, rtol=1e-7)
    assert_allclose(found[["wage_private", "wage_public"]].T, data.wage, rtol=1e-7)
    assert_allclose(found.rent_office, data.rent[2], rtol=1e-7)
    for name in ("baseline", "new"):
        assert metric(results, name, "accounts_residual") < 1e-8
    parts = ("consumers", "importers", "property", "sales_tax", "income_tax", "tolls")
    assert sum(metric(results, "new", f"gain_{x}") for x in parts) == pytest.approx(
        metric(results, "new", "gain")
    )
    assert metric(results, "new", "gain_tolls") > 0
    assert (rows(results.zones, "new").productivity_private == 1).all() == (formula == "fixed")


def test_every_market_clears(calibrated):
    base, outcome = (
        calibrated.base,
        calibrated.solve(calibrated.timeline("new").final, None).outcome,
    )
    state, columns, consumers = outcome.state, outcome.columns, base.consumers
    shares = softmax(consumers.values(state.logs, outcome.world.amenity), axis=1)
    workers, others = consumers.split(state.people[:, None] * shares)
    jobs, technology = workers.sum(axis=(0, 1)), base.technology
    assert_allclose(
        jobs * state.wage, technology.labour_share * state.local_labour * state.output, 1e-8
    )
    kept = 1 - base.data.income_tax
    earned = (state.wage + 9000) * kept - 250 * state.journeys.money[:, None]
    income = (workers * earned[:, None]).sum(axis=(2, 3)) + others * (9000 * kept)[:, None]
    floor = np.array([columns[f"floor_{x}"] for x in base.settings.buildings])
    let = floor / (1 + np.exp(-base.landlords.gain(state.rent))) * state.rent
    assert_allclose(np.nan_to_num(let[:2]), (1 - consumers.goods_share) * income.T, 1e-8)
    mix = softmax(technology.floor_values(state.rent[2:] / base.data.rent[2:]), axis=2)
    wanted = np.einsum("rz,rzk->kz", technology.floor_share * state.output, mix)
    assert_allclose(let[2:], wanted[:-1], 1e-8)
    units = consumers.shop(state.price, state.journeys.money).units
    bought = consumers.goods_share * np.einsum("i,irz->rz", income.sum(axis=1), units)
    assert_allclose(state.price * bought + state.exports, state.output, 1e-8)


def test_shopping_is_what_an_optimiser_buys(calibrated):
    consumers, rng = calibrated.base.consumers, np.random.default_rng(0)
    price, power = rng.uniform(0.7, 1.4, consumers.data.wage.shape), 0.5
    then, now = (
        delivered(consumers.data, x, consumers.money, consumers.trips_per_unit)[0].ravel()
        for x in (np.ones_like(price), price)
    )
    taste = np.sqrt(consumers.spending[0].ravel() * then)
    best = minimize(
        lambda x: -np.log(taste @ (softmax(x) / now) ** power) / power, 0 * now, tol=1e-12
    )
    found = consumers.shop(price, consumers.money)
    assert_allclose(softmax(best.x) / now, found.units[0].ravel(), atol=2e-6)
    assert np.exp(best.fun) == pytest.approx(found.basket[0])


def test_the_cost_function_is_an_optimisers_least_cost(calibrated):
    firm, rent = calibrated.base.technology, np.array([1.3, 0.8, 1.1, 1.0])
    prices, s, mix = np.r_[1.2, 0.9, rent, 1.0], firm.labour_substitution, firm.floor_mix[0, 0]

    def ces(amounts, shares, sigma):
        return np.sum(shares ** (1 / sigma) * amounts ** (1 - 1 / sigma)) ** (sigma / (sigma - 1))

    def log_cost(logs):
        x, shares = np.exp(logs), np.array([0.7, 0.08, 0.22])
        labour = ces(x[:2], np.array([firm.local_labour, 1 - firm.local_labour]), s)
        nests = np.array([labour, ces(x[2:6], mix, 2.0), x[6]])
        return np.log(prices @ x / np.prod((nests / shares) ** shares))

    rents = np.tile(rent[:3, None], 12)
    shares = softmax(firm.floor_values(rents), axis=2)
    labour, local = firm.labour(np.array(1.2), np.array(0.9))
    cost = firm.unit_cost(labour, firm.floor(rents, shares, entr(shares).sum(axis=2)), 1.0)
    best = minimize(log_cost, np.zeros(7), tol=1e-12)
    spent = prices * np.exp(best.x)
    assert cost[0, 0] == pytest.approx(np.exp(best.fun))
    assert local == pytest.approx(spent[0] / spent[:2].sum(), 1e-4)
    assert_allclose(shares[0, 0], spent[2:6] / spent[2:6].sum(), atol=1e-4)


def test_the_elasticities_are_those_asked_for(calibrated):
    base, logs = calibrated.base, calibrated.opening.logs
    data, consumers, zones = base.data, base.consumers, range(12)

    def people(name, where, factor):
        moved = logs[name].copy()
        moved[where] += np.log(factor)
        shares = softmax(consumers.values({**logs, name: moved}, np.ones(12)), axis=1)
        return consumers.split(calibrated.opening.people[:, None] * shares)

    def mean(response, cells, weights):
        return np.average(
            [elasticity(lambda f, c=c: response(c, f)) for c in cells], weights=weights
        )

    homes = [
        mean(lambda i, f, g=g: people("rent", np.s_[:, i], f)[g][i].sum(), zones, x) * x.sum()
        for g, x in enumerate((data.workers, data.non_workers))
    ]
    assert sum(homes) / calibrated.opening.people.sum() == pytest.approx(-0.3)
    assert mean(
        lambda i, f: people("time", i, f)[0][i].sum(), zones, data.workers
    ) == pytest.approx(-0.5)
    jobs = list(np.ndindex(2, 12))
    supply = mean(lambda j, f: people("wage", j, f)[0].sum(axis=(0, 1))[j], jobs, data.jobs.ravel())
    assert supply == pytest.approx(1.3)
    assert elasticity(lambda f: base.technology.labour(f, 1.0)[1] / f) == pytest.approx(-0.8)
    trips = base.errands + data.workers.sum() * consumers.working.sum(axis=(1, 2))
    cost = base.journeys.cost
    by_car = elasticity(lambda f: np.sum(trips * base.modes.chances(cost * [[[f]], [[1]]])[0]))
    assert by_car == pytest.approx(-0.6, 1e-4)
    exports = mean(
        lambda j, f: base.importers.demand(np.where(np.arange(12) == j[1], f, 1.0))[1][j] / f,
        jobs,
        calibrated.opening.exports.ravel(),
    )
    assert exports == pytest.approx(-2.1, 1e-4)
    let = elasticity(lambda f: 1 / (1 + np.exp(-base.landlords.gain(f * data.rent))))
    assert_allclose(let[:, 5], [0.25, 0.25, 0.5, 0.5, 0.5], 1e-6)
    land = base.development

    def built(kind, factor):
        gain = (
            land.capture
            * land.density
            * land.value
            * (factor - 1)
            * (np.arange(5) == kind)[:, None]
        )
        odds = land.construction * np.exp(land.land_dispersion * 1.04**-5 * gain)
        return odds[kind, 5] / (1 + np.sum(odds - land.construction, axis=0)[5])

    assert_allclose(
        [elasticity(lambda f, k=k: built(k, f)) for k in range(5)],
        [0.04, 0.42, 0.68, 0.97, 0.7],
        1e-5,
    )


def test_asset_prices_are_those_of_value_iteration(calibrated):
    base, beta = calibrated.base, 1.04**-5
    land, income = base.development, base.landlords.income(1.2 * base.data.rent)
    change, plot = np.zeros_like(income), np.zeros(12)
    for _ in range(400):
        razed = land.demolition * np.expm1(land.dispersion * beta * (plot / land.density - change))
        built = np.expm1(
            land.land_dispersion * beta * (land.capture * land.density * change - plot)
        )
        change = (
            (1 - beta) * (26 * income - land.value)
            + beta * change
            + np.log1p(razed) / land.dispersion
        )
        plot = (
            beta * plot + np.log1p(np.sum(land.construction * built, axis=0)) / land.land_dispersion
        )
    assert_allclose(land.assets(income).building, land.value + change, 1e-9)
    assert land.assets(base.landlords.income(base.data.rent)).building == pytest.approx(land.value)


def test_an_open_city_grows_until_utility_is_as_before(tmp_path):
    results = urbeq.solve(load(tmp_path, NICER, scenario={"open": True}))
    assert metric(results, "new", "population") > 1.001 * metric(results, "baseline", "population")
    data = (
        results.summary.query("scenario == 'new' and metric == 'welfare'").set_index("skill").value
    )
    before = (
        results.summary.query("scenario == 'baseline' and metric == 'welfare'")
        .set_index("skill")
        .value
    )
    people = rows(results.zones, "new")[["workers", "non_workers"]].sum()
    assert np.log(data / before)[people.index] @ people / people.sum() == pytest.approx(0, abs=1e-8)


def test_agents_and_their_buildings_converge(tmp_path):
    sizes, errors = [5_000, 40_000, 320_000], []
    for size in sizes:
        zones = urbeq.run(load(tmp_path, GROWTH), households=size).zones
        gaps = []
        for pattern in ("^workers|^jobs", "^floor_"):
            agents, exact = (
                zones[zones.source == x].filter(regex=pattern).to_numpy()
                for x in ("agents", "equilibrium")
            )
            gaps.append(np.nansum(np.abs(agents - exact)) / np.nansum(exact))
        errors.append(gaps)
    # Each error is a mean over 36 cells or more, so its log has a standard error under 0.15.
    assert_allclose(np.polyfit(np.log(sizes), np.log(errors), 1)[0], -0.5, atol=0.15)


def test_paris_in_a_hundred_zones(shared, tmp_path, command):
    source = shared / "cities/paris/study.toml"
    assert command("aggregate", source, "--zones", "100", "--out", tmp_path / "paris")[0] == 0
    economy = urbeq.load(tmp_path / "paris/study.toml")._economy
    assert len(economy.zones) == 100
    assert economy.data.workers.sum() == pytest.approx(5_323_745, 1e-6)
