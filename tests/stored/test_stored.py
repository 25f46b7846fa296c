import shutil
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from towns import rows

import urbeq


@pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.glob("format_*")), ids=lambda x: x.name
)
def test_what_users_stored_still_opens(folder, command, tmp_path):
    stored = urbeq.open(folder / "results")
    assert len(stored.tables) == 11
    assert len(stored.households) == 80
    again = urbeq.solve(urbeq.load(folder / "study/study.toml"))
    assert_allclose(*(rows(x.zones, "ban").residents_a for x in (again, stored)), rtol=1e-5)
    shutil.copytree(folder / "results", tmp_path / "results")
    assert command("report", tmp_path / "results")[0] == 0
