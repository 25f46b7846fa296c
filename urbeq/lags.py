"""Spatial lag models on the k-th nearest neighbour only, for any table with coordinates."""

import os
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from urbeq.analysis.spatial_lags.bootstrap import Intervals, intervals
from urbeq.analysis.spatial_lags.correlogram import correlogram
from urbeq.analysis.spatial_lags.estimate import EDGE, Fit, fit
from urbeq.analysis.spatial_lags.model import Model, Orders
from urbeq.analysis.spatial_lags.neighbours import rank_neighbours
from urbeq.analysis.spatial_lags.orders import (
    MOST_RANK,
    Ranks,
    check_distinct,
    check_size,
    parse_ranks,
    whole,
)
from urbeq.analysis.spatial_lags.places import Places, open_table, read_places
from urbeq.inputs.errors import InputError, blame
from urbeq.inputs.sources import Sources
from urbeq.results import Results


def spatial_lags(
    table: str | os.PathLike[str] | pd.DataFrame,
    outcome: str,
    regressors: Sequence[str] = (),
    *,
    ar: Ranks = 0,
    integrated: Ranks = 0,
    ma: Ranks = 0,
    lags: int | None = None,
    bootstrap: int = 999,
    level: float = 0.95,
    seed: int = 0,
    x: str | None = None,
    y: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    id_column: str | None = None,
) -> Results:
    """Fit a spatial ARIMA model; the tables are `coefficients`, `correlogram` and `fitted`.

    `ar`, `integrated` and `ma` each take an order P, for the neighbours 1 to P, or a list of
    ranks. `lags` is the length of the correlogram, and `bootstrap=0` leaves out the intervals.
    """
    regressors = [regressors] if isinstance(regressors, str) else list(regressors)
    orders = Orders(
        parse_ranks(ar, "ar"), parse_ranks(integrated, "integrated"), parse_ranks(ma, "ma")
    )
    draws = whole(bootstrap, "bootstrap (0 for none)", 99, 100_000) if bootstrap else 0
    seed = whole(seed, "seed", 0, 2**63 - 1)
    if not 0.5 <= level < 1:
        raise InputError(f"level = {level}: give a share from 0.5 to below 1, such as 0.95.")
    sources = Sources()
    cells = open_table(table, [outcome, *regressors], sources)
    places = read_places(cells, outcome, regressors, (x, y), (lon, lat), id_column)
    count = len(places.outcome)
    with blame(places.name):
        check_size(orders, count, len(regressors))
        lags = min(20, count // 4) if lags is None else lags
        lags = whole(lags, "lags", 1, min(MOST_RANK, count // 2))
        neighbours = rank_neighbours(places.points, max([lags, *orders.ranks]))
        check_distinct(orders, neighbours)

    model = Model(neighbours, orders, places.design)
    fitted = fit(model, places.outcome)
    point, bounds = fitted.point, None
    wild, shuffles = np.random.default_rng(seed).spawn(2)
    if draws and not fitted.on_edge:
        bounds = intervals(model, places.points, places.outcome, fitted, draws, level, wild)
    correlations = {
        name: correlogram(values, neighbours, lags, level, shuffles)
        for name, values in {"outcome": places.outcome, "residuals": point.residuals}.items()
    }
    tables = {
        "coefficients": _coefficients(places, regressors, orders, fitted, bounds),
        "correlogram": pd.concat(correlations, names=["series"])
        .reset_index("series")
        .reset_index(drop=True),
        "fitted": _fitted(places, model, fitted),
    }
    parameters = len(point.coefficients) + 1
    tied = neighbours.places_with_ties({*range(1, lags + 1), *orders.ranks})
    record = {
        "table": places.name,
        "hashes": sources.hashes,
        "outcome": outcome,
        "regressors": regressors,
        **{kind: list(ranks) for kind, ranks in orders._asdict().items()},
        "places": count,
        "log_likelihood": point.log_likelihood,
        "aic": 2 * parameters - 2 * point.log_likelihood,
        "bic": float(np.log(count)) * parameters - 2 * point.log_likelihood,
        "variance": point.variance,
        "on_edge": fitted.on_edge,
        "bootstrap": draws - bounds.failed if bounds else 0,
        "level": float(level),
        "seed": seed,
        "notes": [*sources.notes, *_notes(fitted, bounds, tied)],
    }
    return Results(tables, record)


def _coefficients(
    places: Places, regressors: list[str], orders: Orders, fitted: Fit, bounds: Intervals | None
) -> pd.DataFrame:
    scales = np.r_[places.scales, np.ones(len(orders.terms))]
    return pd.DataFrame(
        {
            "term": ["constant", *regressors, *orders.terms],
            "estimate": fitted.point.coefficients / scales,
            "se": fitted.errors / scales,
            "bootstrap_se": bounds.errors / scales if bounds else np.nan,
            "bca_low": bounds.low / scales if bounds else np.nan,
            "bca_high": bounds.high / scales if bounds else np.nan,
        }
    )


def _fitted(places: Places, model: Model, fitted: Fit) -> pd.DataFrame:
    point = fitted.point
    calm = np.zeros((len(places.outcome), 1))
    columns = {
        "observed": places.outcome,
        "fitted": places.outcome - point.residuals,
        "residual": point.residuals,
        "expected": model.generate(point.beta, point.theta, calm)[:, 0],
    }
    return places.labels.assign(**{name: x[places.restore] for name, x in columns.items()})


def _notes(fitted: Fit, bounds: Intervals | None, tied: int) -> Iterator[str]:
    if tied:
        yield f"{tied:,} places have neighbours at equal distances, which share their ranks."
    if fitted.on_edge:
        yield (
            f"One filter's absolute weights sum to the limit of {EDGE}, where standard errors and "
            "intervals do not hold, so none are given. Add a regressor for the trend, or drop lags."
        )
    if bounds and bounds.on_edge:
        yield f"{bounds.on_edge} bootstrap draws reached the limit of {EDGE} on a filter's weights."
    if bounds and bounds.failed:
        yield f"{bounds.failed} bootstrap draws did not converge, and were left out."
