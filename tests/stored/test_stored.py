import json
import shutil
import zipfile
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from towns import rows

import urbeq
from urbeq import ensembles

HERE = Path(__file__).parent


@pytest.mark.parametrize("folder", sorted(HERE.glob("format_*")), ids=lambda x: x.name)
def test_what_users_stored_still_opens(folder, command, tmp_path):
    stored = urbeq.open(folder / "results")
    assert len(stored.tables) == 11
    assert len(stored.households) == 80
    again = urbeq.solve(urbeq.load(folder / "study/study.toml"))
    assert_allclose(*(rows(x.zones, "ban").residents_a for x in (again, stored)), rtol=1e-5)
    shutil.copytree(folder / "results", tmp_path / "results")
    assert command("report", tmp_path / "results")[0] == 0


def test_a_stored_checkpoint_resumes(tmp_path):
    kept = shutil.copy(HERE / "checkpoint_1.zip", tmp_path)
    study = urbeq.load(HERE / "format_1/study/study.toml", {"agents.steps": 200})
    results = urbeq.run(study, households=400, checkpoint=kept, checkpoint_every=10_000)
    with zipfile.ZipFile(kept) as archive:
        steps = json.loads(archive.read("state.json"))["models"]["ban"]["path"]
    path = results.path.query("scenario == 'ban' and metric == 'mean_rent_home'").value
    stored = [x for step in steps for _, name, x in step if name == "mean_rent_home"]
    assert 0 < len(stored) < len(path) and path.tolist()[: len(stored)] == stored
    assert results.record["agents"]["settled"]


def test_a_stored_run_of_an_ensemble_opens():
    finished = ensembles._read(HERE / "ensemble_run_1.zip")
    assert list(finished.tables) == ["summary", "zones", "path"] and not finished.problem
