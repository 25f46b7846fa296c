"""report.html: one page that needs no network and runs no script."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from importlib.resources import files

import jinja2

from urbeq.analysis.report import charts, maps, parts, selection_pages, sheets, time_pages, wording
from urbeq.analysis.report.parts import Headlines, Picture, Section
from urbeq.analysis.report.style import Findings
from urbeq.inputs.schema import BASELINE


def render_page(results: Findings) -> str:
    record = results.record
    headlines, sections = next(page for table, page in _PAGES.items() if table in results.tables)
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(template).render(
        title=record["study"]["title"] or record["study_file"],
        headlines=headlines(results),
        sections=[section for section in sections(results) if section.parts],
        record=record,
        settings=json.dumps(record["study"], indent=2, ensure_ascii=False),
    )


def _scenarios(results: Findings) -> list[str]:
    return [name for name in results.tables["summary"]["scenario"].unique() if name != BASELINE]


def _headlines(results: Findings) -> dict[str, list[str]]:
    headlines = {
        name: [*wording.findings(results, name), *time_pages.transition_findings(results, name)]
        for name in _scenarios(results)
    }
    if not headlines:
        people = wording.metrics_of(results, BASELINE, "equilibrium")["all", "population"]
        zones = len(results.tables["places"])
        headlines[BASELINE] = [f"{people:,.0f} workers in {zones:,} zones. There is no scenario."]
    if "agents" in results.record:
        headlines["Agents against the equilibrium"] = [wording.agreement(results)]
    return headlines


def _study(results: Findings) -> Iterator[Section]:
    def picture(caption: str, *panels: Callable[..., object], height: float = 3.5) -> Picture:
        return parts.picture(caption, [partial(panel, results) for panel in panels], height)

    scenarios, has_agents = _scenarios(results), "agents" in results.record
    mapped = len(results.tables["links"]) and results.tables["nodes"]["x"].notna().all()
    columns = ("residents", "jobs", "rent_home")
    changes, roads = Section("Where the city changes"), Section("Roads")
    path, agreement = Section("The path in time"), Section("Agents against the equilibrium")
    gains = Section("Winners and losers")
    for name in scenarios or [BASELINE]:
        panels = (partial(maps.zone_map, column=column, scenario=name) for column in columns)
        caption = f"{name}, in equilibrium. Each map has its own scale; grey zones have no value."
        changes.parts.append(picture(caption, *panels, height=maps.map_height(results)))
    if mapped:
        names = [BASELINE, *scenarios]
        for pair in (names[at : at + 2] for at in range(0, len(names), 2)):
            panels = (partial(maps.congestion_map, scenario=name) for name in pair)
            roads.parts.append(picture(f"The peak hour: {' and '.join(pair)}.", *panels, height=5))
    if has_agents:
        levels = (partial(charts.agents_against_equilibrium, column=x) for x in columns)
        agreement.parts.extend(
            [wording.agreement(results), picture("The baseline, by zone.", *levels)]
        )
    for name in scenarios:
        split = partial(charts.welfare_split, scenario=name)
        if not has_agents:
            gains.parts.extend([picture(f"{name}.", split), sheets.surplus(results, name)])
            continue
        metrics = ("welfare_change", "mean_rent_home", "mean_commute_minutes")
        panels = (partial(charts.time_path, scenario=name, metric=x) for x in metrics)
        path.parts.append(
            picture(f"{name}, against the baseline on the same draws.", *panels, height=4)
        )
        panels = (
            partial(charts.agents_against_equilibrium, column=x, scenario=name) for x in columns
        )
        agreement.parts.append(picture(f"The effect of {name}, by zone.", *panels))
        by_decile = (
            partial(x, scenario=name) for x in (charts.winners_and_losers, charts.gains_by_group)
        )
        by_home = partial(maps.gains_map, scenario=name)
        gains.parts.append(picture(f"{name}: the same households before and after.", *by_decile))
        gains.parts.append(
            picture(f"{name}: gains by place and by cause.", by_home, split, height=4.4)
        )
        gains.parts.extend(
            sheet(results, name) for sheet in (sheets.groups, sheets.surplus, sheets.moves)
        )
    if has_agents and scenarios:
        gains.parts.insert(0, _GAINS)
        path.parts.insert(0, _PATH)
    yield from (changes, roads, time_pages.transition_section(results), path, agreement, gains)
    gradients = (partial(charts.gradient, column=x) for x in ("mean_income", "rent_home"))
    caption = "Means over residents, in twelve rings of equal baseline population."
    yield Section("Sorting and travel", [picture(caption, *gradients), sheets.city(results)])
    if "fit" in results.tables:
        caption = "Calibration uses residents and jobs by zone, but no flows."
        yield Section(
            "Fit to observed commutes",
            [picture(caption, charts.commute_lengths), sheets.fit(results)],
        )


_GAINS = (
    "A household’s gain is its compensating variation: the income that it could give up, choosing "
    "again, and be as well off as before."
)
_PATH = (
    "A step is one round in which some agents choose again. The shaded "
    "closing steps only calm the last churn."
)


def _validation(results: Findings) -> Iterator[Section]:
    ladder = parts.picture("Each point is one run.", [partial(charts.error_ladder, results)], 4)
    yield Section("Bias and noise", [ladder, sheets.checks(results)])
    yield Section(
        "How much could be luck", [sheets.luck(results)] if len(results.tables["luck"]) else []
    )


# By the table that marks a kind of results.
_PAGES: dict[
    str, tuple[Callable[[Findings], Headlines], Callable[[Findings], Iterator[Section]]]
] = {
    "checks": (wording.verdict, _validation),
    "equilibria": (selection_pages.headlines, selection_pages.sections),
    "ensemble": (time_pages.ensemble_headlines, time_pages.ensemble_sections),
    "summary": (_headlines, _study),
}
