"""The package works outside the checkout, where no symbolic link or data folder can help it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from urbeq import configs

ROOT = Path(__file__).resolve().parents[2]


def call(*arguments, **options):
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(source, folder, **environment):
    pip = (
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-compile",
    )
    call(*pip, "--target", folder / "site", source)
    (folder / "analysis.py").write_text("raise SystemExit('a module of the user was imported')")
    environment |= {"PYTHONPATH": str(folder / "site"), "PYTHONDONTWRITEBYTECODE": "1"}
    options = {"cwd": folder, "env": os.environ | environment}
    where = call(sys.executable, "-c", "import urbeq.abm; print(urbeq.abm.__file__)", **options)
    assert Path(where.strip()).is_relative_to(folder)
    return lambda *arguments: call(sys.executable, "-m", "urbeq", *arguments, **options)


def test_a_wheel_runs_and_keeps_its_kernels_where_nothing_is_writable(tmp_path):
    leave = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "results")
    shutil.copytree(ROOT, tmp_path / "source", symlinks=True, ignore=leave)
    call(sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, tmp_path / "source")
    # A file where a folder is wanted stops even the superuser.
    (blocked := tmp_path / "blocked").touch()
    places = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(tmp_path)}
    cache = {"NUMBA_CACHE_DIR": "", "NUMBA_DEBUG_CACHE": "1", "MPLCONFIGDIR": str(tmp_path)}
    urbeq = install(next(tmp_path.glob("*.whl")), tmp_path, **places, **cache)
    for folder in {x.parent for x in (tmp_path / "site").rglob("*.py")}:
        (folder / "__pycache__").touch()
    run = "run", "radial", "--households", "500", "--set", "macro.years=[2001,2012]", "--force"
    assert "data saved" in urbeq(*run, "--scenario", "baseline")
    again = urbeq(*run, "--scenario", "baseline", "--no-report")
    assert "data loaded" in again and "data saved" not in again and "followed for 11" in again
    for name in configs.names():
        assert (tmp_path / "site/urbeq/configs" / f"{name}.toml").exists()
    for file in (ROOT / "data").rglob("*.csv"):
        assert (tmp_path / "site/urbeq" / file.relative_to(ROOT)).exists()


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git checkout")
def test_it_installs_from_a_git_url(tmp_path):
    urbeq = install(f"git+{ROOT.as_uri()}", tmp_path)
    urbeq("init", "mine")
    assert "150 zones" in urbeq("check", "mine/study.toml")
