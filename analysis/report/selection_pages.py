"""The report of `urbeq select`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from urbeq.analysis.report import maps, selection_charts
from urbeq.analysis.report.parts import Headlines, Section, picture
from urbeq.analysis.report.sheets import Sheet, sheet_of
from urbeq.analysis.report.style import Findings, column_of, label_of, main_columns, select
from urbeq.analysis.report.wording import listed
from urbeq.inputs.schema import BASELINE

_MOST_MAPS = 6


def headlines(results: Findings) -> Headlines:
    found = {name: list(_findings(results, name)) for name in results.record["search"]}
    if "bifurcations" in results.tables:
        events = results.tables["bifurcations"].itertuples()
        parts = list(dict.fromkeys(f"a {x.kind} at {x.value:.4g}" for x in events))
        parameter = results.record["study"]["selection"]["parameter"]
        found[parameter] = [f"The range holds {listed(parts) or 'no change of stability'}."]
    return found


def _findings(results: Findings, name: str) -> Iterator[str]:
    search, first = (
        results.record["search"][name],
        select(results, "stability", scenario=name).iloc[0],
    )
    starts, verdict = search["starts"], "stable" if first["stable"] else "UNSTABLE"
    if name == BASELINE:
        yield (
            f"The calibrated equilibrium is {verdict} under the agents’ adjustment: its most "
            f"lasting disturbance is multiplied by {first['growth']:.3f} each step."
        )
        yield from _margin(results, bool(first["stable"]))
    effort = f"{starts['adjustment']} starts of adjustment"
    effort += f" and {starts['newton']} of Newton’s method" if starts["newton"] else ""
    if search["equilibria"] == 1:
        yield (
            f"One equilibrium, which is {verdict}. No other was found from {effort}. That is no "
            "proof: one with a small basin, or an unstable one, can be missed."
        )
    else:
        yield (
            f"{search['equilibria']} equilibria, {search['stable']} of them stable, from {effort}. "
            "There may be more: a search is no proof."
        )
    if "tipping" in results.tables:
        for row in results.tables["tipping"].query("scenario == @name").itertuples():
            if np.isnan(row.size):
                yield f"No size of the shock ({row.shock}) up to 16 was found to tip the city."
            else:
                yield (
                    f"The smallest shock that tips it for good, from equilibrium {row.leaves} to "
                    f"{row.reaches}, has {row.size:.3g} times the size of {row.shock} (a factor is "
                    f"raised to that power), over {row.steps} steps."
                )


def _margin(results: Findings, stable: bool) -> Iterator[str]:
    if not (margin := results.record["spillover_margin"]):
        return
    if margin["factor"] is None:
        reach = f"{margin['searched_up_to']:g} times as strong" if stable else "no stronger than 0"
        yield f"That does not change with spillovers {reach}."
    else:
        change = (
            ("begins to cycle" if margin["swings"] else "loses its stability")
            if stable
            else "would be stable"
        )
        side = "above" if stable else "below"
        yield f"It {change} with every spillover {side} {margin['factor']:.3g} times its value."


def stability(results: Findings) -> Sheet:
    rows = results.tables["stability"]
    words = np.select([rows["stable"], rows["swings"]], ["stable", "unstable, swings"], "unstable")
    forms = {
        "scenario": ("Scenario", ""),
        "equilibrium": ("Equilibrium", ""),
        "stable": ("", ""),
        "growth": ("Growth per step", "{:.4f}"),
        "relocation": ("People moved from the data", "{:.2%}"),
        "emptied_zones": ("Zones emptied", "{:,.0f}"),
    }
    return sheet_of("Equilibria", rows.assign(stable=words), forms)


def chances(results: Findings) -> Sheet:
    rows = results.tables.get("basins")
    if rows is None:
        return Sheet("", [], [])
    always = (rows["equilibrium"] > 0) & np.isfinite(rows["households"])
    rows = rows[(rows["start"] == "data") & (always | (rows["reached"] > 0))]
    cases = rows[["households", "revision", "expectations"]].itertuples(index=False)
    rows = rows.assign(
        case=[selection_charts.case_name(rows, case) for case in cases],
        equilibrium=rows["equilibrium"].astype(str).replace("0", "none"),
    )
    forms = {
        "scenario": ("Scenario", ""),
        "case": ("Population", ""),
        "equilibrium": ("Equilibrium", ""),
        "runs": ("Runs", "{:,.0f}"),
        "probability": ("Chance", "{:.0%}"),
        "low": ("95% from", "{:.0%}"),
        "high": ("to", "{:.0%}"),
    }
    return sheet_of("Where the agents go from the data", rows, forms)


def sections(results: Findings) -> Iterator[Section]:
    found = Section("Equilibria", [stability(results)])
    rows = results.tables["stability"]
    rows = rows[rows["relocation"] > 1e-6].drop_duplicates(["equilibrium", "relocation"])
    for row in rows[:_MOST_MAPS].itertuples():
        panels = [
            partial(_map, results, row.scenario, row.equilibrium, x) for x in main_columns(results)
        ]
        caption = (
            f"{row.scenario}: equilibrium {row.equilibrium}, {'' if row.stable else 'un'}stable."
        )
        found.parts.append(picture(caption, panels, maps.map_height(results)))
    yield found
    if "branches" in results.tables:
        diagram = partial(selection_charts.bifurcation_diagram, results)
        yield Section(
            "Bifurcation diagram", [picture("Every branch that was found.", [diagram], 4.2)]
        )
    if "basins" in results.tables:
        section = Section("Basins and paths", [chances(results)])
        starts = results.tables["basins"][["scenario", "start"]].drop_duplicates()
        for scenario, start in starts.itertuples(index=False):
            charts = [selection_charts.basins] * (start != "data") + [selection_charts.basin_paths]
            views = [partial(chart, results, start, scenario) for chart in charts]
            section.parts.append(picture(f"{scenario}: {start}.", views, 4))
        yield section


def _map(results: Findings, scenario: str, equilibrium: int, column: str, ax: Axes) -> None:
    def values(name: str, number: int) -> np.ndarray:
        rows = select(results, "equilibria", scenario=name).query("equilibrium == @number")
        return column_of(rows.set_index("zone"), column)

    base = values(BASELINE, 1)
    change = 100 * (values(scenario, equilibrium) / np.where(base > 0, base, np.nan) - 1)
    name = label_of(results, column)[0]
    maps.paint_zones(ax, results.tables["places"], change, name, "Change from the data (%)")
