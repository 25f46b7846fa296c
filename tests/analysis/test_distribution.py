import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plain_city import PlainCity
from scipy import stats
from towns import Town, metric, rows

from urbeq.analysis.city.welfare import CHANNELS


def zone_prices(results, scenario, source="agents"):
    zones = rows(results.zones, scenario, source)
    return zones.wage_a.values, zones.rent_home.values


class BruteForce:
    """People with every shock drawn and stored, who choose by looking at all their options."""

    def __init__(self, town, count):
        self.plain, self.skill, rng = (
            PlainCity(town),
            town.study["skills"]["a"],
            np.random.default_rng(0),
        )
        self.theta, size = 5 / self.skill["commute_elasticity"], len(town.ids)
        self.z = stats.invweibull(5).rvs((count, size, size), rng)
        self.zeta = stats.invweibull(self.theta).rvs((count, len(town.times)), rng)
        self.ability = np.resize(self.plain.levels[0], count)

    def utility(self, wage, rent, times, amenity, given_up):
        skill, everyone = self.skill, np.arange(len(self.z))
        terms = np.array(
            [
                np.exp(x["constant"]) * times[m] ** -x["elasticity"]
                for m, x in skill["modes"].items()
            ]
        )
        income = self.ability[:, None, None] * wage - given_up[:, None, None]
        place = (amenity * rent ** -skill["housing_share"])[:, None] * self.plain.T[0]
        value = self.z * place * np.maximum(income - skill["subsistence"] * rent[:, None], 0)
        pair = (
            (value * terms.sum(axis=0) ** (1 / self.theta)).reshape(len(value), -1).argmax(axis=1)
        )
        own = self.zeta * terms.reshape(len(terms), -1).T[pair] ** (1 / self.theta)
        return value.reshape(len(value), -1)[everyone, pair] * own.max(axis=1)

    def compensating_variation(self, before, after):
        """Walk from zero in small steps until the old utility is crossed, then bisect."""
        near = np.zeros(len(self.z))
        target = self.utility(*before, near)
        side = np.sign(self.utility(*after, near) - target)
        step = 1000.0
        for _ in range(70):
            near += side * step * (side * (self.utility(*after, near + side * step) - target) > 0)
        for _ in range(12):
            step /= 2
            near += side * step * (side * (self.utility(*after, near + side * step) - target) > 0)
        return near


def test_compensating_variation_agrees_with_brute_force(tmp_path):
    town = Town(tmp_path, size=4, skills="a")
    town.study["skills"]["a"]["amenity_spillover"]["strength"] = 0.0
    nicer = {"kind": "scale", "target": "amenity", "area": "core", "factor": 1.15}
    town.study["scenarios"]["ban"]["changes"].append(nicer)
    results, brute = town.run(households=100_000), BruteForce(town, 60_000)
    core = np.arange(4) < 1
    banned = town.times | {"car": np.where(core | core[:, None], np.inf, town.times["car"])}
    amenity = brute.plain.B[0]
    due = brute.compensating_variation(
        (*zone_prices(results, "baseline"), town.times, amenity),
        (*zone_prices(results, "ban"), banned, amenity * np.where(core, 1.15, 1)),
    )
    found = results.households.query("scenario == 'ban'").compensating_variation
    error = np.hypot(stats.sem(due), stats.sem(found))
    assert metric(results, "ban", "mean_compensating_variation", source="agents") == pytest.approx(
        due.mean(), abs=4 * error
    )
    assert abs(due.mean()) > 15 * error
    # Both have atoms, which bisection places within a quarter of a unit.
    for cut in (-8000, -3000, -1000, 1000, 2500):
        counts = [[(x < cut).sum(), (x >= cut).sum()] for x in (due, found)]
        assert stats.fisher_exact(counts).pvalue > 1e-4


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    town = Town(tmp_path_factory.mktemp("town"))
    town.study["scenarios"]["ban"]["changes"].append({"kind": "fare", "mode": "bus", "amount": 1})
    town.scenario("nothing")
    results = town.run({"transport.value_of_time": 30})
    tables = (results.households.query(f"scenario == '{x}'") for x in ("baseline", "ban"))
    return results, *(table.set_index("household") for table in tables)


def test_few_households_tell_the_share_who_gain_at_equilibrium_prices(tmp_path):
    town = Town(tmp_path, size=16, skills="a")
    town.study["skills"]["a"]["amenity_spillover"]["strength"] = 0.0
    town.times["tram"] = town.times["bus"] * 0.995
    town.study["scenarios"].clear()
    town.scenario("tram", {"kind": "times", "mode": "bus", "file": "tram.csv"})
    town.scenario("nothing")
    results = town.run(households=4000)
    times = {x: town.times[x] for x in ("car", "bus")}
    faster, town.times = times | {"bus": town.times["tram"]}, times
    brute = BruteForce(town, 20_000)
    before, after = (
        brute.utility(
            *zone_prices(results, x, "equilibrium"), y, brute.plain.B[0], np.zeros(20_000)
        )
        for x, y in (("baseline", times), ("tram", faster))
    )
    share = np.mean(after > before)
    found = metric(results, "tram", "share_winners_at_equilibrium", source="agents")
    noisy = metric(results, "tram", "share_winners", source="agents")
    error = np.sqrt(share * (1 - share) * (1 / 4000 + 1 / 20_000))
    assert abs(found - share) < 4 * error < abs(noisy - share)
    assert metric(results, "nothing", "share_winners_at_equilibrium", source="agents") == 0


def test_for_most_who_stay_it_is_the_income_that_undoes_their_change_in_utility(compared):
    results, before, after = compared
    assert_allclose(after.utility_change, after.utility / before.utility - 1, atol=1e-12)
    rent = rows(results.zones, "ban", "agents").rent_home.values[after.home.cat.codes]
    spare = after.income - np.where(after.skill == "low", 15, 20) * rent
    stays = (before.home == after.home) & (before.work == after.work)
    exact = np.isclose(after.compensating_variation, spare * (1 - before.utility / after.utility))
    assert exact[stays].mean() > 0.9
    assert not results.households.query("scenario == 'nothing'").compensating_variation.any()


def test_groups_moves_and_totals_add_up(compared):
    results, before, after = compared
    groups = results.distribution.query("scenario == 'ban'").set_index(["dimension", "group"])
    gains = after.weight * after.compensating_variation
    totals = groups.groupby("dimension")[["people", "total_compensating_variation"]].sum()
    assert_allclose(totals, [[after.weight.sum(), gains.sum()]] * 6)
    drivers = before["mode"] == "car"
    losers = np.average(after.compensating_variation[drivers] < 0, weights=after.weight[drivers])
    assert groups.share_losers["mode", "car"] == pytest.approx(losers)
    deciles = groups.loc["income_decile"]
    assert_allclose(deciles.people, after.weight.sum() / 10, rtol=1e-3)
    assert deciles.mean_income.is_monotonic_increasing

    moves = results.moves.query("scenario == 'ban'")
    net = (
        moves.groupby("to_zone")
        .people.sum()
        .sub(moves.groupby("from_zone").people.sum(), fill_value=0)
    )
    old, new = (rows(results.zones, x, "agents") for x in ("baseline", "ban"))
    assert_allclose(
        net, (new.filter(like="residents") - old.filter(like="residents")).sum(axis=1), atol=1e-6
    )

    def rents(zones):
        return (zones.rent_home * zones.floor_home + zones.rent_work * zones.floor_work).sum()

    parts = {
        "households": gains.sum(),
        "landowners": rents(new) - rents(old),
        "firm_owners": 0.15 * (new.output - old.output).sum(),
        "public": 220 * after.weight[after["mode"] == "bus"].sum(),
    }
    for who, value in (parts | {"total": sum(parts.values())}).items():
        assert metric(results, "ban", f"surplus_{who}", source="agents") == pytest.approx(value)


def test_the_welfare_split_adds_up_and_agrees_between_sources(compared):
    table = pd.pivot_table(
        compared[0].summary.query("scenario == 'ban'"), "value", "metric", ["skill", "source"]
    )
    for skill in ("low", "high"):
        parts = table.loc[[f"welfare_from_{channel}" for channel in CHANNELS], skill]
        assert_allclose(parts.sum(), table.loc["welfare_change", skill])
        assert_allclose(parts.agents, parts.equilibrium, atol=0.005)
        assert parts.equilibrium.idxmin() == "welfare_from_travel"


def test_a_uniform_amenity_is_all_amenity(town):
    town.scenario("nicer", {"kind": "scale", "target": "amenity", "factor": 1.1})
    results = town.solve()
    parts = [metric(results, "nicer", f"welfare_from_{channel}", "low") for channel in CHANNELS]
    assert_allclose(parts, [0, 0, 0, 0.1], atol=1e-9)


def test_an_open_city_grows_with_its_welfare(town):
    town.scenario("nudge", {"kind": "scale", "target": "amenity", "factor": 1.0001})
    town.scenario("nicer", {"kind": "scale", "target": "amenity", "factor": 1.1})
    town.study["households"]["ability_points"] = 1
    results = town.run({"households.migration_elasticity": 2}, households=100_000)
    assert_allclose(rows(results.zones, "baseline").residents_low, town.zones.residents_low)

    def growth(scenario, source="equilibrium"):
        old, new = (metric(results, x, "population", "low", source) for x in ("baseline", scenario))
        return new / old - 1

    # Three fifths of the pool live in the city, so its own value moves 5/3 as much as the pool's.
    inside = metric(results, "nudge", "welfare_change", "low") / 0.6
    assert growth("nudge") / inside == pytest.approx(2, rel=1e-3)
    assert 0.05 < growth("nicer") < 0.2
    residents = 0.6 * (results.households.query("scenario == 'baseline'").skill == "low").sum()
    assert growth("nicer", "agents") == pytest.approx(
        growth("nicer"), abs=4 * np.sqrt(growth("nicer") / residents)
    )
    moves = results.distribution.query("scenario == 'nicer' and dimension == 'move'").set_index(
        "group"
    )
    assert moves.share_winners["arrives"] > 0.95
    assert metric(results, "nicer", "welfare_change", "low", "agents") == pytest.approx(
        metric(results, "nicer", "welfare_change", "low"), abs=0.003
    )
