import json
import subprocess
import sys

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from towns import Town

import urbeq

COLUMNS = {
    "summary": "scenario,source,skill,metric,value",
    "zones": "scenario,source,zone,rent_home,rent_work,floor_home,floor_work,firms,output,"
    "mean_income,residents_low,jobs_low,wage_low,residents_high,jobs_high,wage_high",
    "fundamentals": "zone",
    "links": "scenario,source,link,from_node,to_node,flow,minutes",
    "path": "scenario,step,skill,metric,value",
}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_run_writes_every_table_and_a_summary(road_town, command, tmp_path):
    out = tmp_path / "deep" / "out"
    code, printed = command(
        "run", road_town.write(), "--out", out, "--households", 5000, "--seed", 7
    )
    assert code == 0
    assert all(word in printed for word in ("Welfare change", "equilibrium", "agents", "Calibrate"))
    for name, header in COLUMNS.items():
        assert (out / f"{name}.csv").read_text().startswith(header)
    households = pd.read_parquet(out / "households.parquet")
    assert (
        ",".join(households.columns[:10])
        == "scenario,household,skill,ability,weight,home,work,mode,income,utility"
    )
    assert len(households) == 10_000
    record = json.loads((out / "run.json").read_text())
    assert (record["format"], record["seed"], record["study"]["agents"]["households"]) == (
        1,
        7,
        5000,
    )
    assert {"zones.csv", "bus.csv", "roads/link.csv", "study.toml"} <= record["inputs"].keys()


def test_results_round_trip_and_users_text_stays_text(tmp_path):
    town = Town(tmp_path / "town")
    town.zones["zone"] = town.ids = ["=1+1", "'a", "NA", "007", "-5", "@x", "[/b]", 'é,"z"']
    town.study["areas"]["core"]["ids"] = town.ids[:2]
    town.study["scenarios"]["[/red]"] = town.study["scenarios"].pop("ban")
    results = town.run(households=2000)
    results.save(tmp_path / "out")
    opened = urbeq.open(tmp_path / "out")
    assert opened.record == results.record
    for name, table in results.tables.items():
        text = dict.fromkeys(table.select_dtypes(exclude="number"), str)
        assert_frame_equal(opened.tables[name].astype(text), table.astype(text), check_exact=True)
    saved = pd.read_csv(tmp_path / "out/zones.csv", dtype=str, keep_default_na=False).zone
    assert {"'=1+1", "'@x", "007", "-5"} <= set(saved)
    assert "[/red]" in str(opened)


def test_a_column_of_missing_numbers_opens_as_numbers(town, tmp_path):
    results = town.solve()
    results.zones["firms"] = float("nan")
    results.save(tmp_path / "out", report=False)
    assert_frame_equal(urbeq.open(tmp_path / "out").zones[["firms"]], results.zones[["firms"]])


def test_results_are_replaced_only_with_force_and_other_files_never(town, command, tmp_path):
    study, out = town.write(), tmp_path / "out"
    assert command("run", study, "--out", out, "--households", 1000, "--quiet") == (0, "")
    (out / "mine.txt").write_text("keep")
    before = contents(out)
    code, printed = command("solve", study, "--out", out)
    assert (code, contents(out)) == (2, before)
    assert "--force" in printed
    assert command("solve", study, "--out", out, "--force", "--scenario", "baseline")[0] == 0
    assert (out / "mine.txt").read_text() == "keep"
    assert not (out / "households.parquet").exists()
    assert set(urbeq.open(out).summary.scenario) == {"baseline"}

    before = contents(town.folder)
    code, printed = command("solve", study, "--out", town.folder, "--force")
    assert (code, contents(town.folder)) == (2, before)
    assert "zones.csv" in printed


@pytest.mark.parametrize("step", ["urbeq.results.write_table", "pathlib.Path.rename"])
def test_a_failed_write_leaves_earlier_results_intact(town, tmp_path, monkeypatch, step):
    import pathlib

    results, out = town.solve(), tmp_path / "out"
    results.save(out, report=False)
    before, calls = contents(out), []
    real = pathlib.Path.rename if "rename" in step else urbeq.results.write_table

    def full_disk(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise OSError(28, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(step, full_disk)
    with pytest.raises(urbeq.InputError, match="No space left"):
        results.save(out, force=True)
    assert contents(out) == before


def test_a_solver_that_fails_exits_3_and_writes_nothing(town, command, tmp_path):
    code, printed = command(
        "solve", town.write(), "--out", tmp_path / "o", "--set", "solver.iterations=2"
    )
    assert code == 3
    assert "worst market" in printed
    assert not (tmp_path / "o").exists()


def test_agents_at_their_step_limit_exit_3_with_results_that_say_so(town, command, tmp_path):
    code, printed = command("run", town.write(), "--out", tmp_path / "o", "--set", "agents.steps=3")
    assert code == 3
    assert "agents.steps" in printed
    assert urbeq.open(tmp_path / "o").record["agents"]["settled"] is False


def test_results_of_a_newer_format_are_refused(town, tmp_path):
    town.solve().save(tmp_path / "o")
    record = tmp_path / "o/run.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format": 99}))
    with pytest.raises(urbeq.InputError, match="Upgrade"):
        urbeq.open(tmp_path / "o")


def test_init_writes_a_study_that_checks_and_solves_like_the_example(command, tmp_path):
    assert command("init", tmp_path / "mine")[0] == 0
    assert command("init", tmp_path / "mine")[0] == 2
    code, printed = command("check", tmp_path / "mine/study.toml")
    assert code == 0
    assert all(word in printed for word in ("150 zones", "generated", "Memory"))
    mine, bundled = (urbeq.solve(urbeq.load(x)) for x in (tmp_path / "mine/study.toml", "example"))
    assert_frame_equal(mine.zones, bundled.zones)


def test_jobs_are_rescaled_with_a_note(town):
    town.zones["jobs_low"] *= 1.05
    assert "rescaled by -4.8%" in town.load().notes[0]


def test_a_study_is_frozen(town):
    study = town.load()
    with pytest.raises(AttributeError):
        study.settings = None
    with pytest.raises(ValueError, match="frozen"):
        study.settings.agents.households = 5


def test_help_loads_nothing_heavy():
    script = "import sys, urbeq.cli; print({'numba', 'pandas', 'mesa'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_the_example_data_is_what_its_generator_makes(tmp_path):
    from urbeq import configs
    from urbeq.data.generate_example import generate

    generate(tmp_path)
    for made in tmp_path.rglob("*.csv"):
        bundled = configs.bundled("example").parent / "../data/example" / made.relative_to(tmp_path)
        assert_frame_equal(pd.read_csv(made), pd.read_csv(bundled))
