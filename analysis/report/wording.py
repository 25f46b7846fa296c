"""The findings in plain words."""

from collections.abc import Iterator

import numpy as np

from urbeq.analysis.city.welfare import CHANNELS
from urbeq.analysis.report.style import (
    Findings,
    currency,
    label_of,
    main_columns,
    main_metrics,
    select,
    zone_values,
)
from urbeq.inputs.schema import BASELINE

Metrics = dict[tuple[str, str], float]


def metrics_of(results: Findings, scenario: str, source: str) -> Metrics:
    summary = results.tables["summary"]
    rows = summary[(summary["scenario"] == scenario) & (summary["source"] == source)]
    return rows.set_index(["skill", "metric"])["value"].to_dict()


def amount(value: float, unit: str) -> str:
    for size, word in ((1e9, " billion"), (1e6, " million")):
        if abs(value) >= size:
            return f"{abs(value) / size:,.3g}{word} {unit}"
    return f"{abs(value):,.0f} {unit}"


def listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def findings(results: Findings, scenario: str) -> list[str]:
    base, solved = (metrics_of(results, name, "equilibrium") for name in (BASELINE, scenario))
    agents = metrics_of(results, scenario, "agents")
    sentences = [*_welfare(solved), *_gains(results, scenario, agents)]
    return [*sentences, *_places(results, scenario), *_travel(base, solved)]


def general_findings(results: Findings, scenario: str) -> list[str]:
    """For any economy, from what it says to show."""
    base, solved = (metrics_of(results, name, "equilibrium") for name in (BASELINE, scenario))

    def moves(change: float) -> str:
        return (
            f"{'rises' if change > 0 else 'falls'} by {100 * abs(change):.3g}%"
            if abs(change) > 5e-7
            else "does not change"
        )

    parts = [
        moves(x) + ("" if skill == "all" else f" for {skill}")
        for (skill, metric), x in solved.items()
        if metric == "welfare_change"
    ]
    sentences = [f"Welfare {listed(parts)}."]
    for metric in (x for x in main_metrics(results)[1:] if base.get(("all", x))):
        sentences.append(
            f"{label_of(results, metric)[0]} "
            f"{moves(solved['all', metric] / base['all', metric] - 1)}."
        )
    return [*sentences, *_places(results, scenario)]


def agreement(results: Findings) -> str:
    summary = results.tables["summary"]
    misplaced = summary.loc[summary["metric"] == "misallocated_residents", "value"].max()
    sentence = f"At most {misplaced:.1%} of the agents live elsewhere than the equilibrium has them"
    changes = summary[(summary["metric"] == "welfare_change") & (summary["scenario"] != BASELINE)]
    if changes.empty:
        return sentence + "."
    gap = changes.groupby(["scenario", "skill"])["value"].agg(np.ptp).max()
    return f"{sentence}, and the two changes in welfare differ by at most {100 * gap:.3f} points."


def _welfare(solved: Metrics) -> Iterator[str]:
    changes = {skill: x for (skill, metric), x in solved.items() if metric == "welfare_change"}
    if all(abs(change) < 5e-7 for change in changes.values()):
        yield "Welfare does not change."
        return
    parts = [
        f"{'rises' if x > 0 else 'falls'} by {100 * abs(x):.3g}% for skill “{s}”"
        for s, x in changes.items()
    ]
    sizes = {c: sum(abs(solved[skill, f"welfare_from_{c}"]) for skill in changes) for c in CHANNELS}
    yield f"Welfare {listed(parts)}. The largest channel is {max(sizes, key=sizes.__getitem__)}."


def _gains(results: Findings, scenario: str, agents: Metrics) -> Iterator[str]:
    if ("all", "mean_compensating_variation") not in agents:
        return
    money, mean = currency(results), agents["all", "mean_compensating_variation"]
    yield (
        f"{agents['all', 'share_winners']:.0%} of households gain and "
        f"{agents['all', 'share_losers']:.0%} lose. On average a household "
        f"{'gains' if mean >= 0 else 'loses'} {amount(mean, money)} a year, and "
        f"{agents['all', 'share_moving_home']:.1%} move home."
    )
    steady = agents.get(("all", "share_winners_at_equilibrium"), np.nan)
    if abs(steady - agents["all", "share_winners"]) > 0.02:
        yield (
            f"At the equilibrium's prices, which have no sampling noise, {steady:.0%} of the same "
            "households gain."
        )
    modes = select(results, "distribution", scenario=scenario, dimension="mode")
    parts = [
        f"those who went by {mode} {'gain' if x >= 0 else 'lose'} {amount(x, money)}"
        for mode, x in zip(modes["group"], modes["mean_compensating_variation"], strict=True)
        if mode in results.record["study"]["modes"] and np.isfinite(x)
    ]
    if len(parts) > 1:
        yield f"On average {listed(parts)}."
    total = agents["all", "surplus_total"]
    yield (
        f"With landowners, firms’ owners and public revenue, the total is a "
        f"{'gain' if total >= 0 else 'loss'} of {amount(total, money)} a year, before the cost of "
        "any works."
    )


def _places(results: Findings, scenario: str) -> Iterator[str]:
    before, after = (
        zone_values(results, x, "equilibrium", main_columns(results)[0])
        for x in (BASELINE, scenario)
    )
    change, names = after - before, results.tables["places"].set_index("zone")["name"]
    parts = [
        f"{names[zone] or zone} {verb} the most residents ({abs(change[zone]):,.0f})"
        for zone, verb, sign in ((change.idxmax(), "gains", 1), (change.idxmin(), "loses", -1))
        if sign * change[zone] >= 0.5
    ]
    if parts:
        yield f"{listed(parts)}."


def _travel(base: Metrics, solved: Metrics) -> Iterator[str]:
    shares = [key for key in solved if key[0] == "all" and key[1].startswith("mode_share_")]
    if not shares:
        return
    key, minutes = (
        max(shares, key=lambda x: round(abs(solved[x] - base[x]), 9)),
        ("all", "mean_commute_minutes"),
    )
    parts = [f"the mean commute goes from {base[minutes]:.1f} to {solved[minutes]:.1f} minutes"]
    if len(shares) > 1:
        mode = key[1].removeprefix("mode_share_")
        parts.append(f"the share going by {mode} from {base[key]:.1%} to {solved[key]:.1%}")
    sentence = listed(parts)
    yield f"{sentence[0].upper()}{sentence[1:]}."
    if base.get(("all", "co2_kg")):
        change = solved["all", "co2_kg"] / base["all", "co2_kg"] - 1
        verb = "rises" if change > 0 else "falls"
        yield f"CO₂ from commuters’ peak-hour driving {verb} by {abs(change):.1%}."


def verdict(results: Findings) -> dict[str, list[str]]:
    record, checks = results.record, results.tables["checks"]
    solver = "the given zone table" if record["against"] else "the solver"
    sentences = [
        f"{checks['agrees'].sum()} of {len(checks)} checks pass, at a joint level of "
        f"{record['level']:g}, over {record['replications']} runs at each of "
        f"{listed([f'{size:,}' for size in record['ladder']])} households."
    ]
    if record["slope"] is not None:
        slope = f"{record['slope']:.3f}".replace("-", "−")
        sentences.append(
            f"The error falls with the population at a slope of {slope} ± "
            f"{record['slope_se']:.3f}; sampling noise alone gives −0.5."
        )
    return {f"The agents {'agree' if record['agree'] else 'DISAGREE'} with {solver}": sentences}
