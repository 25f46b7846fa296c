"""The pages that only a city's report has."""

from collections.abc import Iterator
from functools import partial

from urbeq.analysis.report import charts, maps, sheets
from urbeq.analysis.report.parts import Section, picture
from urbeq.analysis.report.style import Findings, scenarios_of

_GAINS = (
    "A household’s gain is its compensating variation: the income that it could give up, choosing "
    "again, and be as well off as before."
)


def sections(results: Findings) -> Iterator[Section]:
    yield _gains(results)
    gradients = [partial(charts.gradient, results, x) for x in ("mean_income", "rent_home")]
    caption = "Means over residents, in twelve rings of equal baseline population."
    yield Section("Sorting and travel", [picture(caption, gradients), sheets.city(results)])
    if "fit" in results.tables:
        caption = "Calibration uses residents and jobs by zone, but no flows."
        lengths = picture(caption, [partial(charts.commute_lengths, results)])
        yield Section("Fit to observed commutes", [lengths, sheets.fit(results)])


def _gains(results: Findings) -> Section:
    section, has_agents = Section("Winners and losers"), "agents" in results.record
    for name in scenarios_of(results):
        split = partial(charts.welfare_split, results, name)
        if not has_agents:
            section.parts.extend([picture(f"{name}.", [split]), sheets.surplus(results, name)])
            continue
        by_decile = [
            partial(x, results, name) for x in (charts.winners_and_losers, charts.gains_by_group)
        ]
        by_home = partial(maps.gains_map, results, name)
        section.parts.append(picture(f"{name}: the same households before and after.", by_decile))
        section.parts.append(
            picture(f"{name}: gains by place and by cause.", [by_home, split], 4.4)
        )
        section.parts.extend(
            x(results, name) for x in (sheets.groups, sheets.surplus, sheets.moves)
        )
    if has_agents and section.parts:
        section.parts.insert(0, _GAINS)
    return section
