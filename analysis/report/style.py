"""What all figures share: colours, words, and access to the tables."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec, Protocol

import matplotlib as mpl
import pandas as pd
from cycler import cycler
from matplotlib.axes import Axes

from urbeq.inputs.errors import InputError, suggestion
from urbeq.inputs.schema import BASELINE

# Okabe and Ito's colours, and scales that stay distinct with every common colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GAIN, LOSS, GREY = "#2166AC", "#B2182B", "#8c8c8c"
DIVERGING, SEQUENTIAL = "RdBu", "viridis_r"
STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


class Findings(Protocol):
    @property
    def tables(self) -> Mapping[str, pd.DataFrame]: ...

    @property
    def record(self) -> Mapping[str, Any]: ...


Arguments = ParamSpec("Arguments")


def figure(draw: Callable[Arguments, Axes]) -> Callable[Arguments, Axes]:
    """Draws in the house style, without changing the caller's."""

    @wraps(draw)
    def styled(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Axes:
        with mpl.rc_context(STYLE):
            return draw(*args, **kwargs)

    return styled


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def select(results: Findings, table: str, **wanted: str) -> pd.DataFrame:
    """A table's rows with these values."""
    if table not in results.tables:
        raise InputError(
            f"These results have no '{table}' table, only {', '.join(results.tables)}."
        )
    rows = results.tables[table]
    for column, value in wanted.items():
        known, rows = rows[column].unique(), rows[rows[column] == value]
        if rows.empty:
            raise InputError(f"'{table}' has no {column} '{value}'. {suggestion(value, known)}")
    return rows


def scenarios_of(results: Findings) -> list[str]:
    return [name for name in results.tables["summary"]["scenario"].unique() if name != BASELINE]


def currency(results: Findings) -> str:
    return results.record["study"]["currency"] or "money"


def zone_values(results: Findings, scenario: str, source: str, column: str) -> pd.Series:
    zones = select(results, "zones", scenario=scenario, source=source)
    return column_of(zones.set_index("zone"), column)


def column_of(zones: pd.DataFrame, column: str) -> pd.Series:
    """A column of a zone table. `residents` and `jobs` add up the skills."""
    if column in zones:
        return zones[column].astype(float)
    parts = [name for name in zones if name.startswith(f"{column}_")]
    if column not in ("residents", "jobs") or not parts:
        known = ["residents", "jobs", *zones.columns[2:]]
        raise InputError(f"'zones' has no column '{column}'. {suggestion(column, known)}")
    return zones[parts].sum(axis=1)


def main_columns(results: Findings) -> tuple[str, ...]:
    """The three zone columns that maps show."""
    return tuple(results.record.get("shown", {}).get("columns", ("residents", "jobs", "rent_home")))


def main_metrics(results: Findings) -> tuple[str, ...]:
    """The three metrics that paths show: welfare, a rent and one more."""
    usual = "mean_rent_home", "mean_commute_minutes"
    return "welfare_change", *results.record.get("shown", {}).get("metrics", usual)


def agents_by_zone(results: Findings, column: str) -> pd.Series:
    """How many agents stand behind each zone's residents or jobs in the baseline."""
    people = zone_values(results, BASELINE, "equilibrium", column)
    everyone = select(results, "summary", scenario=BASELINE, source="agents", skill="all")
    pool = everyone.set_index("metric")["value"][["population", "households_left"]].sum()
    return people * results.record["agents"]["households"] / pool


def label_of(results: Findings, name: str) -> tuple[str, str]:
    """A column's or a metric's name in words, and its unit."""
    money = currency(results)
    if own := results.record.get("shown", {}).get("labels", {}).get(name):
        return own[0], own[1].replace("{money}", money)
    known = {
        "rent_home": ("Home rent", f"{money} per m² a year"),
        "rent_work": ("Workplace rent", f"{money} per m² a year"),
        "mean_rent_home": ("Mean home rent", f"{money} per m² a year"),
        "mean_rent_work": ("Mean workplace rent", f"{money} per m² a year"),
        "floor_home": ("Home floor space", "m²"),
        "floor_work": ("Workplace floor space", "m²"),
        "mean_income": ("Mean income", f"{money} a year"),
        "output": ("Output", f"{money} a year"),
        "welfare": ("Welfare", "index"),
        "welfare_change": ("Welfare change", "%"),
        "relocation": ("Relocation", "share of people"),
        "firms": ("Firms", "number"),
        "mean_commute_minutes": ("Mean commute", "minutes"),
    }
    kind, _, skill = name.partition("_")
    by_skill = {"residents": "people", "jobs": "people", "wage": f"{money} a year"}
    if kind in by_skill:
        return kind.capitalize() + (f", {skill}" if skill else ""), by_skill[kind]
    return known.get(name, (name.replace("_", " ").capitalize(), "as in summary.csv"))
