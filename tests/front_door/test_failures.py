"""Killed, out of disk or out of memory: a clear end, and earlier results intact."""

import json
import signal
import subprocess
import sys

import pytest

import urbeq
from urbeq import storage

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")

SAVE_AND_DIE = """
import json, os, pathlib, signal, sys
from urbeq import storage
rename, left = pathlib.Path.rename, int(sys.argv[2])
def dying(*arguments):
    global left
    left -= 1
    return rename(*arguments) if left >= 0 else os.kill(os.getpid(), signal.SIGKILL)
pathlib.Path.rename = dying
with storage.staged(pathlib.Path(sys.argv[1]), ["a", "c", "run.json"], force=True) as new:
    for name in "ac":
        (new / name).write_text("new")
    (new / "run.json").write_text(json.dumps({"program": "urbeq", "files": ["a", "c"]}))
"""


def contents(folder):
    return {x.name: x.read_bytes() if x.is_file() else "folder" for x in folder.iterdir()}


@pytest.mark.parametrize("renames", range(6))
def test_a_kill_at_any_point_of_replacing_is_undone(tmp_path, renames):
    for name in ("a", "b", "mine"):
        (tmp_path / name).write_text("old")
    (tmp_path / "run.json").write_text(json.dumps({"program": "urbeq", "files": ["a", "b"]}))
    before = contents(tmp_path)
    done = subprocess.run([sys.executable, "-c", SAVE_AND_DIE, tmp_path, str(renames)])
    assert done.returncode == -signal.SIGKILL and contents(tmp_path) != before
    assert storage.own_files(tmp_path) == ["run.json", "a", "b"]
    assert contents(tmp_path) == before


def test_scratch_that_is_in_use_is_left_alone(tmp_path):
    with storage.staged_file(tmp_path / "file") as scratch:
        scratch.write_text("whole")
        storage.own_files(tmp_path)
    assert contents(tmp_path) == {"file": b"whole"}


@pytest.mark.parametrize(
    ("trouble", "code", "words"),
    [
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))", 2, "could not be written"),
        ("resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30, 3 * 2**30))", 2, "GB of memory"),
        ("resource.setrlimit(resource.RLIMIT_AS, (2**28, 2**28))", 2, "memory"),
        (
            "import urbeq.results as r; r._write_record = lambda *_: signal.raise_signal(15)",
            143,
            "Stopped.",
        ),
    ],
    ids=["disk", "memory", "no memory to start", "terminated"],
)
def test_the_command_says_what_stopped_it(town, tmp_path, trouble, code, words):
    town.solve().save(out := tmp_path / "out", report=False)
    before = contents(out)
    job = ["run", "--households", "100000000"] if "RLIMIT_AS" in trouble else ["solve"]
    script = f"import resource, signal; {trouble}; from urbeq.cli import main; main()"
    options = town.write(), "--out", out, "--force", "--no-report", "--quiet"
    done = subprocess.run(
        [sys.executable, "-B", "-c", script, *job, *options],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, words in done.stderr) == (code, True), done.stderr
    assert "Traceback" not in done.stderr
    assert contents(out) == before and len(urbeq.open(out).zones)
