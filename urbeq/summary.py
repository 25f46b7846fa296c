"""What the commands print for a person to read."""

import io
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from urbeq.inputs.schema import BASELINE

if TYPE_CHECKING:
    from urbeq.analysis.report.sheets import Sheet
    from urbeq.results import Results

_MEASURES = {
    "welfare_change": ("Welfare change", "{:+.3%}"),
    "welfare_change_discounted": ("Discounted along the path", "{:+.3%}"),
    "mean_compensating_variation": ("Mean gain in money", "{:+,.0f}"),
    "share_winners": ("Households that gain", "{:.1%}"),
    "share_winners_at_equilibrium": ("  at equilibrium prices", "{:.1%}"),
    "mean_income": ("Mean income", "{:,.0f}"),
    "mean_commute_minutes": ("Commute, minutes", "{:.2f}"),
    "households_left": ("People living elsewhere", "{:,.0f}"),
    "vehicle_km": ("Vehicle-km, peak hour", "{:,.0f}"),
    "delay_hours": ("Hours of delay, peak hour", "{:,.0f}"),
    "co2_kg": ("CO2, kg in the peak hour", "{:,.0f}"),
    "toll_revenue": ("Tolls a year", "{:,.0f}"),
    "fare_revenue": ("Fares a year", "{:,.0f}"),
    "misallocated_residents": ("Misallocated residents", "{:.2%}"),
    "misallocated_jobs": ("Misallocated jobs", "{:.2%}"),
}


def as_text(results: "Results") -> str:
    if "relative_gap" in results.record:
        return "\n".join(_assignment_lines(results))
    if "estimates" in results.tables:
        return "\n".join(_estimation_lines(results))
    if "checks" in results.tables:
        return "\n".join(_validation_lines(results))
    if {"equilibria", "ensemble"} & results.tables.keys():
        return "\n".join(_many_run_lines(results))
    if "summary" not in results.tables:
        return repr(results)
    record, summary = results.record, results.summary
    sources = list(summary["source"].unique())
    lines = [record["study"]["title"] or record["study_file"]]
    if "years" in results.tables:
        lines[0] += f", in {results.years['year'].max()}"
    if "shown" in record:
        from urbeq.analysis.report.sheets import outcomes

        lines += ["", "\n".join(_sheet_lines(outcomes(results, x) for x in sources)).rstrip()]
    for scenario, rows in () if "shown" in record else summary.groupby("scenario", sort=False):
        lines += ["", render([scenario, "skill", *sources], list(_rows(rows, sources)), left=2)]
    lines += ["", *_closing_lines(results)]
    return "\n".join(lines + [f"Note: {note}" for note in record["notes"]])


def render(header: Sequence[str], rows: Sequence[Sequence[str]], left: int) -> str:
    """A plain table whose first `left` columns are text."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for at, title in enumerate(header):
        table.add_column(title, justify="left" if at < left else "right")
    for row in rows:
        table.add_row(*row)
    page = io.StringIO()
    Console(file=page, width=200, markup=False, emoji=False, color_system=None).print(table)
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines())


def _assignment_lines(results: "Results") -> Iterator[str]:
    record = results.record
    yield f"{record['trips']:,.1f} trips on {len(results.links):,} links: {record['rule']}"
    yield (
        f"Relative gap {record['relative_gap']:.2e} after {record['iterations']} iterations and "
        f"{record['seconds']:.3f} s. Objective {record['objective']:,.6f}."
    )
    yield from (f"Note: {note}" for note in record["notes"])


def _estimation_lines(results: "Results") -> Iterator[str]:
    for step, table in results.estimates.groupby("step", sort=False):
        rows = [
            [x.key, x.method + " *" * x.used, f"{x.estimate:.4f}", f"{x.se:.4f}", f"{x.n:,}"]
            for x in table.itertuples()
        ]
        yield render([step, "method", "estimate", "standard error", "n"], rows, left=2) + "\n"
    yield "* Used by later steps, and written to estimates.toml."
    yield from (f"Note: {note}" for note in results.record["notes"])


def _validation_lines(results: "Results") -> Iterator[str]:
    from urbeq.analysis.report import sheets, wording

    yield from _sheet_lines([sheets.checks(results), sheets.luck(results)])
    yield from (f"Note: {note}" for note in results.record["notes"])
    for verdict, sentences in wording.verdict(results).items():
        yield from (*sentences, f"{verdict}.")


def _many_run_lines(results: "Results") -> Iterator[str]:
    from urbeq.analysis.report import selection_pages, time_pages

    if "ensemble" in results.tables:
        sheets, headlines = (
            [time_pages.ensemble_sheet(results)],
            time_pages.ensemble_headlines(results),
        )
    else:
        sheets = [selection_pages.stability(results), selection_pages.chances(results)]
        headlines = selection_pages.headlines(results)
    yield from _sheet_lines(sheets)
    for name, sentences in headlines.items():
        yield "\n  ".join([name, *sentences])
    yield from (f"Note: {note}" for note in results.record["notes"])


def _sheet_lines(sheets: Iterable["Sheet"]) -> Iterator[str]:
    for sheet in sheets:
        if sheet.rows:
            yield f"{sheet.caption}\n{render(sheet.header, sheet.rows, sheet.text_columns)}\n"


def _rows(rows: pd.DataFrame, sources: list[str]) -> Iterator[list[str]]:
    values = rows.set_index(["metric", "skill", "source"])["value"].to_dict()
    measures = list(_MEASURES.items())
    measures[7:7] = [
        (metric, (f"Share by {metric.removeprefix('mode_share_')}", "{:.2%}"))
        for metric in rows["metric"].unique()
        if metric.startswith("mode_share_")
    ]
    for metric, (label, form) in measures:
        these = rows[rows["metric"] == metric]
        if metric != "welfare_change" and not these["value"].any():
            continue
        if metric == "welfare_change" and (rows["scenario"] == BASELINE).all():
            continue
        skills = [skill for skill in these["skill"].unique() if skill != "all"]
        for at, skill in enumerate(skills or these["skill"].unique()):
            found = (values.get((metric, skill, source)) for source in sources)
            yield [
                "" if at else label,
                skill,
                *("" if x is None else form.format(x) for x in found),
            ]


def _closing_lines(results: "Results") -> Iterator[str]:
    solved = results.record["equilibrium"].values()
    line = f"Markets clear to {max(each['residual'] for each in solved):.0e}"
    if any(each["road_gap"] for each in solved):
        line += f", and the road gap is at most {max(each['road_gap'] for each in solved):.0e}"
    yield line + "."
    if agents := results.record.get("agents"):
        verdict = "settled after" if agents["settled"] else "had NOT SETTLED at their limit of"
        verdict = "were followed for" if "horizon" in results.record else verdict
        names = agents.get("populations", ["households", "firms", "developers"])
        counts = ", ".join(f"{agents[name]:,} {name.replace('_', '-')}" for name in names)
        yield f"{counts} {verdict} {agents['steps']} steps."
