"""Charts of transitions and of ensembles."""

import pandas as pd
from matplotlib.axes import Axes

from urbeq.analysis.report.style import COLOURS, Findings, axes_or_new, figure, label_of, select
from urbeq.inputs.schema import BASELINE


def _by_skill(rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    groups = list(rows.groupby("skill", sort=False))
    return [each for each in groups if each[0] == "all"] or groups


@figure
def transition_path(
    results: Findings, scenario: str, metric: str = "welfare", ax: Axes | None = None
) -> Axes:
    """A metric's change from the baseline in the large-population limit, with the agents' dots."""
    ax, rows = axes_or_new(ax), select(results, "transition", scenario=scenario, metric=metric)
    before = select(results, "transition", scenario=BASELINE, metric=metric)
    years = rows["year"].max() / max(rows["step"].max(), 1)
    for colour, (skill, path) in zip(COLOURS * 20, _by_skill(rows), strict=False):
        base = before.loc[before["skill"] == skill, "value"].iloc[0]
        change = path["value"] if metric == "relocation" else path["value"] / base - 1
        ax.plot(path["year"], 100 * change, color=colour, label=f" {skill}")
        if "path" in results.tables and metric != "relocation":
            agents = select(results, "path", metric=metric, skill=skill)
            wide = agents.pivot(index="step", columns="scenario", values="value")
            wide = wide[: len(wide) - results.record["agents"]["closing_steps"]]
            ax.plot(
                years * wide.index,
                100 * (wide[scenario] / wide[BASELINE] - 1),
                ".",
                ms=3,
                color=colour,
            )
    if "path" in results.tables and metric != "relocation":
        ax.plot([], ".", color="k", label=" agents")
    ax.axhline(0, color="k", lw=0.5)
    ax.legend()
    unit = "People who have moved (%)" if metric == "relocation" else "Change from the baseline (%)"
    ax.set(title=label_of(results, metric)[0], xlabel="Years", ylabel=unit)
    return ax


@figure
def fan(
    results: Findings,
    scenario: str,
    metric: str = "welfare_change",
    point: int = 1,
    ax: Axes | None = None,
) -> Axes:
    """From `ensemble`: the median path of a metric, with half and nine tenths of the runs."""
    metric = "welfare" if (scenario, metric) == (BASELINE, "welfare_change") else metric
    ax, rows = axes_or_new(ax), select(results, "fans", scenario=scenario, metric=metric)
    name, unit = label_of(results, metric)
    scale = 100 if metric == "welfare_change" else 1
    for colour, (skill, path) in zip(
        COLOURS * 20, _by_skill(rows[rows["point"] == point]), strict=False
    ):
        for low, high in (("p05", "p95"), ("p25", "p75")):
            ax.fill_between(
                path["step"], scale * path[low], scale * path[high], color=colour, alpha=0.2, lw=0
            )
        ax.plot(path["step"], scale * path["median"], color=colour, label=f" {skill}")
    ax.legend()
    ax.set(title=name, xlabel="Steps", ylabel=unit)
    return ax


@figure
def response(
    results: Findings, key: str, metric: str = "welfare_change", ax: Axes | None = None
) -> Axes:
    """From `ensemble`: a metric against a varied key. Lines are equilibria, and dots runs."""
    ax, rows = axes_or_new(ax), select(results, "ensemble", metric=metric)
    if (rows["scenario"] != BASELINE).any() and metric == "welfare_change":
        rows = rows[rows["scenario"] != BASELINE].assign(value=lambda x: 100 * x["value"])
    groups = [
        (f" {name}, {skill}".removesuffix(", all"), x)
        for name, each in rows.groupby("scenario", sort=False)
        for skill, x in _by_skill(each)
    ]
    for colour, (label, group) in zip(COLOURS * 20, groups, strict=False):
        solved, agents = (group[group["source"] == x] for x in ("equilibrium", "agents"))
        ax.plot(solved.groupby(key)["value"].mean(), "_-", color=colour, label=label)
        ax.scatter(agents[key], agents["value"], 9, color=colour, alpha=0.5, linewidths=0)
    ax.legend(fontsize=8)
    name, unit = label_of(results, metric)
    ax.set(title=name, xlabel=key, ylabel=unit)
    return ax
