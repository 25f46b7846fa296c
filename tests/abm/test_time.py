"""Scenarios in time, expectations, and the large-population path."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from towns import Town, metric

import urbeq
from urbeq.analysis import transition
from urbeq.checkpoints import Checkpoint
from urbeq.job import Job
from urbeq.progress import Progress

NICER = {"kind": "scale", "target": "amenity", "area": "core", "factor": 1.2}
QUICK = {"time": {"speeds": []}}


def series(table, scenario, name, skill="all"):
    rows = table[(table.scenario == scenario) & (table.metric == name) & (table.skill == skill)]
    return rows.value.to_numpy()


def only(town, *changes):
    town.study["scenarios"] = {"policy": {"changes": list(changes)}}
    return town


def test_changes_start_phase_in_and_end_when_they_say(road_town):
    toll = {"kind": "toll", "mode": "car", "amount": 2.0, "start": 1, "phase_in": 2}
    town = only(road_town, NICER | {"start": 2, "phase_in": 4, "end": 8}, toll)
    job = Job(town.load({"transport.value_of_time": 10}), None, Progress(False))
    worlds = [job.timelines["policy"].at(step) for step in range(10)]
    gain = [x.fundamentals.amenity[0, 0] / worlds[0].fundamentals.amenity[0, 0] for x in worlds]
    assert_allclose(gain, 1.2 ** np.array([0, 0, 0.25, 0.5, 0.75, 1, 1, 1, 0, 0]))
    assert [x.travel.roads["car"].network.toll[0] for x in worlds[:4]] == [0, 1, 2, 2]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"start": 5, "end": 5}, "must come after"),
        ({"start": 2, "announce": 3}, "announce"),
        ({"phase_in": 3}, "all or nothing"),
        ({"start": 10**6}, "start"),
    ],
)
def test_impossible_dates_are_refused(town, keys, words):
    with pytest.raises(urbeq.InputError, match=words):
        only(town, {"kind": "ban", "mode": "car", "area": "core"} | keys).load()


@pytest.mark.parametrize("market", ["pooled", "by_use", "fixed"])
def test_the_path_ends_at_the_solvers_equilibrium(road_town, market):
    road_town.study["scenarios"]["ban"]["market"] = market
    results = road_town.solve(QUICK | {"households.migration_elasticity": 1.0})
    assert results.record["transition"]["ban"]["settled"]
    for name, skill in [("welfare", "low"), ("mean_rent_home", "all"), ("mode_share_car", "high")]:
        path = series(results.transition, "ban", name, skill)
        assert path[-1] == pytest.approx(metric(results, "ban", name, skill), rel=1e-4)
        assert path[0] != pytest.approx(path[-1], rel=1e-3)


@pytest.mark.parametrize(
    "more", [{}, {"agents.turnover": 0.1, "agents.expectations": "myopic", "agents.revision": 0.05}]
)
def test_the_agents_path_approaches_the_analytic_one_as_the_root_of_n(town, more):
    ban = {"kind": "ban", "mode": "car", "area": "core", "start": 2, "end": 9}
    # The cap on learning adds an error of its own to small populations, which falls faster.
    study = only(town, ban, NICER | {"phase_in": 3}).load(more | {"agents.belief_cap": 1.0})
    job = Job(study, None, Progress(False))
    due, agents = job.transition("policy"), job.study.settings.agents
    errors, welfare, sizes = [], [], [4_000, 16_000, 64_000, 256_000]
    for size in sizes:
        options = agents.model_copy(update={"households": size, "parcels_per_zone": 1})
        gaps = []
        for seed in range(3):
            model = job.calibrated.populate(job.rules(options, seed))
            model = model.branch(job.timelines["policy"])
            for step in range(1, 15):
                model.step()
                found = model.outcome.zone_columns()
                gaps += [found[x] / due.zones[step][x] - 1 for x in ("jobs_low", "rent_home")]
            welfare.append(
                [
                    x["low", "welfare"] / y["low", "welfare"]
                    for x, y in zip(model.path, due.path, strict=False)
                ]
            )
        errors.append(np.sqrt(np.mean(np.square(gaps))))
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(-0.5, abs=0.1)
    # A household's utility varies by about half of its mean.
    assert np.abs(np.mean(welfare[-3:], axis=0) - 1).max() < 4 * 0.5 / np.sqrt(3 * sizes[-1] / 2)


@pytest.mark.parametrize("change", [NICER, {"kind": "ban", "mode": "car", "area": "core"}])
def test_an_announcement_moves_prices_only_with_foresight(town, change):
    town = only(town, change | {"announce": 3, "start": 8})
    for outlook in ("myopic", "adaptive", "forward"):
        results = town.solve(QUICK | {"agents.expectations": outlook, "agents.revision": 0.1})
        rent = results.transition_zones.query("zone == '001'").rent_home.to_numpy()
        assert_allclose(rent[:4], rent[0], rtol=1e-6)
        assert (abs(rent[7] / rent[0] - 1) > 0.005) == (outlook == "forward")
        assert (abs(rent[7] / rent[0] - 1) < 1e-6) == (outlook != "forward")


def test_forward_looking_beliefs_are_the_discounted_prices_that_follow(town):
    study = only(town, NICER | {"announce": 0, "start": 6}).load({"agents.expectations": "forward"})
    job = Job(study, None, Progress(False))
    process = job.calibrated.limit(job.rules()).branch(job.timelines["policy"])
    persistence, beliefs, prices = 0.8 / 1.04, [], []
    for step in range(1, 80):
        process.advance()
        beliefs.append(process.expected.expected(step, persistence))
        prices.append(process.prices())
    for step in range(10):
        weights = (1 - persistence) * persistence ** np.arange(len(prices) - step)
        assert_allclose(beliefs[step], weights @ prices[step:], atol=1e-5)


def test_agents_find_their_own_forecast_and_follow_the_analytic_path(town):
    keys = {"agents.expectations": "forward", "agents.horizon": 20, "agents.households": 60_000}
    job = Job(only(town, NICER | {"announce": 2, "start": 8}).load(keys), None, Progress(False))
    start, rents = job.calibrated.populate(job.rules()), []
    for _ in range(20):
        start.step()
    models = [start.branch(timeline) for timeline in job.timelines.values()]
    for _ in range(14):
        before, after = (model.outcome.zone_columns()["rent_home"][:2] for model in models)
        rents.append(np.mean(after / before) - 1)
        for model in models:
            model.step()
    due = np.array([x["rent_home"][:2] for x in job.transition("policy").zones[:14]])
    due = np.mean(due / due[0], axis=1) - 1
    assert rents[:3] == [0, 0, 0]
    assert due[7] > 0.04
    # The two zones hold about 15,000 agents, and rents move about one for one with them.
    assert_allclose(rents, due, atol=2 / np.sqrt(15_000))
    assert [step for step, *_ in models[1].forecasts] == [0, 2]


def test_half_life_overshoot_and_discounting_on_known_paths():
    steps = np.arange(400)
    assert transition.half_life(1 - 0.5 ** (steps / 7), 0) == pytest.approx(7)
    assert transition.overshoot(np.array([1.0, 3.5, 2.5, 3.0]), 1.0) == pytest.approx(0.25)
    path = [{("a", "welfare"): 1 + 0.1 * (step >= 3)} for step in range(5)]
    found = transition.discounted_welfare(path, [{("a", "welfare"): 1.0}] * 5, 0.9)
    assert found["a", "welfare_change_discounted"] == pytest.approx(0.1 * 0.9**3)


def test_slower_revision_lengthens_the_half_life_in_years(town):
    results = only(town, NICER).solve({"time": {"step_years": 0.25, "speeds": [0.5]}})
    rows = results.speeds.query("metric == 'relocation'").set_index("varied")
    assert rows.half_life_steps["revision"] > 1.5 * rows.half_life_steps["nothing"]
    assert_allclose(rows.half_life_years, rows.half_life_steps / 4)


def test_moving_costs_hold_people_back_and_the_results_say_so(town):
    town = only(town, NICER)
    free, costly = (town.run({"agents.moving_cost": x}, households=5_000) for x in (0.0, 0.15))
    moved = [metric(x, "policy", "share_moving_home", source="agents") for x in (free, costly)]
    assert moved[1] < 0.5 * moved[0]
    assert "no analytic counterpart" in " ".join(costly.record["notes"])


def test_newcomers_have_fresh_shocks(town):
    model = urbeq.model(town.load({"agents.turnover": 0.3, "agents.revision": 1e-9}))
    before = model.households.to_frame()
    model.step()
    changed = (model.households.to_frame().ability == before.ability) & (
        model.households.generation > 0
    )
    assert changed.mean() == pytest.approx(0.3, abs=4 * np.sqrt(0.21 / len(before)))
    moved = model.households.to_frame().home != before.home
    assert not moved[~changed].any()
    assert moved[changed].mean() > 0.7


@pytest.mark.parametrize("late", [False, True])
def test_a_run_resumes_from_its_checkpoint_to_the_same_result(tmp_path, monkeypatch, late):
    town = only(
        Town(tmp_path, roads=True),
        {"kind": "close_links", "mode": "car", "links": ["1"], "announce": 0, "start": 30},
        NICER | {"start": 2},
    )
    keys = {
        "agents": {
            "households": 2000,
            "turnover": 0.05,
            "horizon": 3,
            "expectations": ["adaptive", "forward"][late],
        }
    }
    monkeypatch.setattr("urbeq.abm.foresight._NOISY_ROUNDS", 2)
    monkeypatch.setattr("urbeq.abm.foresight._TOLERANCE", 0.1)
    study, file, write, saves = town.load(keys | QUICK), tmp_path / "run.zip", Checkpoint.write, []

    def write_then_stop(self, state):
        write(self, state)
        saves.append(state["settling" if late else "warm_up"]["steps"])
        if saves[-1] > 10 and max(saves[:-1]) <= 10:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "write", write_then_stop)
    with pytest.raises(KeyboardInterrupt):
        urbeq.run(study, checkpoint=file, checkpoint_every=7)
    stopped = len(saves)
    resumed, whole = urbeq.run(study, checkpoint=file, checkpoint_every=7), urbeq.run(study)
    assert saves[stopped] == saves[stopped - 1] + 7
    for name, table in whole.tables.items():
        assert_frame_equal(resumed.tables[name], table, check_exact=True)
    with pytest.raises(urbeq.InputError, match="other settings"):
        urbeq.run(study, seed=5, checkpoint=file)
    with pytest.raises(urbeq.InputError, match="not a whole checkpoint"):
        urbeq.run(study, checkpoint=tmp_path / "zones.csv")
    assert len(pd.read_csv(tmp_path / "zones.csv")) == 8
