"""The result tables that every economy has, from the outcomes of its solver and its agents."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from urbeq.equilibrium.protocols import EVERYONE, Columns, Metrics, Outcome
from urbeq.inputs.arrays import Floats
from urbeq.inputs.schema import BASELINE
from urbeq.inputs.zones import Zones

EQUILIBRIUM, AGENTS = "equilibrium", "agents"
Outcomes = Mapping[tuple[str, str], Outcome]
"""By (scenario, source)."""


def zones_table(outcomes: Outcomes, zones: Zones) -> pd.DataFrame:
    frames = {key: zones_frame(outcome, zones) for key, outcome in outcomes.items()}
    return stacked(frames, "scenario", "source")


def zones_frame(outcome: Outcome, zones: Zones) -> pd.DataFrame:
    return pd.DataFrame({"zone": zones.ids, **outcome.zone_columns()})


def misallocation(agents: Outcome, reference: Columns) -> dict[tuple[str, str], float]:
    """The share of people who would have to move for the agents to match a zone table."""
    found, shares = agents.counts(), {}
    for side in ("residents", "jobs"):
        columns = [x for x in found if x.startswith("jobs") == (side == "jobs")]
        if columns and all(column in reference for column in columns):
            due = np.nan_to_num([reference[column] for column in columns])
            gap = np.abs(np.array([found[column] for column in columns]) - due).sum()
            shares[EVERYONE, f"misallocated_{side}"] = float(gap / 2 / max(due.sum(), 1e-300))
    return shares


def summary_table(outcomes: Outcomes, more: Mapping[tuple[str, str], Metrics]) -> pd.DataFrame:
    """`more` holds further metrics by (scenario, source)."""
    rows = [
        (scenario, source, skill, metric, value)
        for scenario, source in outcomes
        for (skill, metric), value in {
            **_compared(outcomes, scenario, source),
            **more.get((scenario, source), {}),
        }.items()
    ]
    return pd.DataFrame(rows, columns=["scenario", "source", "skill", "metric", "value"])


def path_table(paths: Mapping[str, Sequence[Metrics]]) -> pd.DataFrame:
    rows = [
        (scenario, step, skill, metric, value)
        for scenario, path in paths.items()
        for step, metrics in enumerate(path)
        for (skill, metric), value in _with_welfare_change(metrics, paths[BASELINE][step]).items()
    ]
    return pd.DataFrame(rows, columns=["scenario", "step", "skill", "metric", "value"])


def _compared(outcomes: Outcomes, scenario: str, source: str) -> Metrics:
    outcome = outcomes[scenario, source]
    metrics = _with_welfare_change(outcome.metrics(), outcomes[BASELINE, source].metrics())
    if source == AGENTS:
        metrics |= misallocation(outcome, outcomes[scenario, EQUILIBRIUM].counts())
    return metrics


def _with_welfare_change(metrics: Metrics, baseline: Metrics) -> dict[tuple[str, str], float]:
    changes = {
        (skill, "welfare_change"): value / baseline[skill, metric] - 1
        for (skill, metric), value in metrics.items()
        if metric == "welfare" and baseline[skill, metric] > 0
    }
    return {**changes, **metrics}


def places_table(zones: Zones, outlines: Sequence[bytes | None], **more: Floats) -> pd.DataFrame:
    columns = {"zone": zones.ids, "name": zones.names, "x": zones.x, "y": zones.y}
    shapes = [x or b"" for x in outlines]
    return pd.DataFrame({**columns, "area_km2": zones.area_km2, **more, "outline": shapes})


def stacked(
    frames: Mapping[Any, pd.DataFrame], *keys: str, like: pd.DataFrame | None = None
) -> pd.DataFrame:
    """One table, with the frames' keys as its first columns. With no frames, it is empty `like`."""
    if not frames and like is not None:
        return stacked({"": like}, *keys)
    return pd.concat(frames, names=[*keys, None]).reset_index(list(keys)).reset_index(drop=True)
