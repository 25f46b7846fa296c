"""The report of `urbeq run` and `urbeq solve`."""

from collections.abc import Iterator
from functools import partial

from urbeq.analysis.report import (
    charts,
    city_pages,
    maps,
    sheets,
    system_pages,
    time_pages,
    wording,
)
from urbeq.analysis.report.parts import Headlines, Section, picture
from urbeq.analysis.report.style import Findings, main_columns, main_metrics, scenarios_of
from urbeq.inputs.schema import BASELINE


def headlines(results: Findings) -> Headlines:
    findings = wording.general_findings if "shown" in results.record else wording.findings
    found = {
        name: [*findings(results, name), *time_pages.transition_findings(results, name)]
        for name in scenarios_of(results)
    }
    if not found:
        people = wording.metrics_of(results, BASELINE, "equilibrium").get(("all", "population"), 0)
        zones = len(results.tables["places"])
        found[BASELINE] = [f"{people:,.0f} people in {zones:,} zones. There is no scenario."]
    if "years" in results.tables:
        found = {
            f"{name} in {results.tables['years']['year'].max()}": x for name, x in found.items()
        }
    if "agents" in results.record:
        found["Agents against the equilibrium"] = [wording.agreement(results)]
    return found


def sections(results: Findings) -> Iterator[Section]:
    if by_year := "years" in results.tables:
        yield from system_pages.sections(results)
    yield from (_changes(results), _roads(results), time_pages.transition_section(results))
    if "agents" in results.record:
        yield from [_agreement(results)] if by_year else [_path(results), _agreement(results)]
    if "shown" in results.record:
        yield Section(
            "Outcomes",
            [sheets.outcomes(results, x) for x in results.tables["summary"]["source"].unique()],
        )
    else:
        yield from city_pages.sections(results)


def _changes(results: Findings) -> Section:
    section = Section("Where things change")
    for name in scenarios_of(results) or [BASELINE]:
        panels = [partial(maps.zone_map, results, column, name) for column in main_columns(results)]
        caption = f"{name}, in equilibrium. Each map has its own scale; grey zones have no value."
        section.parts.append(picture(caption, panels, maps.map_height(results)))
    return section


def _roads(results: Findings) -> Section:
    section, names = Section("Roads"), [BASELINE, *scenarios_of(results)]
    if len(results.tables["links"]) and results.tables["nodes"]["x"].notna().all():
        for pair in (names[at : at + 2] for at in range(0, len(names), 2)):
            panels = [partial(maps.congestion_map, results, name) for name in pair]
            section.parts.append(picture(f"The peak hour: {' and '.join(pair)}.", panels, 5))
    return section


def _path(results: Findings) -> Section:
    section = Section("The path in time")
    for name in scenarios_of(results):
        panels = [partial(charts.time_path, results, name, x) for x in main_metrics(results)]
        section.parts.append(picture(f"{name}, against the baseline on the same draws.", panels, 4))
    if section.parts:
        words = "A step is one round in which some agents choose again."
        closing = " The shaded closing steps only calm the last churn."
        section.parts.insert(0, words + closing * bool(results.record["agents"]["closing_steps"]))
    return section


def _agreement(results: Findings) -> Section:
    section = Section("Agents against the equilibrium", [wording.agreement(results)])
    for name in [BASELINE, *scenarios_of(results)]:
        panels = [
            partial(charts.agents_against_equilibrium, results, x, name)
            for x in main_columns(results)
        ]
        caption = (
            "The baseline, by zone." if name == BASELINE else f"The effect of {name}, by zone."
        )
        section.parts.append(picture(caption, panels))
    return section
