"""The command for spatial lag models."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from urbeq.cli.common import Force, Out, Quiet, check_out, say

if TYPE_CHECKING:
    from urbeq.results import Results

_RANKS = "an order such as 2, or ranks such as 1,4,12."
Coordinate = Annotated[str | None, typer.Option(metavar="COL", help="This coordinate's column.")]


def lags(
    table: Annotated[str, typer.Argument(help="A table with x and y, or lon and lat.")],
    outcome: Annotated[str, typer.Option(metavar="COL", help="The column to explain.")],
    regressors: Annotated[
        list[str] | None,
        typer.Option("--regressor", metavar="COL", help="An explanatory column. Repeatable."),
    ] = None,
    ar: Annotated[str, typer.Option(metavar="P", help=f"Lags of the outcome: {_RANKS}")] = "0",
    integrated: Annotated[
        str, typer.Option(metavar="D", help=f"Partial differences of all columns: {_RANKS}")
    ] = "0",
    ma: Annotated[str, typer.Option(metavar="Q", help=f"Lags of the shocks: {_RANKS}")] = "0",
    length: Annotated[
        int | None, typer.Option("--lags", metavar="K", help="Ranks in the correlogram.")
    ] = None,
    bootstrap: Annotated[int, typer.Option(metavar="B", help="Draws; 0 for none.")] = 999,
    level: Annotated[float, typer.Option(help="The level of intervals and bands.")] = 0.95,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of every random draw.")] = 0,
    x: Coordinate = None,
    y: Coordinate = None,
    lon: Coordinate = None,
    lat: Coordinate = None,
    id_column: Annotated[
        str | None, typer.Option("--id", metavar="COL", help="The column that names the places.")
    ] = None,
    out: Out = Path("results"),
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Fit a spatial lag model on the k-th nearest neighbours."""
    from urbeq.lags import spatial_lags

    check_out(out, ["coefficients", "correlogram", "fitted"], force)
    results = spatial_lags(
        table,
        outcome,
        regressors or (),
        ar=ar,
        integrated=integrated,
        ma=ma,
        lags=length,
        bootstrap=bootstrap,
        level=level,
        seed=seed,
        x=x,
        y=y,
        lon=lon,
        lat=lat,
        id_column=id_column,
    )
    results.save(out, force)
    say("\n".join([*_lines(results), f"Results are in {out}."]), results.record["notes"], quiet)


def _lines(results: "Results") -> Iterator[str]:
    from urbeq.summary import render

    record = results.record
    yield f"{record['outcome']} in {record['places']:,} places\n"
    shown = {"estimate": "estimate", "se": "se"}
    if record["bootstrap"]:
        shown |= {"bca_low": f"{100 * record['level']:g}% BCa from", "bca_high": "to"}
    rows = [
        [row["term"], *("" if math.isnan(row[key]) else f"{row[key]:.5g}" for key in shown)]
        for row in results.coefficients.to_dict("records")
    ]
    yield render(["term", *shown.values()], rows, left=1)
    yield (
        f"\nLog-likelihood {record['log_likelihood']:,.2f}, AIC {record['aic']:,.2f}, "
        f"BIC {record['bic']:,.2f}, shock variance {record['variance']:.5g}.\n"
    )
    table = results.correlogram
    columns = {"rank": [str(rank) for rank in table["rank"].unique()]}
    for series, part in table.groupby("series", sort=False):
        for key in ("acf", "pacf"):
            columns[f"{series} {key.upper()}"] = [
                "" if math.isnan(x) else f"{'* ' if x < low or x > high else ''}{x:+.3f}"
                for x, low, high in part[[key, f"{key}_low", f"{key}_high"]].to_numpy()
            ]
    yield render(list(columns), list(zip(*columns.values(), strict=True)), left=0)
    yield f"* is outside the {100 * record['level']:g}% band for independent places.\n"
    yield from (f"Note: {note}" for note in record["notes"])
