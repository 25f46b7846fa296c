"""The package works outside the checkout, where no symbolic link or data folder can help it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def call(*arguments, **options):
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(source, folder):
    pip = sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"
    call(*pip, "--target", folder / "site", source)
    (folder / "analysis.py").write_text("raise SystemExit('a module of the user was imported')")
    options = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(folder / "site")}}
    where = call(sys.executable, "-c", "import urbeq.abm; print(urbeq.abm.__file__)", **options)
    assert Path(where.strip()).is_relative_to(folder)
    return lambda *arguments: call(sys.executable, "-m", "urbeq", *arguments, **options)


def test_a_wheel_built_from_the_sdist_runs_the_example(tmp_path):
    leave = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "results")
    shutil.copytree(ROOT, tmp_path / "source", symlinks=True, ignore=leave)
    call(sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, tmp_path / "source")
    urbeq = install(next(tmp_path.glob("*.whl")), tmp_path)
    assert "settled after" in urbeq("run", "example", "--out", "results")


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git checkout")
def test_it_installs_from_a_git_url(tmp_path):
    urbeq = install(f"git+{ROOT.as_uri()}", tmp_path)
    urbeq("init", "mine")
    assert "150 zones" in urbeq("check", "mine/study.toml")
