"""The report's sections on a system of cities."""

import base64
from collections.abc import Iterator
from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from urbeq.analysis.report.parts import Browser, Section, picture
from urbeq.analysis.report.sheets import Sheet, sheet_of
from urbeq.analysis.report.style import (
    COLOURS,
    GREY,
    Findings,
    currency,
    label_of,
    scenarios_of,
    select,
)
from urbeq.inputs.schema import BASELINE

_KEYS = ["scenario", "source"]
_MOST_VALUES = 1_000_000  # in one browser, at 4 bytes each
_KAYA = {
    "population": "People",
    "income": "GDP per head",
    "travel": "Km per GDP",
    "cars": "Share of km by car",
    "efficiency": "Fuel per km",
    "carbon": "Warming per litre",
}
_UNLABELLED = {
    "welfare": ("Welfare", "index"),
    "firms": ("Firms", "share of the nation's in the first year"),
    "capital_return": ("Return on capital", "against the nation's"),
    "price_index": ("Price of goods", "index"),
    "floor": ("Floor space", "m²"),
    "travel_km": ("Travel", "km a year"),
    "car_km": ("Travel by car", "km a year"),
    "litres": ("Fuel", "litres a year"),
    "pump_price": ("Price of fuel with taxes", "{money} a litre"),
    "transport_spending": ("Cost of transport", "{money} a year"),
    "forcing": ("Radiative forcing since the first year", "W/m²"),
    "car_share": ("Car share", ""),
}


def sections(results: Findings) -> Iterator[Section]:
    whole = _whole(results)
    paths = Section("Through the years")
    for columns in (("gdp", "urban_co2", "car_share"), ("surplus", "rent", "urban_share")):
        panels = [partial(_path, results, whole, x, in_levels=True) for x in columns]
        paths.parts.append(picture("The baseline. Dots are the agents.", panels, 3))
        if scenarios_of(results):
            panels = [partial(_path, results, whole, x, in_levels=False) for x in columns]
            paths.parts.append(picture("Each scenario against the baseline.", panels, 3))
    paths.parts.append(_kaya(whole))
    if len(results.tables["indifference"]):
        caption = (
            "Mode indifference in the last year, for the largest cities. On a curve, car and "
            "transit compare as in the first year; above it, transit gains."
        )
        paths.parts.append(picture(caption, [partial(_indifference, results)]))
    yield paths
    yield Section("Browse", [_by_year(results), _by_place(results)])


def _whole(results: Findings) -> pd.DataFrame:
    nations = results.tables["nation_years"]
    return nations[nations["nation"] == nations["nation"].iloc[-1]]


def _colours(results: Findings) -> dict[str, str]:
    return {BASELINE: GREY, **dict(zip(scenarios_of(results), cycle(COLOURS)))}


def _label(results: Findings, column: str) -> tuple[str, str]:
    if column in _UNLABELLED:
        return _UNLABELLED[column][0], _UNLABELLED[column][1].replace("{money}", currency(results))
    words, unit = label_of(results, column)
    return words, unit if column in results.record["shown"]["labels"] else ""


def _path(results: Findings, whole: pd.DataFrame, column: str, in_levels: bool, ax: Axes) -> None:
    values, colours = whole.pivot(index="year", columns=_KEYS, values=column), _colours(results)
    for (name, source), path in values.items():
        if (name == BASELINE) == in_levels:
            shown = path if in_levels else 100 * (path / values[BASELINE, source] - 1)
            if source == "agents":
                ax.plot(shown.iloc[:: 1 + len(shown) // 25], ".", color=colours[name])
            else:
                ax.plot(shown, color=colours[name], label=f" {name}")
    words, unit = label_of(results, column)
    ax.set(title=words, ylabel=(unit or "share") if in_levels else "%")
    if not in_levels and column in ("gdp", "surplus"):
        ax.legend()


def _kaya(whole: pd.DataFrame) -> Sheet:
    rows = whole[(whole["source"] == "equilibrium") & (whole["year"] == whole["year"].max())]
    parts = {f"kaya_{name}": (words, "{:+.3f}") for name, words in _KAYA.items()}
    rows = rows.assign(total=rows[list(parts)].sum(axis=1))
    forms = {"scenario": ("", ""), **parts, "total": ("Emissions", "{:+.3f}")}
    return sheet_of("Kaya's factors: log changes from the first year to the last", rows, forms)


def _indifference(results: Findings, ax: Axes) -> None:
    curves = select(results, "indifference", scenario=BASELINE, source="equilibrium")
    zones = results.tables["zones"].drop_duplicates("zone").set_index("zone")
    names = results.tables["places"].set_index("zone")["name"]
    for zone in zones.loc[curves["zone"].unique(), "workers"].nlargest(6).index:
        curve = curves[curves["zone"] == zone]
        ax.plot(curve["fuel_price"], curve["transit_factor"], label=f" {names[zone] or zone}")
    what = "capacity" if "radial" in results.record["study"] else "speed"
    ax.set(
        xlabel=f"Price of fuel, {currency(results)} a litre", ylabel=f"Factor on transit's {what}"
    )
    ax.legend(fontsize="small")


def _by_year(results: Findings) -> Browser | str:
    nations, areas = results.tables["nation_years"], results.tables["years"]
    nations = nations.drop(columns=[f"kaya_{x}" for x in _KAYA]).iloc[::-1]
    names = nations["nation"].replace({"all": "All nations", "country": "The country"})
    table = pd.concat(
        [
            nations.assign(unit="nation " + nations["nation"], name=names),
            areas.assign(unit="zone " + areas["zone"], name=_names(results, areas)),
        ]
    ).drop(columns=["nation", "zone"])
    stride, years = 1 + table.size // _MOST_VALUES, table["year"]
    table = table[((years - years.min()) % stride == 0) | (years == years.max())]
    every = f", every {stride} years" if stride > 1 else ""
    return _browser(results, f"By nation and city{every}", table, "year", "Year")


def _by_place(results: Findings) -> Browser | str:
    table = results.tables["place_years"]
    table = table[table["year"] == (last := table["year"].max())]
    table = table[table.groupby([*_KEYS, "zone"])["place"].transform("size") > 1]
    km = table.groupby(["zone", "place"])["km"].transform("first").round(2)
    table = table.assign(unit=table["zone"], name=_names(results, table), km=km)
    axis = "Km from the centre" + ", in the baseline" * ("radial" in results.record["study"])
    table = table.drop(columns=["year", "zone", "place"])
    return _browser(results, f"By place, in {last}", table, "km", axis)


def _names(results: Findings, table: pd.DataFrame) -> pd.Series:
    names = table["zone"].map(results.tables["places"].set_index("zone")["name"])
    return names.where(names != "", table["zone"])


def _browser(
    results: Findings, caption: str, table: pd.DataFrame, x: str, axis: str
) -> Browser | str:
    if table.empty:
        return ""
    colours, sources = _colours(results), list(results.tables["summary"]["source"].unique())
    columns = [name for name in table if name not in (*_KEYS, "unit", "name", x)]
    table = table.assign(order=pd.factorize(table["unit"])[0]).sort_values(
        ["order", x], kind="stable"
    )
    runs = dict(list(table.groupby(_KEYS)))
    values = np.array([[runs[name, y][columns] for y in sources] for name in colours], "<f4")
    points = runs[BASELINE, sources[0]].reset_index(drop=True)
    views = {
        "scenarios": list(colours),
        "colours": list(colours.values()),
        "sources": sources,
        "variables": [
            dict(zip(("name", "unit"), _label(results, y), strict=True)) for y in columns
        ],
        "axis": axis,
        "dots": x != "year",
        "units": [
            {"name": rows["name"].iloc[0], "x": rows[x].tolist(), "start": int(rows.index[0])}
            for _, rows in points.groupby("order")
        ],
        "size": len(points),
        "values": base64.b64encode(np.moveaxis(values, 3, 0).tobytes()).decode(),
    }
    return Browser(caption, views)
