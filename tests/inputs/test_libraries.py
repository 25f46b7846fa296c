"""What urbeq relies on in Mesa, Dask and loky."""

import copy
import os
import pickle
from concurrent.futures import CancelledError
from types import SimpleNamespace

import pytest
from pandas.testing import assert_frame_equal

import urbeq
from urbeq import workers
from urbeq.abm.snapshot import snapshot
from urbeq.job import Job
from urbeq.live.model import LiveModel
from urbeq.progress import Progress


def test_a_pickled_or_resumed_model_has_its_own_steps_and_collector(town):
    model = urbeq.model(town.load(), households=1000)
    model.step()
    stored = copy.deepcopy(snapshot(model))
    twins = pickle.loads(pickle.dumps(model)), model.resumed(model.timeline, stored)
    for each in (*twins, model):
        each.step()
    table = model.datacollector.get_model_vars_dataframe()
    assert list(table["welfare (low)"]) == [step["low", "welfare"] for step in model.path]
    for twin in twins:
        assert twin.steps == model.steps == 2
        assert_frame_equal(twin.datacollector.get_model_vars_dataframe(), table)


def test_the_live_model_ignores_mesas_own_scenario(town, monkeypatch):
    job = Job(town.load(), None, Progress(False), [1000])
    monkeypatch.setattr(LiveModel, "job", job, raising=False)
    assert LiveModel(scenario=object()).description == "baseline"


def test_workers_keep_to_the_cores_that_loky_allows(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert dict(workers.Workers().run(lambda _: os.getpid(), "ab", 1)) == dict.fromkeys(
        (0, 1), os.getpid()
    )


def test_a_worker_names_what_it_lacks():
    call = b"cno_such_module\nrun\n."
    with pytest.raises(urbeq.InputError, match=r"Install 0\.0\.0"):
        workers._unseal("0.0.0", call)
    with pytest.raises(urbeq.InputError, match="no_such_module"):
        workers._unseal(workers.VERSION, call)


@pytest.mark.parametrize("answer", ["0.0.0", ModuleNotFoundError("urbeq")])
def test_workers_are_checked_before_the_first_run(answer):
    answers = {"fine": workers.VERSION, "gone": OSError(), "odd": answer}
    with pytest.raises(urbeq.InputError, match="worker at odd"):
        workers._check_workers(SimpleNamespace(run=lambda *_, on_error: answers))


def test_a_result_that_cannot_be_fetched_is_an_error():
    pytest.importorskip("distributed")

    def result():
        raise CancelledError

    remote = SimpleNamespace(result=result, add_done_callback=lambda call: call(remote))
    pool = workers._OnCluster(SimpleNamespace(submit=lambda *_, pure: remote))
    assert isinstance(pool.submit(abs, 1).exception(timeout=0), CancelledError)
