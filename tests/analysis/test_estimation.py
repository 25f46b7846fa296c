"""Each estimator returns the parameters behind the agents' data, within its own intervals."""

import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import typer
from scipy.stats import binom
from towns import Town
from typer.testing import CliRunner

import urbeq
from urbeq.analysis.estimation import gravity, modes, substitution
from urbeq.cli import estimating
from urbeq.equilibrium.timeline import Timeline
from urbeq.estimation import estimate
from urbeq.inputs.errors import InputError

SKILLS = ("low", "high")


def value_of(document, key):
    for part in key.split("."):
        document = document[part]
    return document


def scored(results, study):
    truth, table = study.settings.model_dump(), results.estimates
    return table.assign(truth=[value_of(truth, key) for key in table.key])


def assert_covers(table, column="estimate"):
    """Over replications: no more misses than chance allows, and errors of the stated size."""
    table = table.assign(
        z=(table[column] - table.truth) / table.se,
        hit=table.truth.between(table.low, table.high),
    )
    for key, rows in table.groupby("key"):
        assert rows.hit.sum() >= binom.ppf(1e-4, len(rows), 0.95), key
        assert abs(np.log(rows.z.std())) < 4 / np.sqrt(2 * len(rows)), key


def replicate(study, runs, method):
    table = pd.concat([scored(results, study) for results in runs])
    return table[table.method == method]


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """A study, and so many of its agents that samples of them are as if from the model."""
    town = Town(tmp_path_factory.mktemp("town"), size=16, modes=("car", "bus", "bike"))
    study = town.load()
    people = urbeq.model(study, households=1_000_000).households.to_frame()
    rent = town.zones.set_index("zone").rent.reindex(people.home).to_numpy()
    share, need = (
        people.skill.map({x: town.study["skills"][x][key] for x in SKILLS}).astype(float)
        for key in ("housing_share", "subsistence")
    )
    return town, study, people.assign(floor_space=share * people.income / rent + (1 - share) * need)


def sample(people, size, seed):
    return people.iloc[np.random.default_rng(seed).integers(len(people), size=size)]


def commutes_of(people, file):
    flows = people.groupby(["home", "work", "skill", "mode"], observed=True).weight.sum()
    flows.index.names = ["origin", "destination", "skill", "mode"]
    flows.rename("workers").reset_index().to_parquet(file)
    return file


def survey_of(people, file, seed):
    noise = np.random.default_rng(seed).lognormal(-0.02, 0.2, len(people))
    people.assign(floor_space=people.floor_space * noise).to_parquet(file)
    return file


def test_modes_and_commuting_cover_from_a_wrong_start(city, tmp_path):
    town, study, people = city
    wrong = town.load({"skills.low.commute_elasticity": 1.1, "skills.high.modes.car.elasticity": 1})
    files = (commutes_of(sample(people, 20_000, k), tmp_path / "c.parquet") for k in range(40))
    runs = [estimate(wrong, commutes=file, steps=["modes", "commuting"]) for file in files]
    assert_covers(replicate(study, runs, "logit"))
    assert_covers(replicate(study, runs, "ppml_budgets"))


def test_engel_curves_wages_and_abilities_cover(city, tmp_path):
    town, study, people = city
    wrong = town.load({"skills.low.subsistence": 3, "skills.high.ability_sd": 0.1})
    files = (survey_of(sample(people, 5000, k), tmp_path / "s.parquet", k) for k in range(40))
    runs = [estimate(wrong, survey=file, steps=["housing", "wages"]) for file in files]
    assert_covers(replicate(study, runs, "ols"))
    assert_covers(replicate(study, runs, "net_of_sorting"))
    truth = (people.income / people.ability).groupby([people.skill, people.work]).mean()
    wages = pd.concat([run.wages for run in runs]).query("used")
    wages["truth"] = truth.loc[list(zip(wages.skill, wages.zone, strict=True))].to_numpy()
    assert_covers(wages.assign(key=wages.skill), "wage")
    points = pd.concat([run.abilities_low.ability for run in runs], axis=1).to_numpy()
    quartiles = points.reshape(4, 25, -1).mean(axis=1)
    gaps = quartiles.mean(axis=1) - study._economy.setting.skills[0].abilities
    assert (np.abs(gaps) < 4 * quartiles.std(axis=1)).all()


def test_occupations_and_traits_undo_what_biases_the_plain_fits(city, tmp_path):
    _, study, people = city
    rng, rows = np.random.default_rng(0), sample(people, 30_000, 0)
    swings = rng.lognormal(-0.02, 0.2, len(rows))
    rows = rows.assign(income=rows.income * swings, occupation=rows.ability.round(3))
    rows.assign(trait_school=np.log(rows.ability)).to_parquet(tmp_path / "s.parquet")
    results = estimate(study, survey=tmp_path / "s.parquet", steps=["housing", "wages"])
    table = scored(results, study).eval("z = abs(estimate - truth) / se")
    assert table.query("method == 'iv'").z.max() < 4 < table.query("method == 'ols'").z.min()
    truth = (people.income / people.ability).groupby([people.skill, people.work]).mean()
    wages = results.wages.query("method == 'traits'")
    gaps = wages.wage - truth.loc[list(zip(wages.skill, wages.zone, strict=True))].to_numpy()
    assert (gaps.abs() < 4 * wages.se).all()


def test_instrumented_substitution_covers_where_least_squares_does_not(tmp_path):
    town = Town(tmp_path, size=60)
    town.study["skills"]["high"]["bias_spillover"] = 0.0
    study, rng, frames = town.load(), np.random.default_rng(0), []
    agents = urbeq.model(study, households=30_000)
    # A change in where each skill likes to work moves supply alone.
    world, taste = agents.world, rng.normal(0, 0.1, (2, 60))
    liked = replace(
        world.fundamentals, work_amenity=world.fundamentals.work_amenity * np.exp(taste)
    )
    later = agents.branch(Timeline.constant(replace(world, fundamentals=liked)))
    for _ in range(10):
        later.step()
    for period, model in enumerate([agents, later]):
        columns = {"zone": town.ids, "period": period}
        for e, skill in enumerate(SKILLS):
            columns[f"labour_{skill}"] = model.outcome.census.labour[e]
            columns[f"wage_{skill}"] = model.outcome.prices.wage[e]
            columns[f"instrument_{skill}"] = period * taste[e]
        frames.append(pd.DataFrame(columns))
    panel, runs = pd.concat(frames), []
    for _ in range(60):
        noisy = panel.assign(wage_high=panel.wage_high * rng.lognormal(0, 0.08, len(panel)))
        noisy.to_parquet(tmp_path / "panel.parquet")
        runs.append(estimate(study, panel=tmp_path / "panel.parquet", steps="substitution"))
    assert_covers(replicate(study, runs, "iv"))
    assert replicate(study, runs, "differences").eval("high < truth").mean() > 0.5


def test_minimum_wage_pushes_in_proportion_to_exposure():
    wage, exposed = np.full((1, 2, 3), 10.0), np.tile([0, 0.5, 1], (1, 2, 1))
    push = substitution.minimum_wage_push(wage, exposed, np.array([[6.0] * 3, [8.0] * 3]))
    assert np.exp(push).ravel() == pytest.approx([1, 9 / 8, 8 / 6])


def test_instrumented_spillovers_are_right_where_least_squares_is_biased(tmp_path):
    size, town = 150, Town(tmp_path, size=150)
    town.zones[["x", "y"]] *= 3
    town.study["scenarios"], town.study["solver"] = {}, {"tolerance": 1e-6}
    town.study["developers"]["market"] = "pooled"
    study, runs = town.load(), []
    calibrated = study._economy.calibrate(None)
    world = calibrated.world
    for seed in range(25):
        rng = np.random.default_rng(seed)
        features = rng.normal(size=(2, size))

        def drawn(name, feature, noise, rng=rng):
            levels = getattr(world.fundamentals, name)
            typical = np.exp(np.log(levels).mean(axis=-1, keepdims=True))
            return {name: typical * np.exp(feature + noise * rng.normal(size=levels.shape))}

        fundamentals = replace(
            world.fundamentals,
            **drawn("amenity", 0.2 * features[0], 0.06),
            **drawn("productivity", 0.2 * features[1], 0.06),
            **drawn("skill_weight", 0, 0.05),
            **drawn("work_amenity", 0.1 * features[1], 0.02),
            **drawn("land", 0, 0.05),
            **drawn("site_appeal", 0, 0.05),
        )
        zones = calibrated.solve(replace(world, fundamentals=fundamentals), None).outcome
        columns = zones.zone_columns()
        town.zones = town.zones.assign(
            rent=columns["rent_home"],
            firms=columns["firms"],
            river=features[0],
            rock=features[1],
            **{name: x for name, x in columns.items() if name in town.zones and name != "firms"},
        )
        town.zones.to_csv(tmp_path / "zones.csv", index=False)
        # The counts are the agents' own, so they carry their sampling noise.
        people = urbeq.model(urbeq.load(study.path), households=300_000, seed=seed).outcome
        town.zones.assign(**people.counts()).to_csv(tmp_path / "zones.csv", index=False)
        guess = {"firms.productivity_spillover.strength": 0.02, "firms.bias_decay": 1.0}
        runs.append(
            estimate(urbeq.load(study.path, guess), controls=["river", "rock"], steps="spillovers")
        )
    gmm, nls = (replicate(study, runs, method) for method in ("gmm", "nls_controls"))
    assert_covers(gmm)
    for table, biased in ((gmm, False), (nls, True)):
        for key, rows in table[table.key.str.endswith("strength")].groupby("key"):
            error = rows.estimate - rows.truth
            assert (abs(error.mean()) > 4 * error.sem()) == biased, key
    split = runs[0].amenity_variance.query("skill == 'low'").set_index("part")
    parts, link = split.sd[["endogenous", "residual"]], split.correlation_endogenous["residual"]
    assert split.sd["total"] ** 2 == pytest.approx((parts**2).sum() + 2 * link * parts.prod())


def test_likelihoods_agree_with_statsmodels():
    glm = pytest.importorskip("statsmodels.genmod.generalized_linear_model")
    rng = np.random.default_rng(0)
    index, effects = rng.normal(size=(20, 20)), rng.normal(size=(2, 20))
    flows = rng.poisson(np.exp(index + effects[0][:, None] + effects[1] + 1)).astype(float)
    homes, works = np.repeat(np.eye(20), 20, axis=0), np.tile(np.eye(20), (20, 1))
    design = np.column_stack([index.ravel(), homes, works[:, 1:]])
    theirs = glm.GLM(flows.ravel(), design, glm.families.Poisson()).fit()
    assert gravity.ppml(flows, index).fit.values[0] == pytest.approx(theirs.params[0], abs=1e-6)
    used = flows.ravel() > 0
    slope = np.linalg.lstsq(design[used], np.log(flows.ravel()[used]))[0][0]
    assert gravity.log_flows(flows, index).fit.values[0] == pytest.approx(slope, abs=1e-6)
    times = rng.normal(3, 0.4, (2, 300))
    workers = rng.poisson(4000 * np.exp(-2 * times)).astype(float) + 1
    design = np.column_stack([np.ones(300), -times[0], times[1]])
    theirs = glm.GLM(workers.T, design, glm.families.Binomial()).fit()
    assert modes.logit(workers, times, 1).values == pytest.approx(theirs.params, abs=1e-6)
    odds = np.linalg.lstsq(design, np.log(workers[0] / workers[1]))[0]
    assert modes.log_odds(workers, times, 1).values == pytest.approx(odds)


def test_the_command_writes_keys_that_a_study_takes(road_town, tmp_path):
    path, app, out = road_town.write(), typer.Typer(), tmp_path / "out"
    people = urbeq.model(urbeq.load(path), households=50_000).households.to_frame()
    app.command()(estimating.estimate)
    flows = commutes_of(people, tmp_path / "c.parquet")
    done = CliRunner().invoke(app, list(map(str, [path, "--out", out, "--commutes", flows])))
    assert done.exit_code == 0, done.exception
    assert "housing: skipped" in done.output
    results = urbeq.open(out)
    pasted, used = tomllib.loads(results.texts["estimates.toml"]), results.estimates.query("used")
    values = {key: value_of(pasted, key) for key in used.key}
    assert list(values.values()) == pytest.approx(list(used.estimate), rel=1e-5)
    urbeq.load(path, values)
    travel = scored(results, urbeq.load(path)).query("used and step != 'spillovers'")
    assert len(travel) == 8
    assert travel.eval("abs(estimate - truth) < 4 * se").all()
    results.save(out, force=True)
    assert not (out / "report.html").exists()


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("survey", "skill,income\nlow,9\nmid,9", "row 3, column 'skill'"),
        ("survey", "skill,income,work\nlow,9,nowhere", "not a zone of the study"),
        ("survey", "skill,income,work,floor_space,rent\nlow,9,001,1,2", "cannot fit"),
        ("commutes", "origin,destination,workers\n001,002,5", "no 'skill' column"),
        ("commutes", "origin,destination,skill,mode,workers\n001,002,low,car,5", "cannot fit"),
        ("panel", "zone,period\na,1\na,1", "is repeated"),
        ("geography", "zone,slope\n001,3", "no row for zone 002"),
    ],
)
def test_data_that_cannot_serve_is_explained(town, tmp_path, option, text, message):
    (file := tmp_path / "data.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        estimate(town.load(), steps=["housing", "wages", "modes", "commuting"], **{option: file})


def test_ppml_fits_all_pairs_of_paris(shared):
    paris = shared / "cities/paris"
    study = urbeq.load(paris / "paper.toml")
    results = estimate(study, commutes=paris / "commutes.parquet", steps="commuting")
    table = results.estimates.set_index(["method", "key"])
    assert table.n["ppml"].max() > 1_600_000
    # Leaving out the empty pairs flattens the gradient.
    assert (table.high["ols"] < table.low["ppml"]).all()


def test_spillovers_that_the_data_rejects_stay_out_of_the_study(shared):
    study = urbeq.load(shared / "cities/paris/paper.toml")
    results = estimate(study, controls="centre_km", steps="spillovers")
    rejected = results.diagnostics.query("statistic == 'j_p_value' and value < 0.01").key
    assert len(rejected)
    assert not results.estimates.used[results.estimates.key.isin(rejected)].any()
