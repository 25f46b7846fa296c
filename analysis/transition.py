"""The path of a scenario in the large-population limit, and measures of its speed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from urbeq.abm.process import Process
from urbeq.equilibrium.protocols import EVERYONE, Columns, Metrics
from urbeq.equilibrium.timeline import Timeline
from urbeq.inputs.arrays import Floats

# A path has ended once a step moves it by this share of its largest step, or by next to nothing.
_AT_REST, _NOTHING = 1e-4, 1e-8
RELOCATION = "relocation"


@dataclass(frozen=True, eq=False)
class Transition:
    """Each list has one entry per step, from step 0."""

    before: Metrics  # the baseline's
    path: Sequence[Metrics]
    zones: Sequence[Columns]
    last_prices: Columns
    last_change: int
    settled: bool
    forecasts: Sequence[tuple[int, int, float]]


def apart(one: Columns, other: Columns) -> float:
    """The largest share of any kind of people who would have to move to turn one into the other."""
    return max(
        float(np.abs(x - other[name]).sum() / max(x.sum() + other[name].sum(), 1e-300))
        for name, x in one.items()
    )


def follow(
    start: Process, timeline: Timeline, watch: Callable[[str], None] | None = None
) -> Transition:
    """Step until it rests or cycles, or for five times the agents' step limit."""
    process, last_change = start.branch(timeline), timeline.last_change
    counts, zones = [process.outcome.counts()], [process.outcome.zone_columns()]
    moves, largest, quiet, span = [], 0.0, 0, 4 * start.window
    for step in range(1, last_change + 5 * start.options.steps + 1):
        process.step()
        counts.append(process.outcome.counts())
        zones.append(process.outcome.zone_columns())
        move = max(apart(*counts[-2:]), _change(*process.path[-2:]))
        largest = max(largest, move) if step > last_change else 0.0
        quiet = quiet + 1 if step > last_change and move <= max(_AT_REST * largest, _NOTHING) else 0
        if watch:
            watch(f"step {step}")
        moves.append(move)
        if quiet == 3 or (step > last_change + 2 * span and _cycles(moves, counts, span)):
            break
    moved = (apart(start.outcome.counts(), each) for each in counts)
    return Transition(
        before={**start.path[0], (EVERYONE, RELOCATION): 0.0},
        path=[{**m, (EVERYONE, RELOCATION): x} for m, x in zip(process.path, moved, strict=True)],
        zones=zones,
        last_prices=process.outcome.log_prices(),
        last_change=last_change,
        settled=quiet == 3,
        forecasts=process.forecasts,
    )


def _cycles(moves: Sequence[float], counts: Sequence[Columns], span: int) -> bool:
    """Whether it goes nowhere, with steps that no longer shrink."""
    recent, earlier = sum(moves[-span:]), sum(moves[-2 * span : -span])
    return recent > 0.9 * earlier and apart(counts[-span - 1], counts[-1]) < 0.1 * recent


def _change(old: Metrics, new: Metrics) -> float:
    return max(abs(x / old[key] - 1) for key, x in new.items() if key[1] == "welfare" and old[key])


def half_life(series: Floats, since: int) -> float:
    """Steps from `since` until the gap to the end stays below half of its widest from then on."""
    gap = np.abs(series[since:] - series[-1])
    if gap.max() <= _NOTHING * max(abs(series[-1]), 1.0):
        return np.nan
    last = np.flatnonzero(gap > gap.max() / 2)[-1]
    return float(last + (gap[last] - gap.max() / 2) / (gap[last] - gap[last + 1]))


def overshoot(series: Floats, before: float) -> float:
    """How far the path passes its end, as a share of the lasting change. NaN if there is none."""
    lasting = series[-1] - before
    if abs(lasting) <= max(0.01 * np.abs(series - before).max(), _NOTHING * abs(before)):
        return np.nan
    return float(((series - before) / lasting).max() - 1)


def speed_table(transition: Transition, step_years: float) -> pd.DataFrame:
    def rows() -> Iterator[tuple[str, str, float, float]]:
        for key, before in transition.before.items():
            series = np.array([metrics.get(key, np.nan) for metrics in transition.path])
            if np.isfinite(series).all():
                steps = half_life(series, transition.last_change)
                if np.isfinite(steps):
                    yield *key, steps, overshoot(series, before)

    table = pd.DataFrame(rows(), columns=["skill", "metric", "half_life_steps", "overshoot"])
    table = table.astype({"half_life_steps": float, "overshoot": float})
    table.insert(3, "half_life_years", table["half_life_steps"] * step_years)
    return table if transition.settled else table.iloc[:0]


def discounted_welfare(
    path: Sequence[Metrics], baseline: Sequence[Metrics], discount: float
) -> Mapping[tuple[str, str], float]:
    """The lasting change in welfare that is worth as much as the path. Its last step goes on."""
    weights = -np.diff(discount ** np.arange(len(path)), append=0.0)
    changes = {}
    for skill, metric in path[0]:
        if metric == "welfare":
            new, old = (np.sum(weights * [x[skill, metric] for x in y]) for y in (path, baseline))
            if old > 0:
                changes[skill, "welfare_change_discounted"] = float(new / old - 1)
    return changes
