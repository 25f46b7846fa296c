"""The report's tables, as text."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from urbeq.analysis.report.style import Findings, currency, select
from urbeq.analysis.report.wording import metrics_of


@dataclass(frozen=True)
class Sheet:
    caption: str
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1


def _text(value: float | None, form: str) -> str:
    return "" if value is None or not np.isfinite(value) else form.format(value).replace("-", "−")


def sheet_of(caption: str, rows: pd.DataFrame, forms: dict[str, tuple[str, str]]) -> Sheet:
    """`forms` has each column's title and format; an empty format marks text."""
    cells = [
        [
            _text(row[column], form) if form else str(row[column])
            for column, (_, form) in forms.items()
        ]
        for row in rows.to_dict("records")
    ]
    texts = sum(not form for _, form in forms.values())
    return Sheet(caption, [title for title, _ in forms.values()], cells, texts)


def surplus(results: Findings, scenario: str) -> Sheet:
    sources = list(results.tables["summary"]["source"].unique())
    found = [metrics_of(results, scenario, source) for source in sources]
    lines = {
        "households": "Households (compensating variation)",
        "landowners": "Landowners (rents)",
        "firm_owners": "Firms’ owners (profits)",
        "public": "Public revenue",
        "total": "Total",
    }
    rows = [
        [
            name,
            *(
                _text(each.get(("all", f"surplus_{who}"), np.nan) / 1e6, "{:+,.2f}")
                for each in found
            ),
        ]
        for who, name in lines.items()
    ]
    caption = f"{scenario}: change in surplus, million {currency(results)} a year"
    return Sheet(
        caption, ["", *map(str.capitalize, sources)], [row for row in rows if any(row[1:])]
    )


def groups(results: Findings, scenario: str) -> Sheet:
    rows = select(results, "distribution", scenario=scenario)
    rows = rows[rows["dimension"].isin(["all", "skill", "mode", "move"])]
    names = {"all": "Everyone", "skill": "Skill", "mode": "Baseline mode", "move": "Response"}
    forms = {
        "dimension": ("", ""),
        "group": ("Group", ""),
        "people": ("People", "{:,.0f}"),
        "share_winners": ("Gain", "{:.1%}"),
        "share_losers": ("Lose", "{:.1%}"),
        "mean_compensating_variation": (f"Mean gain, {currency(results)} a year", "{:+,.0f}"),
    }
    return sheet_of(
        f"{scenario}: gains by group", rows.assign(dimension=rows["dimension"].map(names)), forms
    )


def moves(results: Findings, scenario: str) -> Sheet:
    rows, names = results.tables["moves"], results.tables["places"].set_index("zone")["name"]
    rows = rows[rows["scenario"] == scenario].sort_values("people", ascending=False, kind="stable")[
        :8
    ]
    rows = rows.assign(
        **{end: [names.get(x) or x for x in rows[end]] for end in ("from_zone", "to_zone")}
    )
    forms = {
        "from_zone": ("From", ""),
        "to_zone": ("To", ""),
        "people": ("People", "{:,.0f}"),
        "mean_compensating_variation": (f"Mean gain, {currency(results)} a year", "{:+,.0f}"),
    }
    return sheet_of(f"{scenario}: the most common moves of home", rows, forms)


def city(results: Findings) -> Sheet:
    money, scenarios = currency(results), list(results.tables["summary"]["scenario"].unique())
    found = [metrics_of(results, name, "equilibrium") for name in scenarios]
    lines = {
        ("all", "population"): ("Workers", "{:,.0f}"),
        ("all", "mean_income"): (f"Mean income, {money} a year", "{:,.0f}"),
        ("all", "centre_premium"): (f"The centre’s income premium, {money} a year", "{:,.0f}"),
        ("all", "income_gradient"): ("Income gradient, per km", "{:+.3%}"),
        ("all", "between_zone_share"): ("Income variance between zones", "{:.2%}"),
        ("all", "gini"): ("Gini coefficient", "{:.4f}"),
        ("all", "theil"): ("Theil index", "{:.4f}"),
    }
    for skill in results.record["study"]["skills"]:
        lines[skill, "dissimilarity"] = f"Dissimilarity of “{skill}” from the rest", "{:.4f}"
        lines[skill, "exposure"] = f"Exposure of “{skill}” to the rest", "{:.4f}"
    lines["all", "mean_commute_minutes"] = "Mean commute, minutes", "{:.2f}"
    for mode in results.record["study"]["modes"]:
        lines["all", f"mode_share_{mode}"] = f"Share going by {mode}", "{:.2%}"
    lines["all", "vehicle_km"] = "Vehicle-km in the peak hour", "{:,.0f}"
    lines["all", "delay_hours"] = "Hours of delay in the peak hour", "{:,.0f}"
    lines["all", "co2_kg"] = "CO₂ in the peak hour, kg", "{:,.0f}"
    rows = [
        [name, *(_text(x.get(key), form) for x in found)] for key, (name, form) in lines.items()
    ]
    return Sheet(
        "The equilibrium in each scenario", ["", *scenarios], [r for r in rows if any(r[1:])]
    )


def outcomes(results: Findings, source: str) -> Sheet:
    """The metrics that an economy has labelled, by scenario."""
    scenarios = list(results.tables["summary"]["scenario"].unique())
    found = [metrics_of(results, name, source) for name in scenarios]
    keys = list(dict.fromkeys(key for each in found for key in each))
    labels = {
        "welfare_change": ("Welfare change", "", "{:+.3%}"),
        "welfare_change_discounted": ("Discounted along the path", "", "{:+.3%}"),
        **results.record["shown"]["labels"],
        "share_winners": ("Households that gain", "", "{:.1%}"),
        "misallocated_residents": ("Misallocated residents", "", "{:.2%}"),
    }
    rows = []
    for metric, (words, unit, form) in labels.items():
        for skill in (skill for skill, name in keys if name == metric):
            parts = [
                words,
                "" if skill == "all" else skill,
                unit.replace("{money}", currency(results)),
            ]
            rows.append(
                [
                    ", ".join(filter(None, parts)),
                    *(_text(x.get((skill, metric)), form) for x in found),
                ]
            )
    return Sheet(source.capitalize(), ["", *scenarios], rows)


def fit(results: Findings) -> Sheet:
    rows = select(results, "fit", source="equilibrium", skill="all")
    rows = rows[~rows["measure"].str.fullmatch("share_.*_km")]
    words = rows["measure"].str.replace("_km", ", km").str.replace("_", " ")
    rows = rows.assign(measure=words.str.capitalize())
    forms = {"measure": ("", ""), "observed": ("Observed", "{:.3f}"), "model": ("Model", "{:.3f}")}
    return sheet_of("The baseline against observed commutes", rows, forms)


def checks(results: Findings) -> Sheet:
    rows = results.tables["checks"].sort_values("p_value", kind="stable")[:12]
    forms = {
        "scenario": ("Scenario", ""),
        "quantity": ("Quantity", ""),
        "aspect": ("Aspect", ""),
        "verdict": ("Verdict", ""),
        "bias": ("Bias", "{:.3%}"),
        "noise": ("Noise", "{:.3%}"),
        "p_value": ("p", "{:.2g}"),
    }
    rows = rows.assign(verdict=np.where(rows["agrees"], "agrees", "DISAGREES"))
    return sheet_of("The checks nearest to failing", rows, forms)


def luck(results: Findings) -> Sheet:
    rows = results.tables["luck"]
    forms = {
        "scenario": ("Scenario", ""),
        "skill": ("Skill", ""),
        "effect": ("Welfare change", "{:+.3%}"),
        "sd": ("Standard deviation", "{:.4%}"),
        "sd_over_effect": ("÷ effect", "{:.1%}"),
    }
    caption = f"Luck among the real {results.record['population']:,.0f} people"
    return sheet_of(caption, rows[rows["metric"] == "welfare_change"], forms)
