from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from towns import Town

import urbeq
from urbeq.analysis import bias
from urbeq.analysis.city.readings import reading_of
from urbeq.equilibrium.city.solver import solve
from urbeq.job import Job
from urbeq.progress import Progress
from urbeq.validation import judge, replicate


@pytest.mark.parametrize("spreads", [[1], [1] * 60, [8, 4] + [1] * 30])
def test_the_statistic_holds_its_level_at_the_edge_of_the_allowance(spreads):
    rng, spreads = np.random.default_rng(0), np.array(spreads)
    draws = spreads * (bias.ALLOWANCE + rng.normal(size=(1000, 8, len(spreads))))
    failures = sum(bias.split_errors(errors, 0).p_value < 0.05 for errors in draws)
    assert stats.binomtest(failures, 1000, 0.05, "greater").pvalue > 1e-4
    assert np.mean([bias.split_errors(x + 2 * spreads, 0).p_value < 0.05 for x in draws[:50]]) > 0.9


def test_bias_is_told_from_noise():
    split = bias.split_errors(np.random.default_rng(0).normal(0.3, 2, (8, 20_000)), 0)
    assert (split.bias, split.noise) == pytest.approx((0.3, 2), abs=0.04)


def with_error(city, parameter):
    if parameter == "supply_elasticity":
        wrong = {parameter: 1.05 * city.developers.supply_elasticity}
        return replace(city, developers=city.developers.model_copy(update=wrong))
    skills = (replace(each, **{parameter: 1.05 * getattr(each, parameter)}) for each in city.skills)
    return replace(city, skills=tuple(skills))


@pytest.mark.parametrize("seed", range(2))
def test_a_right_solver_passes_and_one_with_a_planted_error_fails(tmp_path, seed):
    job = Job(
        Town(tmp_path, size=12, seed=seed, roads=seed == 1).load({"seed": seed}),
        None,
        Progress(False),
    )
    runs = replicate(job, [16_000, 64_000], 8)
    for parameter in (None, "dispersion", "housing_share", "supply_elasticity"):
        reference = {}
        for name, timeline in job.timelines.items():
            city = with_error(timeline.final, parameter) if parameter else timeline.final
            found = solve(city, job.calibrated.baseline, job.study.settings.solver)
            reference[name] = reading_of(found.outcome, found.flows())
        assert judge(job, runs, reference, 0.01).agrees.all() == (parameter is None), parameter


def test_on_the_example_the_error_falls_as_the_root_of_n(command, tmp_path):
    options = "--households", 160_000, "--replications", 4, "--scenario", "car_free_centre"
    code, printed = command("validate", "example", "--out", tmp_path / "v", *options)
    assert code == 0
    assert "The agents agree with the solver" in printed
    table = pd.read_csv(tmp_path / "v/validation.csv")
    assert list(table.columns[:5]) == ["scenario", "households", "replication", "metric", "value"]
    errors = table.query("metric == 'misallocated_residents'")
    assert errors.value.is_unique
    slope = np.polyfit(np.log(errors.households), np.log(errors.value), 1)[0]
    results = urbeq.open(tmp_path / "v")
    assert slope == pytest.approx(-0.5, abs=0.1)
    assert results.record["slope"] == pytest.approx(slope)
    assert len({seed for *_, seed in results.record["seeds"]}) == 12
    tested = " ".join(results.checks.quantity)
    assert all(
        x in tested for x in ("flows", "residents", "jobs", "mode", "rent", "links", "welfare")
    )

    changes = table.query(
        "scenario != 'baseline' and metric == 'welfare_change' and skill == 'low'"
    )
    scaled = changes.groupby("households").value.var() * [10_000, 40_000, 160_000] / 800_000
    luck = results.luck.query("metric == 'welfare_change' and skill == 'low'")
    assert luck.sd.item() == pytest.approx(np.sqrt(scaled.iloc[1:].mean()))


def test_another_solvers_table_is_judged_in_place_of_ours(town, command, tmp_path):
    theirs = town.solve().zones[
        ["zone", "scenario", "residents_low", "residents_high", "rent_home"]
    ]
    options = town.write(), "--against", tmp_path, "--out", tmp_path / "v", "--force", "--no-report"
    ladder = "--households", 4000, "--households", 16_000, "--replications", 4
    theirs.sample(frac=1, random_state=0).to_csv(tmp_path / "zones.csv", index=False)
    assert command("validate", *options, *ladder)[0] == 0
    theirs.loc[theirs.scenario == "ban", "rent_home"] *= 1.1
    theirs.to_csv(tmp_path / "zones.csv", index=False)
    code, printed = command("validate", *options, *ladder)
    assert code == 1
    assert "DISAGREE" in printed
    failed = pd.read_csv(tmp_path / "v/checks.csv").query("not agrees")
    assert set(zip(failed.scenario, failed.quantity, strict=True)) == {("ban", "rent_home")}
    theirs[1:].to_csv(tmp_path / "zones.csv", index=False)
    code, printed = command("validate", *options)
    assert code == 2
    assert "zones 001" in printed
