"""One ensemble, made in every way there is."""

import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pandas as pd
import psutil
import pytest
from towns import Town

import urbeq

TABLES = ["runs.csv", "ensemble.csv", "ensemble_summary.csv", "fans.csv"]
OPTIONS = ["--replications", "4", "--vary", "agents.revision=0.2,0.3", "--households", "1000"]


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    town = Town(tmp_path_factory.mktemp("town"), size=4)
    study, vary = town.load({"agents.households": 1000}), {"agents.revision": [0.2, 0.3]}
    urbeq.ensemble(study, replications=4, vary=vary, workers=1).save(town.folder / "serial")
    return town


def same(town, folder):
    return all(
        (folder / x).read_bytes() == (town.folder / "serial" / x).read_bytes() for x in TABLES
    )


def start(stack, *arguments, **options):
    process = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)], stderr=subprocess.DEVNULL, **options
    )
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def ensemble(stack, town, out, *more):
    study = town.folder / "study.toml"
    return start(stack, "urbeq", "ensemble", study, "--out", out, "--no-report", *OPTIONS, *more)


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def finished(out):
    return len(list((out / "finished_runs").glob("[!.]*.zip")))


def test_each_run_is_the_run_of_its_recorded_seed(serial):
    results = urbeq.open(serial.folder / "serial")
    assert results.runs.groupby("point").seed.nunique().eq(4).all()
    seed = results.runs.query("point == 2 and replication == 3").seed.item()
    alone = serial.run({"agents.revision": 0.3}, households=1000, seed=seed).summary
    assert list(results.ensemble.query("point == 2 and replication == 3").value) == list(
        alone.value
    )
    fans = results.fans
    assert ((fans.p05 <= fans["median"]) & (fans["median"] <= fans.p95)).all()


def test_local_processes_survive_a_killed_worker_and_an_interrupt(serial, tmp_path):
    out = tmp_path / "out"
    with ExitStack() as stack:
        first = ensemble(stack, serial, out, "--workers", 2)
        wait_for(lambda: finished(out) >= 1)
        children = psutil.Process(first.pid).children()
        max(children, key=lambda child: child.memory_info().rss).kill()
        wait_for(lambda: finished(out) >= 4)
        first.send_signal(signal.SIGTERM)
        assert first.wait() != 0
        assert not (out / "run.json").exists()
        assert ensemble(stack, serial, out, "--workers", 1).wait() == 0
    assert same(serial, out)
    assert 4 <= urbeq.open(out).record["reused"] < 8


def test_a_cluster_without_the_files_survives_a_killed_worker(serial, tmp_path):
    pytest.importorskip("distributed")
    out, card, local = (
        tmp_path / "out",
        tmp_path / "scheduler.json",
        ["--host", "127.0.0.1", "--no-dashboard"],
    )
    with ExitStack() as stack:
        own = ["--port", 0, "--dashboard-address", "127.0.0.1:0", "--scheduler-file", card]
        start(stack, "distributed.cli.dask_scheduler", *local, *own)
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        alone = ["--nthreads", 1, "--no-nanny", "--dashboard-address", "127.0.0.1:0"]
        workers = [
            start(stack, "distributed.cli.dask_worker", address, *local, *alone) for _ in "ab"
        ]
        copy = Town(tmp_path / "copy", size=4)
        copy.write()
        client = ensemble(stack, copy, out, "--scheduler", address)
        wait_for(lambda: finished(out) >= 1)
        for file in copy.folder.iterdir():
            file.unlink()
        workers[0].kill()
        assert client.wait() == 0
    assert same(serial, out)


def test_a_grid_can_be_solved_alone_and_bad_values_stop_it_at_once(town, command, tmp_path):
    common = "ensemble", town.write(), "--out", tmp_path / "out", "--workers", 1
    code, printed = command(*common, "--vary", "agents.revision=0.1,7")
    assert (code, "agents.revision = 7" in printed) == (2, True)
    assert not (tmp_path / "out").exists()
    grid = "--vary", "developers.market=pooled,fixed", "--vary", "solver.iterations=1,500"
    assert command(*common, "--replications", 0, *grid)[0] == 3
    runs = pd.read_csv(tmp_path / "out/runs.csv")
    assert list(runs.problem.isna()) == [False, True, False, True]
