"""Spatial lag models against dense algebra, simulated truth, scipy and spreg."""

import numpy as np
import pandas as pd
import pytest
import typer
from scipy import stats
from scipy.spatial.distance import cdist
from typer.testing import CliRunner

from urbeq.analysis.spatial_lags import bootstrap, estimate
from urbeq.analysis.spatial_lags.model import Model, Orders
from urbeq.analysis.spatial_lags.neighbours import rank_neighbours
from urbeq.cli.lags import lags
from urbeq.inputs.errors import ConvergenceError, InputError
from urbeq.lags import spatial_lags
from urbeq.results import open_results

QUICK = {"bootstrap": 0, "lags": 2}


def dense_lags(points, ranks):
    nearest = cdist(points, points).argsort(axis=1)
    return {k: np.eye(len(points))[nearest[:, k]] for k in ranks}


def dense_filters(points, ar, integrated, ma):
    w, eye = dense_lags(points, {*ar, *integrated, *ma}), np.eye(len(points))
    signed = ((-1, ar), (-1, integrated), (1, ma))
    return [eye + sign * sum(c * w[k] for k, c in terms.items()) for sign, terms in signed]


def simulate(seed, places, ar=(), integrated=(), ma=(), uneven=False):
    """Draws from the model with β = (1, 2), using none of the code under test."""
    rng = np.random.default_rng(seed)
    points, z = rng.random((places, 2)), rng.normal(size=places)
    p, g, m = dense_filters(points, dict(ar), dict(integrated), dict(ma))
    shocks = rng.normal(size=places) * (0.3 + np.abs(z) if uneven else 1)
    v = np.linalg.solve(p @ g, g @ (1 + 2 * z) + m @ shocks)
    return pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "z": z, "v": v})


def grid(side):
    x, y = 0.1 * np.indices((side, side)).reshape(2, -1)
    z, v = np.random.default_rng(1).normal(size=(2, side**2))
    return pd.DataFrame({"x": x + 700, "y": y, "z": z, "v": v + z})


@pytest.mark.parametrize(
    "truth",
    [
        {"ar": {1: 0.4, 2: 0.3}},
        {"ma": {1: -0.3, 4: 0.4}},
        {"ar": {1: 0.4}, "integrated": {2: 0.3, 7: 0.4}, "ma": {3: 0.5}},
    ],
)
def test_known_parameters_are_recovered(truth):
    ranks = {kind: list(terms) for kind, terms in truth.items()}
    found = spatial_lags(simulate(0, 900, **truth), "v", ["z"], **ranks, **QUICK).coefficients
    wanted = [1, 2, *(c for terms in truth.values() for c in terms.values())]
    assert (abs(found["estimate"] - wanted) < 3.5 * found["se"]).all()
    assert (found["se"][1:] < 0.05).all()


def test_likelihood_and_errors_are_those_of_the_multivariate_normal():
    from statsmodels.tools.numdiff import approx_fprime, approx_hess

    data = simulate(1, 60, ar={1: 0.3}, integrated={2: 0.2, 3: 0.3}, ma={4: 0.3})
    results = spatial_lags(data, "v", ["z"], ar=1, integrated=[2, 3], ma=[4], **QUICK)

    def density(c):
        p, g, m = dense_filters(data[["x", "y"]], {1: c[2]}, {2: c[3], 3: c[4]}, {4: c[5]})
        mean = np.linalg.solve(p @ g, g @ (c[0] + c[1] * data["z"].to_numpy()))
        root = np.linalg.solve(p @ g, m)
        return stats.multivariate_normal.logpdf(data["v"], mean, c[6] * root @ root.T)

    best = np.r_[results.coefficients["estimate"], results.record["variance"]]
    assert results.record["log_likelihood"] == pytest.approx(density(best))
    assert np.abs(approx_fprime(best, density, centered=True)).max() < 1e-3
    errors = np.sqrt(np.diag(np.linalg.inv(-approx_hess(best, density))))
    np.testing.assert_allclose(results.coefficients["se"], errors[:-1], rtol=1e-3)


def coverage(samples, places, draws, level, uneven, **truth):
    """For each coefficient, the shares of BCa and of normal intervals that hold the truth."""
    orders = Orders(**{kind: tuple(terms) for kind, terms in truth.items()})
    wanted = np.array([1, 2, *(c for terms in truth.values() for c in terms.values())])
    held = []
    for seed in range(samples):
        data = simulate(seed, places, uneven=uneven, **truth)
        points, v = data[["x", "y"]].to_numpy(), data["v"].to_numpy()
        design = np.c_[np.ones(places), data["z"]]
        model = Model(rank_neighbours(points, max(orders.ranks)), orders, design)
        fit = estimate.fit(model, v)
        rng = np.random.default_rng([1, seed])
        bounds = bootstrap.intervals(model, points, v, fit, draws, level, rng)
        normal = abs(fit.point.coefficients - wanted) < stats.norm.ppf(0.5 + level / 2) * fit.errors
        held.append([(bounds.low < wanted) & (wanted < bounds.high), normal])
    return np.mean(held, axis=0)


def test_intervals_cover_at_their_rate_under_uneven_variance():
    samples, level = 120, 0.8
    wild, normal = coverage(samples, 120, 59, level, uneven=True, ar={1: 0.4})
    error = np.sqrt(level * (1 - level) / samples)
    assert np.abs(wild - level).max() < 3 * error
    assert normal[1] < level - 3 * error


def test_bca_bounds_agree_with_scipy():
    values = np.random.default_rng(2).lognormal(size=30)
    theirs = stats.bootstrap([values], np.mean, n_resamples=20_000, random_state=0)
    jackknife = (values.sum() - values)[:, None] / 29
    sample = theirs.bootstrap_distribution[:, None]
    ours = bootstrap.bca(values.mean(), sample, bootstrap.acceleration(jackknife, 30), 0.95)
    np.testing.assert_allclose(ours[:, 0], theirs.confidence_interval, rtol=2e-3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("rank", [1, 3])
@pytest.mark.parametrize(("kind", "theirs"), [("ar", "ML_Lag"), ("integrated", "ML_Error")])
def test_columbus_agrees_with_spreg(shared, kind, theirs, rank):
    spreg, libpysal = pytest.importorskip("spreg"), pytest.importorskip("libpysal")
    path = shared / "formats/columbus/columbus.csv"
    data = pd.read_csv(path)
    weights = libpysal.weights.full2W(dense_lags(data[["X", "Y"]], [rank])[rank])
    other = getattr(spreg, theirs)(data[["CRIME"]].values, data[["INC", "HOVAL"]].values, weights)
    ours = spatial_lags(path, "CRIME", ["INC", "HOVAL"], **{kind: [rank]}, **QUICK)
    np.testing.assert_allclose(ours.coefficients["estimate"], other.betas.ravel(), rtol=1e-4)
    assert ours.record["log_likelihood"] == pytest.approx(other.logll, abs=1e-6)


def test_correlogram_follows_its_definitions_and_finds_the_rank():
    data = simulate(3, 400, ma={3: 0.6})
    table = spatial_lags(data, "v", ["z"], lags=5, bootstrap=0).correlogram
    z, w = (data["v"] - data["v"].mean()).to_numpy(), dense_lags(data[["x", "y"]], range(1, 6))
    for row in table[table["series"] == "outcome"].itertuples():
        lagged = np.column_stack([np.ones(400), *(w[k + 1] @ z for k in range(row.rank))])
        assert row.acf == pytest.approx(z @ lagged[:, -1] / (z @ z) + 1 / 399)
        assert row.pacf == pytest.approx(np.linalg.lstsq(lagged, z, rcond=None)[0][-1])
        assert row.geary == pytest.approx(1 - 399 * np.mean((z - lagged[:, -1]) ** 2) / (2 * z @ z))
        # Cliff and Ord's variance; a quantile of 499 draws is good to about 5% of the width.
        spread = np.sqrt(1 + np.trace(w[row.rank] @ w[row.rank]) / 400) / 20
        assert row.acf_high - row.acf_low == pytest.approx(3.92 * spread, rel=0.16)
    left = table[table["series"] == "residuals"].set_index("rank")
    assert left["acf"].idxmax() == left["pacf"].idxmax() == 3
    assert left.loc[3, "pacf"] > left.loc[3, "pacf_high"]


def test_ties_and_row_order_change_nothing():
    data = pd.concat([grid(7), grid(7).head(2).assign(v=0.5)]).assign(name=range(51))
    options = {"ar": 1, "bootstrap": 99, "lags": 3, "id_column": "name"}
    first = spatial_lags(data, "v", ["z"], **options)
    second = spatial_lags(data.sample(frac=1, random_state=0), "v", ["z"], **options)
    pd.testing.assert_frame_equal(first.coefficients, second.coefficients)
    pd.testing.assert_frame_equal(first.correlogram, second.correlogram)
    by_place = [each.fitted.set_index("place").sort_index() for each in (first, second)]
    pd.testing.assert_frame_equal(*by_place)
    turned = spatial_lags(data.assign(x=-data["y"], y=data["x"] - 700), "v", ["z"], ar=1, **QUICK)
    assert turned.record["log_likelihood"] == pytest.approx(first.record["log_likelihood"])
    assert "equal distances" in first.record["notes"][0]


@pytest.mark.parametrize("side", [5, 16])
def test_log_determinant_with_ties(side):
    model = Model(rank_neighbours(grid(side)[["x", "y"]].to_numpy(), 1), Orders(ar=(1,)), None)
    w = model.ar.operators[0].toarray()
    assert sorted(w[side + 1][w[side + 1] > 0]) == [0.25] * 4
    value, slope = model.ar.log_determinant(np.array([0.7]))
    matrix = np.eye(side**2) - 0.7 * w
    assert value == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert slope[0] == pytest.approx(-np.trace(np.linalg.solve(matrix, w)))


def test_degrees_are_ranked_on_the_sphere_across_the_date_line():
    flat = simulate(4, 60, ar={1: 0.5})
    lon = (179.99 + 0.02 * flat["x"] + 180) % 360 - 180
    globe = flat[["z", "v"]].assign(lon=lon, lat=60 + 0.01 * flat["y"])
    fits = [spatial_lags(data, "v", ["z"], ar=1, **QUICK).coefficients for data in (flat, globe)]
    pd.testing.assert_frame_equal(*fits, rtol=1e-4)


def test_a_fit_on_the_edge_says_so_and_gives_no_intervals():
    data = simulate(5, 200, ar={1: 0.8, 2: -0.5})
    results = spatial_lags(data, "v", ["z"], ar=2, lags=2)
    assert results.record["on_edge"] and "limit" in results.record["notes"][0]
    assert results.coefficients[["se", "bca_low"]].isna().all(axis=None)


def test_a_failed_search_raises(monkeypatch):
    monkeypatch.setattr(estimate, "_MOST_STEPS", 1)
    with pytest.raises(ConvergenceError, match="slope in ar_"):
        spatial_lags(simulate(6, 50, ar={1: 0.5}), "v", ["z"], ar=2, **QUICK)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.assign(v=d["v"].mask(d.index == 4)), {}, "row 5, column 'v'"),
        (lambda d: d.assign(z=3.0), {}, "column 'z': is constant"),
        (lambda d: d.assign(v=2 * d["z"]), {}, "column 'v': is constant, or follows"),
        (lambda d: d.drop(columns="x"), {}, "neither x and y"),
        (lambda d: d, {"lon": "x", "lat": "y"}, "not a longitude"),
        (lambda d: d, {"ar": "one"}, "ranks such as"),
        (lambda d: d, {"ma": [40]}, "ranks up to 23"),
        (lambda d: d, {"ar": 2}, "equally far from every place"),
        (lambda d: d, {"ar": 1, "integrated": 1, "regressors": []}, "cannot be told apart"),
        (lambda d: d, {"bootstrap": 5}, "from 99"),
        (lambda d: grid(142), {}, "limit is 20,000"),
    ],
)
def test_bad_input_is_refused(change, options, message):
    with pytest.raises(InputError, match=message):
        spatial_lags(change(grid(5)), "v", **{"regressors": ["z"], **options})


def test_the_command_prints_and_saves(tmp_path):
    data = simulate(7, 80, ar={1: 0.4}).rename(columns={"x": "east", "y": "north"})
    data.to_csv(tmp_path / "places.csv", index=False)
    app = typer.Typer()
    app.command()(lags)
    options = "--outcome v --regressor z --ar 1 --ma 3, --x east --y north --bootstrap 99"
    paths = [str(tmp_path / "places.csv"), "--out", str(tmp_path / "out")]
    run = CliRunner().invoke(app, paths + options.split(), catch_exceptions=False)
    assert "95% BCa" in run.output and "residuals PACF" in run.output
    saved = open_results(tmp_path / "out")
    found = saved.coefficients
    assert list(found["term"]) == ["constant", "z", "ar_1", "ma_3"]
    assert found["estimate"].between(found["bca_low"], found["bca_high"]).all()
    np.testing.assert_allclose(saved.fitted["fitted"] + saved.fitted["residual"], data["v"])
