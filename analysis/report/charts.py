"""Charts of paths, agreement, gains and gradients."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from urbeq.analysis.city.welfare import CHANNELS
from urbeq.analysis.report.style import (
    COLOURS,
    GAIN,
    GREY,
    LOSS,
    Findings,
    agents_by_zone,
    axes_or_new,
    currency,
    figure,
    label_of,
    select,
    zone_values,
)
from urbeq.inputs.schema import BASELINE

_PLAIN = "{x:,.10g}"
_THICK, _OF_HOMES = 500, ("rent_home", "mean_income")
_GROUPS = {
    "income_decile": "Income decile in the baseline (1 is poorest)",
    "skill": "Skill",
    "mode": "Mode in the baseline",
    "move": "Response to the change",
}


@figure
def time_path(
    results: Findings, scenario: str, metric: str = "welfare_change", ax: Axes | None = None
) -> Axes:
    """The agents' change from the baseline at each step, and the equilibrium's as a dashed line."""
    ax, level = axes_or_new(ax), metric.removesuffix("_change")
    path = select(results, "path", metric=level).pivot(
        index="step", columns=["scenario", "skill"], values="value"
    )
    rest = select(results, "summary", metric=level, source="equilibrium").set_index(
        ["scenario", "skill"]
    )["value"]
    select(results, "path", scenario=scenario)
    skills = [skill for skill in path[scenario] if skill != "all"] or ["all"]
    for skill in skills:
        line = ax.plot(
            100 * (path[scenario, skill] / path[BASELINE, skill] - 1),
            label=" agents" if skill == "all" else f" {skill}",
        )[0]
        due = 100 * (rest[scenario, skill] / rest[BASELINE, skill] - 1)
        ax.axhline(due, color=line.get_color(), ls="--", lw=1)
    ax.plot([], ls="--", lw=1, color="k", label=" equilibrium")
    if closing := results.record["agents"]["closing_steps"]:
        ax.axvspan(
            path.index[-1] - closing,
            path.index[-1],
            color="#f0f0f0",
            zorder=0,
            label=" closing steps",
        )
    ax.legend(ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    title = label_of(results, level)[0]
    ax.set(title=title, xlabel="Steps since the change", ylabel="Change from the baseline (%)")
    return ax


@figure
def agents_against_equilibrium(
    results: Findings, column: str = "residents", scenario: str = BASELINE, ax: Axes | None = None
) -> Axes:
    """One point per zone: levels in the baseline, or differences from it in a scenario."""
    ax, (name, unit) = axes_or_new(ax), label_of(results, column)
    x, y = (zone_values(results, scenario, source, column) for source in ("equilibrium", "agents"))
    points = "a zone"
    if column.startswith(("rent_", "wage_", "mean_")) and "shown" not in results.record:
        # A price behind a handful of agents swings widely, and would hide all the others.
        agents = agents_by_zone(results, "residents" if column in _OF_HOMES else "jobs")
        if (thick := agents >= _THICK).any() and not thick.all():
            x, y, points = x.where(thick), y.where(thick), f"a zone of {_THICK}+ agents"
    if scenario == BASELINE:
        x, y = x[(x > 0) & (y > 0)], y[(x > 0) & (y > 0)]
        if x.max() > 30 * x.min():
            ax.set(xscale="log", yscale="log")
    else:
        x = x - zone_values(results, BASELINE, "equilibrium", column)
        y, name = y - zone_values(results, BASELINE, "agents", column), f"Change in {name.lower()}"
    ax.scatter(x, y, 9, alpha=0.55, linewidths=0, label=points)
    ends = [min(x.min(), y.min()), max(x.max(), y.max())]
    ax.plot(ends, ends, color="k", lw=0.7, label="equality")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(
            LogLocator(numticks=4) if ax.get_xscale() == "log" else MaxNLocator(4)
        )
        axis.set_major_formatter(StrMethodFormatter(_PLAIN))
        axis.set_minor_formatter(NullFormatter())
    ax.legend(loc="lower right")
    ax.set(title=name, xlabel=f"Equilibrium ({unit})", ylabel=f"Agents ({unit})")
    return ax


@figure
def winners_and_losers(
    results: Findings, scenario: str, by: str = "income_decile", ax: Axes | None = None
) -> Axes:
    """The shares of each group that gain and lose. `by` is a dimension of the distribution."""
    ax, rows = axes_or_new(ax), select(results, "distribution", scenario=scenario, dimension=by)
    at = np.arange(len(rows))
    ax.bar(at, 100 * rows["share_winners"], color=GAIN, label="gain")
    ax.bar(at, -100 * rows["share_losers"], color=LOSS, label="lose")
    ax.yaxis.set_major_formatter(lambda share, _: f"{abs(share):g}")
    ax.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    return _by_group(ax, rows, by, "Winners and losers", "Share of the group (%)")


@figure
def gains_by_group(
    results: Findings, scenario: str, by: str = "income_decile", ax: Axes | None = None
) -> Axes:
    """Each group's mean compensating variation."""
    ax, rows = axes_or_new(ax), select(results, "distribution", scenario=scenario, dimension=by)
    gains = rows["mean_compensating_variation"]
    ax.bar(np.arange(len(rows)), gains, color=np.where(gains < 0, LOSS, GAIN))
    ax.yaxis.set_major_formatter(StrMethodFormatter(_PLAIN))
    return _by_group(ax, rows, by, "Mean gain", f"{currency(results)} per household a year")


def _by_group(ax: Axes, rows: pd.DataFrame, by: str, title: str, unit: str) -> Axes:
    ax.axhline(0, color="k", lw=0.7)
    ax.set_xticks(np.arange(len(rows)), [name.replace(" ", "\n", 1) for name in rows["group"]])
    ax.set(title=title, xlabel=_GROUPS.get(by, by.capitalize()), ylabel=unit)
    return ax


@figure
def welfare_split(
    results: Findings, scenario: str, source: str = "equilibrium", ax: Axes | None = None
) -> Axes:
    """Each skill's change in welfare, by where it comes from."""
    ax, rows = axes_or_new(ax), select(results, "summary", scenario=scenario, source=source)
    metrics = [*(f"welfare_from_{channel}" for channel in CHANNELS), "welfare_change"]
    table = rows.pivot(index="metric", columns="skill", values="value").reindex(metrics)
    skills = [skill for skill in results.record["study"]["skills"] if skill in table]
    for at, skill in enumerate(skills):
        width = 0.8 / len(skills)
        ax.bar(
            np.arange(5) - 0.4 + (at + 0.5) * width, 100 * table[skill], width, label=f" {skill}"
        )
    ax.axhline(0, color="k", lw=0.7)
    ax.axvline(3.5, color=GREY, lw=0.5)
    ax.set_xticks(range(5), [*map(str.capitalize, CHANNELS), "Total"])
    ax.legend(title="Skill")
    ax.set(title="Where the change in welfare comes from", ylabel="Share of baseline welfare (%)")
    return ax


@figure
def gradient(
    results: Findings,
    column: str = "mean_income",
    source: str = "equilibrium",
    ax: Axes | None = None,
) -> Axes:
    """A column's mean over residents, in rings of equal population around the centre."""
    ax, (name, unit) = axes_or_new(ax), label_of(results, column)
    km = results.tables["places"].set_index("zone")["centre_km"].sort_values(kind="stable")
    people = zone_values(results, BASELINE, source, "residents")[km.index]
    ring = (12 * (people.cumsum() - people / 2) / people.sum()).astype(int).clip(upper=11)
    middle = (km * people).groupby(ring).sum() / people.groupby(ring).sum()
    for at, scenario in enumerate(results.tables["zones"]["scenario"].unique()):
        values = zone_values(results, scenario, source, column)
        weights = zone_values(results, scenario, source, "residents").where(values.notna())
        means = (values * weights).groupby(ring).sum() / weights.groupby(ring).sum()
        colour, marker = COLOURS[(at - 1) % len(COLOURS)], "os^Dv"[at % 5]
        ax.plot(middle, means, color=colour, marker=marker, ms=3.5, lw=1.2, label=f" {scenario}")
    ax.yaxis.set_major_formatter(StrMethodFormatter(_PLAIN))
    ax.legend()
    ax.set(title=name, xlabel="Distance from the centre (km)", ylabel=unit)
    return ax


@figure
def commute_lengths(results: Findings, skill: str = "all", ax: Axes | None = None) -> Axes:
    """Observed commutes by length, beside the baseline's."""
    ax, rows = axes_or_new(ax), select(results, "fit", source="equilibrium", skill=skill)
    rows = rows[rows["measure"].str.fullmatch("share_.*_km")]
    at, bands = np.arange(len(rows)), rows["measure"].str[6:-3].str.replace("_to_", "–")
    ax.bar(at - 0.2, 100 * rows["observed"], 0.4, color=GREY, label="observed")
    ax.bar(at + 0.2, 100 * rows["model"], 0.4, color=COLOURS[0], label="model")
    ax.set_xticks(at, bands.str.replace("_", " "))
    ax.legend()
    ax.set(title="Commutes by length", xlabel="Straight line (km)", ylabel="Share of workers (%)")
    return ax


@figure
def error_ladder(results: Findings, ax: Axes | None = None) -> Axes:
    """From `validate`: misallocated residents against the number of households."""
    ax, rows = axes_or_new(ax), select(results, "validation", metric="misallocated_residents")
    for scenario, runs in rows.groupby("scenario", sort=False):
        ax.scatter(runs["households"], 100 * runs["value"], 12, alpha=0.7, label=f" {scenario}")
    mean = 100 * rows.groupby("households")["value"].mean()
    sizes = mean.index.to_numpy()
    ax.plot(sizes, mean.iloc[-1] * np.sqrt(sizes[-1] / sizes), "k--", lw=1, label=" slope −0.5")
    ax.set(xscale="log", yscale="log")
    ax.set_xticks(sizes, [f"{size:,}" for size in sizes])
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_formatter(StrMethodFormatter("{x:g}"))
    ax.legend()
    ax.set(
        title="Error against population",
        xlabel="Households (agents)",
        ylabel="Misallocated residents (%)",
    )
    return ax
