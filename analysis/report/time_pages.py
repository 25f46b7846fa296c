"""The report's pages on transitions and on ensembles."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from urbeq.analysis.report import maps, time_charts
from urbeq.analysis.report.parts import Film, Headlines, Picture, Section, as_png, canvas, picture
from urbeq.analysis.report.sheets import Sheet, sheet_of
from urbeq.analysis.report.style import (
    Findings,
    column_of,
    label_of,
    main_columns,
    main_metrics,
    select,
    zone_values,
)
from urbeq.analysis.report.wording import listed, metrics_of
from urbeq.inputs.schema import BASELINE

_FRAMES = 12


def transition_section(results: Findings) -> Section:
    section = Section("The transition")
    if "transition" not in results.tables:
        return section
    section.parts.append(
        "The lines follow a population so large that chance plays no part, with the agents’ own "
        "rules of learning and revision. Those speeds are assumed, so the tables vary them."
    )
    for name in results.record["transition"]:
        metrics = "welfare", "relocation", *main_metrics(results)[1:2]
        panels = [partial(time_charts.transition_path, results, name, x) for x in metrics]
        section.parts.append(picture(f"{name}: the way from here to there.", panels, 3.8))
        section.parts.extend([speeds(results, name), film(results, name)])
    return section


def transition_findings(results: Findings, scenario: str) -> Iterator[str]:
    if "transition" not in results.tables:
        return
    solved = metrics_of(results, scenario, "equilibrium")
    parts = [
        f"{x:+.3%} for “{skill}”, against {solved[skill, 'welfare_change']:+.3%} in the end"
        for (skill, metric), x in solved.items()
        if metric == "welfare_change_discounted"
    ]
    yield f"Discounted along the path, welfare changes by {listed(parts)}.".replace(" -", " −")
    rows = results.tables["speeds"].query("varied == 'nothing' and metric == 'relocation'")
    for years in rows.loc[rows["scenario"] == scenario, "half_life_years"]:
        yield f"After the last change, half of the moving is done within {years:.1f} years."


def speeds(results: Findings, scenario: str) -> Sheet:
    rows = results.tables["speeds"]
    rows = rows[
        (rows["scenario"] == scenario)
        & rows["metric"].isin(["relocation", *main_metrics(results)[1:2]])
    ]
    rows = rows[rows["skill"] == "all"].sort_values("metric", kind="stable")
    forms = {
        "metric": ("", ""),
        "varied": ("Speed varied", ""),
        "belief_gain": ("Gain", "{:g}"),
        "revision": ("Revision", "{:g}"),
        "half_life_years": ("Half-life, years", "{:.1f}"),
        "overshoot": ("Overshoot", "{:.1%}"),
    }
    rows = rows.assign(metric=[label_of(results, name)[0] for name in rows["metric"]])
    return sheet_of(f"{scenario}: half-lives and overshooting", rows, forms)


def film(results: Findings, scenario: str) -> Film:
    """Frames are closer together where more is happening."""
    rows, places = select(results, "transition_zones", scenario=scenario), results.tables["places"]
    moved = select(results, "transition", scenario=scenario, metric="relocation")
    pace = np.abs(np.diff(moved["value"], prepend=0))
    progress = np.cumsum(pace + 0.2 * pace.mean() + 1e-12)
    steps = np.unique(np.searchsorted(progress / progress[-1], np.linspace(0, 1, _FRAMES)))
    with canvas(3, maps.map_height(results) + 0.3) as (figure, axes):
        changes = []
        for column, ax in zip(main_columns(results), axes, strict=True):
            base = zone_values(results, BASELINE, "equilibrium", column)
            levels = column_of(rows.set_index(["step", "zone"]), column).unstack().loc[steps]
            changes.append(100 * (levels / base.where(base > 0) - 1))
            widest, name = changes[-1].abs().max(), label_of(results, column)[0]
            maps.paint_zones(ax, places, widest, name, "Change from the baseline (%)")
        frames = []
        for step in steps:
            for ax, change in zip(axes, changes, strict=True):
                maps.repaint_zones(ax, places, change.loc[step])
            figure.suptitle(f"Year {(year := f'{moved.year.iloc[step]:g}')}")
            frames.append(Picture(year, as_png(figure, dpi=90)))
            figure.set_layout_engine("none")
    return Film(f"{scenario}: the map through time.", frames)


def ensemble_headlines(results: Findings) -> Headlines:
    runs, record = results.tables["runs"], results.record
    over = f" over {runs['point'].nunique()} values of {listed(list(record['vary']))}"
    kind = "runs of the agents" if record["replications"] else "solutions"
    return {"Ensemble": [f"{len(runs):,} {kind}{over if record['vary'] else ''}."]}


def ensemble_sheet(results: Findings) -> Sheet:
    rows, varied = results.tables["ensemble_summary"], list(results.record["vary"])
    has_scenarios = (rows["scenario"] != BASELINE).any()
    metric = "welfare_change" if has_scenarios else "welfare"
    rows = rows[(rows["metric"] == metric) & ((rows["scenario"] != BASELINE) | ~has_scenarios)]
    form = "{:+.3%}" if has_scenarios else "{:,.5g}"
    forms = {key: (key, "") for key in varied if key in rows}
    forms |= {key: (key.capitalize(), "") for key in ("scenario", "skill", "source")}
    forms |= {"mean": ("Mean", form), "low": ("95% from", form), "high": ("to", form)}
    shown = ", first 60 rows" if len(rows) > 60 else ""
    return sheet_of(label_of(results, metric)[0] + shown, rows[:60], forms)


def ensemble_sections(results: Findings) -> Iterator[Section]:
    summary, outcomes = results.tables["ensemble_summary"], Section("Outcomes")
    scenarios, metrics = list(summary["scenario"].unique()), main_metrics(results)
    for key in (x for x in results.record["vary"] if x in summary):
        panels = [partial(time_charts.response, results, key, x) for x in metrics]
        outcomes.parts.append(picture(f"By {key}, averaged over any other varied keys.", panels))
    outcomes.parts.append(ensemble_sheet(results))
    yield outcomes
    if "fans" in results.tables:
        fans = Section("Fans of paths", ["Bands hold half and nine tenths of the runs."])
        for point in results.tables["fans"]["point"].unique()[:4]:
            for name in scenarios[1:] or scenarios:
                panels = [partial(time_charts.fan, results, name, x, point) for x in metrics]
                fans.parts.append(picture(f"{name}, at point {point} of the grid.", panels))
        yield fans
