from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from browsing import chromium_page
from scipy import stats
from scipy.special import expit
from towns import metric, rows

import urbeq
from urbeq.abm.beliefs import Learning
from urbeq.analysis.equilibria import Search
from urbeq.analysis.stability import by_remembered_beliefs, stability_of
from urbeq.job import Job
from urbeq.numerics.fixed_point import Problem, find_rest_point
from urbeq.progress import Progress
from urbeq.selection.survey import Case

STRENGTH = "firms.productivity_spillover.strength"
NO_AGENTS = {"selection": {"replications": 0, "mixtures": [], "starts": 6}}


def twin_threshold(decay=0.15):
    """Where a small shift of jobs between the twins pays for itself."""
    eps, beta, alpha, mu = 5.0, 0.25, 0.2, 1.5
    within, across = (8 + 60 * 1.3 * km / 40 for km in (2 / 3 * np.sqrt(25 / np.pi), 10))
    cross, reach = (across / within) ** -1.5, np.exp(-10 * decay)
    local, own = (1 - cross) / (1 + cross), (1 - reach) / (1 + reach)
    homes = beta / (beta + alpha / (1 - alpha))
    rent = (1 + eps) * (homes * local + 1 - homes)
    rent /= 1 + mu + eps * beta * (homes + (1 - homes) * local)
    return (1 - alpha + alpha * rent) / (own * eps * (1 - local * beta * rent))


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    keys = {"households": [1000], "replications": 60, "mixtures": [], "starts": 8}
    keys |= {"parameter": STRENGTH, "range": [0.38, 0.46]}
    results = urbeq.select(urbeq.load("twin_towns", {"selection": keys}), workers=1)
    results.save(folder := tmp_path_factory.mktemp("twins") / "out")
    return results, folder


def test_two_equal_towns_have_three_equilibria(twins):
    table = pd.read_csv(twins[1] / "equilibria.csv")
    assert list(table.columns[:4]) == ["scenario", "equilibrium", "stable", "zone"]
    jobs = table.pivot(index="equilibrium", columns="zone", values="jobs_workers").to_numpy()
    assert list(table.groupby("equilibrium").stable.first()) == [False, True, True]
    assert jobs[0] == pytest.approx([50_000, 50_000])
    assert jobs[1] == pytest.approx(jobs[2][::-1])
    assert jobs[1].max() > 90_000


def test_the_balance_is_lost_where_the_closed_form_says(twins):
    results = twins[0]
    assert list(results.bifurcations.kind) == ["pitchfork"]
    assert results.bifurcations.value[0] == pytest.approx(twin_threshold(), rel=1e-4)
    assert 0.55 * results.record["spillover_margin"]["factor"] == pytest.approx(
        twin_threshold(), rel=1e-4
    )
    even = results.branches[np.isclose(results.branches.share, 0.5, atol=1e-6)]
    assert (even.stable == (even.value < twin_threshold())).all()
    assert results.branches.share.min() < 0.15 < 0.85 < results.branches.share.max()


def test_agents_choose_each_side_half_the_time(twins):
    found = twins[0].basins.query("households == 1000").set_index("equilibrium")
    assert found.reached[0] <= 2
    assert stats.binomtest(found.reached[2], found.reached[2] + found.reached[3]).pvalue > 0.005
    exact = stats.binomtest(found.reached[2], 60).proportion_ci()
    assert (found.low[2], found.high[2]) == pytest.approx(tuple(exact))
    assert twins[0].basin_runs.query("households == 1000").seed.is_unique


def test_equilibria_in_which_a_town_loses_every_job_count():
    keys = {"firms.productivity_spillover.decay": 50.0, STRENGTH: 1.5 * twin_threshold(50.0)}
    found = urbeq.select(urbeq.load("twin_towns", NO_AGENTS | keys)).stability
    assert list(found.stable) == [False, True, True]
    assert list(found.emptied_zones) == [0, 1, 1]


@dataclass
class Game:
    """Town A pays f + A·s and town B pays A·(1 − s), with s in A. The price is the difference."""

    advantage: float
    agglomeration: float
    share: float = 0.5
    start, tolerance, nudge, learning = np.zeros(1), 1e-10, 1e-8, Learning(0.5, 1.0)

    def respond(self, beliefs):
        return self.advantage + self.agglomeration * (2 * expit(beliefs[0.2] / 1e-3) - 1)

    def residual(self, point):
        return self.respond({0.2: point}) - point

    def descend(self, point):
        return find_rest_point(Problem(self.residual, 0.5, str), point, 1e-10, 500).x

    def tilted(self, tilt):
        return tilt[:1, 0] - tilt[:1, 1]

    def outcome(self, point):
        return Game(self.advantage, self.agglomeration, point[0])

    def counts(self):
        return {"people": expit(np.array([self.share, -self.share]) / 1e-3)}

    def linearised(self, outcome):
        return by_remembered_beliefs(self, outcome)

    def renewal(self):
        return {"people": 0.2}

    def beliefs_at(self, outcome):
        return np.array([outcome.share])


@pytest.mark.parametrize("advantage", [0.0, 0.3, 1.0])
@pytest.mark.parametrize("excess", [-0.2, -0.02, 0.02, 0.5])
def test_the_two_location_game_has_two_equilibria_when_agglomeration_exceeds_the_advantage(
    advantage, excess
):
    game = Game(advantage, max(advantage + excess, 0.0))
    found = Search(game, {"people": np.full(2, 0.5)}).run(8, 0, lambda *_: None)
    assert sum(stability_of(game, each.outcome).stable for each in found) == 1 + (excess > 0)


def test_growth_is_that_of_the_agents_own_path_also_on_roads(road_town):
    nudge = {"kind": "scale", "target": "productivity", "area": "core", "factor": 1.002, "end": 2}
    road_town.scenario("nudge", nudge)
    job = Job(road_town.load({STRENGTH: 0.25, "agents.rebuild": 0.15}), ["nudge"], Progress(False))
    case, moved = Case(job.calibrated, job.calibrated.world), job.transition("nudge").path
    growth = case.stability(job.solve("baseline").outcome).growth
    assert growth > 0.9
    assert growth == pytest.approx(
        moved[-1]["all", "relocation"] / moved[-2]["all", "relocation"], abs=0.003
    )


def test_a_weak_spillover_has_one_equilibrium_and_that_is_no_proof():
    results = urbeq.select(urbeq.load("twin_towns", NO_AGENTS | {STRENGTH: 0.2}))
    assert list(results.stability.stable) == [True]
    assert "No other was found" in str(results)
    assert "no proof" in str(results)


def test_a_push_tips_the_city_only_if_it_is_large_enough():
    keys = {"selection.starts": 4, "selection.replications": 0, "selection.mixtures": []}
    keys |= {"time.speeds": [], "selection.range": [0.9, 1.1]}
    results = urbeq.select(urbeq.load("tipping", keys), scenarios=["big_push"], workers=1)
    low, high = results.bifurcations.query("kind == 'fold'").value
    assert low * high == pytest.approx(1, abs=2e-3)  # the two towns are alike in all but history
    size = results.tipping["size"].item()
    for share, tips in ((0.97, False), (1.03, True)):
        factor = {"scenarios.big_push.changes.0.factor": 1.4 ** (share * size)}
        solved = urbeq.solve(urbeq.load("tipping", keys | factor), scenarios=["big_push"])
        assert (rows(solved.zones, "big_push").jobs_workers[0] > 50_000) == tips
        assert metric(solved, "big_push", "welfare_change", "workers") == pytest.approx(0, abs=1e-3)


def test_without_a_temporary_scenario_a_shock_is_made_up():
    results = urbeq.select(urbeq.load("tipping", NO_AGENTS), scenarios=[], workers=1)
    assert results.tipping.shock.item() == "productivity × 1.1 in new"
    limit = results.basins.query("start.str.startswith('shock') and equilibrium == 3")
    assert list(limit.probability) == [0, 1, 1]


def test_the_map_plays_through_time_without_a_script(tmp_path):
    study = urbeq.load("tipping", {"time.speeds": []})
    urbeq.solve(study, scenarios=["big_push"]).save(tmp_path / "out")
    shown = (
        "[...document.querySelectorAll('.frames img')]"
        ".filter(x => getComputedStyle(x).visibility == 'visible').map(x => x.alt)"
    )
    with chromium_page() as (page, _):
        page.goto((tmp_path / "out/report.html").as_uri())
        first = page.evaluate(shown)
        page.evaluate("document.getAnimations().forEach(x => x.currentTime += 2000)")
        assert len(first) == len(page.evaluate(shown)) == 1
        assert page.evaluate(shown) != first
        last = page.locator(".film label").last
        last.click()
        assert page.evaluate(shown) == [f"Year {last.inner_text()}"]
