"""What is kept up to date, or made in parts, against doing everything afresh."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import urbeq
from urbeq import table_files
from urbeq.abm import population
from urbeq.abm.city import commuters, households
from urbeq.abm.streams import random_share, stream
from urbeq.analysis import large_tables


@pytest.mark.parametrize("count", [200, 20_000])
@pytest.mark.parametrize("keys", [{}, {"agents.turnover": 0.05, "agents.moving_cost": 0.02}])
def test_counts_and_modes_are_those_of_a_full_recount(road_town, count, keys):
    road_town.zones["wage_low"] /= 2
    road_town.scenario("boom", {"kind": "scale", "target": "amenity", "area": "core", "factor": 2})
    model = urbeq.model(urbeq.load(road_town.write(), keys), "boom", households=count)
    people, zones = model.households, len(model.city.zones)
    assert people._ledger.is_detailed == (count > 200)
    for _ in range(12):
        model.step()
        frame, kept, here = people.to_frame(), people.count(), people.pair >= 0
        cars = np.zeros((2, zones**2))
        np.add.at(cars, (people.mode[here], people.pair[here]), frame.weight[here])
        assert_allclose(kept.commuters.reshape(2, -1), cars, 1e-10)
        income = (frame.weight * frame.income).groupby([frame.skill, frame.home], observed=False)
        assert_allclose(model.outcome.census.income.ravel(), income.sum(), 1e-10)
        believed, actual = (x.reshape(2, -1) for x in (model._times.log, model.actual.log_times))
        for e, (skill, appeal) in enumerate(
            zip(model.city.skills, model.actual.appeals(), strict=True)
        ):
            own = np.flatnonzero(frame.skill == skill.name)
            who = people.identities(own), people.pair[own]
            assert (
                commuters.best_modes(people._mode_key, skill.modes, believed, *who)[0]
                == people.mode[own]
            ).all()
            welfare, minutes = people.copy()._visit(e, appeal, actual)
            levels = len(skill.abilities) * people._mean_shock
            assert model.outcome.census.welfare[e] == pytest.approx(welfare / levels, 1e-10)
            assert model.outcome.commuting.minutes[e] == pytest.approx(minutes, 1e-10)
        built = model.developers.to_frame().groupby(["use", "zone"], observed=False).floor.sum()
        assert_allclose(model.developers.count().ravel(), built, 1e-12)
        assert_allclose(
            model.firms.count(), model.firms.to_frame().groupby("site", observed=False).weight.sum()
        )


def test_the_books_decline_where_somebody_cannot_afford_their_home(town):
    model = urbeq.model(town.load(), households=5000)
    appeal, times = model.actual.appeals()[0], model.actual.log_times.reshape(2, -1)
    assert model.households._ledger.outcomes(0, appeal, times)
    assert (
        model.households._ledger.outcomes(0, appeal._replace(need=appeal.need + 0.5), times) is None
    )


@pytest.mark.parametrize("share", [0.003, 0.5, 0.97])
def test_a_lottery_treats_every_position_alike(share):
    picks = np.concatenate([random_share(stream(1, x), 600, share) for x in range(4000)])
    errors = (np.bincount(picks, minlength=600) - 4000 * share) / np.sqrt(
        4000 * share * (1 - share)
    )
    assert len(errors) == 600 and np.abs(errors).max() < 5.5
    assert abs(errors.mean()) < 4 / 600**0.5 and abs(errors.var() - 1) < 4 * (2 / 600) ** 0.5


@pytest.mark.parametrize("name", ["town", "regions"])
def test_results_made_in_parts_are_the_same(town, name, tmp_path, monkeypatch):
    study = town.load() if name == "town" else urbeq.load("regions", {"time": None})
    options = {"households": 3000, "scenarios": list(study.settings.scenarios)[:1]}
    whole = urbeq.run(study, **options)
    for module, constant in (
        (population, "AT_ONCE"),
        (households, "AT_ONCE"),
        (large_tables, "HELD_ROWS"),
        (table_files, "_READ_ROWS"),
    ):
        monkeypatch.setattr(module, constant, 700)
    parts = urbeq.run(study, **options)
    parts.save(tmp_path / "out", report=False)
    opened = urbeq.open(tmp_path / "out")
    assert "households: 6,000 rows" in repr(opened)
    assert all(
        isinstance(x.tables.stored["households"], large_tables.LargeTable) for x in (parts, opened)
    )
    for table in whole.tables:
        assert_frame_equal(
            pickle.loads(pickle.dumps(parts)).tables[table], whole.tables[table], rtol=1e-9
        )
    assert_frame_equal(
        opened.households, whole.households, check_categorical=False, check_dtype=False
    )
