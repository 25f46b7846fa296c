import gc
from pathlib import Path

import numba
import pytest
from hypothesis import settings
from towns import Town

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Tests run side by side on small cities. Those about threads ask for more."""
    numba.set_num_threads(1)


@pytest.fixture(scope="module", autouse=True)
def short_collections():
    """Libraries and compiled kernels are millions of objects that no collection need visit."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("needs the real data in ../shared")
    return SHARED


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path / "town")


@pytest.fixture
def road_town(tmp_path):
    return Town(tmp_path / "town", roads=True)


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs the command line in this process, and gives its exit code and all that it printed."""
    from urbeq.cli import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["urbeq", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        return stop.value.code, printed.out + printed.err

    return run
