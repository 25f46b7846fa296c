"""The architecture page's economy, added from outside the package, gets all the machinery."""

import re
from pathlib import Path

import pytest
from towns import metric, rows

import urbeq
from urbeq import economies

PAGE = Path(__file__).resolve().parents[2] / "docs/architecture.md"


def test_an_economy_from_outside_the_package(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(economies, "_ADDED", {})
    exec(re.search(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1], {})
    study = urbeq.load("beaches.toml", {"scenarios.cleaned.changes.0.start": 3})
    results = urbeq.run(study, households=40_000)
    # Shares are the usual ones times amenity^(3 / (1 + 3/2)).
    pull = 0.3 * 1.2**1.2
    share = pull / (pull + 0.7)
    assert rows(results.zones, "cleaned").population[0] == pytest.approx(1000 * share)
    assert metric(results, "cleaned", "welfare_change") == pytest.approx(
        (pull + 0.7) ** (1 / 1.2) - 1
    )
    noise = 1000 * (share * (1 - share) / 40_000) ** 0.5
    assert rows(results.zones, "cleaned", "agents").population[0] == pytest.approx(
        1000 * share, abs=4 * noise
    )
    results.save("results")
    assert "cleaned" in Path("results/report.html").read_text("utf-8") and len(results.transition)
    assert urbeq.select(study).stability.stable.tolist() == [True, True]
    assert urbeq.validate(study, households=8000, replications=4).record["agree"]
    assert len(urbeq.ensemble(study, replications=2, households=1000, workers=1).runs) == 2
    with pytest.raises(urbeq.InputError, match="urbeq's own"):
        urbeq.extend.add_economy("city", type(study._economy))
