"""Charts of equilibria and their basins."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from urbeq.analysis.report.style import (
    COLOURS,
    GREY,
    Findings,
    axes_or_new,
    figure,
    label_of,
    select,
)
from urbeq.inputs.schema import BASELINE

_MARKERS = {"fold": "o", "pitchfork": "D", "crossing": "s", "cycle": "^"}
_VARIED = ["households", "revision", "expectations"]


def _share_label(results: Findings, rows: pd.DataFrame) -> str:
    zone, names = rows["zone"].iloc[0], results.tables["places"].set_index("zone")["name"]
    return f"{label_of(results, rows['quantity'].iloc[0])[0]}: share in {names[zone] or zone} (%)"


def _colour(equilibrium: int) -> str:
    return COLOURS[(equilibrium - 1) % len(COLOURS)] if equilibrium else GREY


@figure
def bifurcation_diagram(results: Findings, ax: Axes | None = None) -> Axes:
    """From `select`: every branch of equilibria against the parameter."""
    ax, rows = axes_or_new(ax), select(results, "branches")
    for _, branch in rows.groupby("branch"):
        for _, run in branch.groupby((branch["stable"] != branch["stable"].shift()).cumsum()):
            joined = branch.loc[run.index[0] - 1 : run.index[-1]]
            style = "-" if run["stable"].iloc[0] else "--"
            ax.plot(joined["value"], 100 * joined["share"], style, color=COLOURS[0], lw=1.5)
    for style, label in (("-", "stable"), ("--", "unstable")):
        ax.plot([], style, color=COLOURS[0], label=label)
    for kind, events in results.tables["bifurcations"].groupby("kind"):
        ax.plot(
            events["value"], 100 * events["share"], _MARKERS[kind], color=COLOURS[1], label=kind
        )
    ax.legend()
    parameter = results.record["study"]["selection"]["parameter"]
    ax.set(title="Equilibria", xlabel=parameter, ylabel=_share_label(results, rows))
    return ax


def case_name(rows: pd.DataFrame, case: tuple) -> str:
    """A population, with its revision and expectations if those vary."""
    households, revision, expectations = case
    parts = ["the limit" if np.isinf(households) else f"{households:,.0f} agents"]
    parts += [f"revision {revision:g}"] * (rows["revision"].nunique() > 1)
    return ", ".join(parts + [expectations] * (rows["expectations"].nunique() > 1))


@figure
def basins(results: Findings, start: str, scenario: str = BASELINE, ax: Axes | None = None) -> Axes:
    """From `select`: the chance of the equilibrium that a start leans to, with 95% intervals."""
    ax, rows = axes_or_new(ax), select(results, "basins", scenario=scenario, start=start)
    found = rows[rows["equilibrium"] > 0]
    lean = (found["position"] - found["position"].mean()) * found["probability"]
    target = lean.groupby(found["equilibrium"]).sum().idxmax()
    cases = list(rows[rows["equilibrium"] == target].groupby(_VARIED))
    for at, (case, group) in enumerate(cases):
        shift = 0.012 * np.ptp(rows["position"]) * (at - (len(cases) - 1) / 2)
        chance = group["probability"]
        bars = 100 * np.array([chance - group["low"], group["high"] - chance]).clip(0)
        form = "s:" if np.isinf(case[0]) else "o-"
        ax.errorbar(
            group["position"] + shift,
            100 * chance,
            bars,
            fmt=form,
            ms=4,
            lw=1,
            label=case_name(rows, case),
        )
    ax.legend(fontsize=8)
    is_shock = start.startswith("shock")
    ax.set(
        title="Tipping" if is_shock else f"Basins, {start}",
        xlabel="Size of the shock"
        if is_shock
        else f"Share who start at equilibrium {start.split()[-1]}",
        ylabel=f"Runs that reach equilibrium {target} (%)",
    )
    return ax


@figure
def basin_paths(
    results: Findings, start: str = "data", scenario: str = BASELINE, ax: Axes | None = None
) -> Axes:
    """From `select`: the path of each run of the largest population, coloured by where it ends."""
    ax, runs = axes_or_new(ax), select(results, "basin_runs", scenario=scenario, start=start)
    finite = runs["households"][np.isfinite(runs["households"])]
    runs = runs[runs["households"] >= (finite.max() if len(finite) else 0)].set_index("run")
    paths = results.tables["basin_paths"]
    paths = paths[paths["run"].isin(runs.index)]
    for run, path in paths.groupby("run"):
        limit, end = np.isinf(runs.at[run, "households"]), runs.at[run, "equilibrium"]
        style = (
            {"color": "k", "lw": 1, "ls": ":"}
            if limit
            else {"color": _colour(end), "lw": 0.6, "alpha": 0.6}
        )
        ax.plot(path["step"], 100 * path["share"], **style)  # type: ignore[arg-type]
    for end in sorted(set(runs.loc[np.isfinite(runs["households"]), "equilibrium"])):
        ax.plot([], color=_colour(end), label=f"to equilibrium {end}" if end else "to none")
    ax.plot([], "k:", lw=1, label="the limit")
    ax.legend(fontsize=8)
    title = {"data": "Paths from the data"}.get(start, f"Paths, {start.partition(':')[0]}")
    ax.set(title=title, xlabel="Steps", ylabel=_share_label(results, paths) if len(paths) else "")
    return ax
