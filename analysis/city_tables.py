"""The city's result tables, from the outcomes of the solver and of the agents."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from urbeq.equilibrium.city.economy import HOME, WORK, City, Setting
from urbeq.equilibrium.city.outcome import EVERYONE, Outcome
from urbeq.inputs.arrays import Floats
from urbeq.inputs.city_schema import BASELINE
from urbeq.inputs.zones import Zones
from urbeq.numerics.sums import ratio

EQUILIBRIUM, AGENTS = "equilibrium", "agents"
Outcomes = Mapping[tuple[str, str], Outcome]
"""By (scenario, source)."""
Metrics = Mapping[tuple[str, str], float]
"""By (skill, metric)."""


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


def misallocation(agents: Outcome, reference: Mapping[str, Any]) -> dict[tuple[str, str], float]:
    """The share of people who would have to move for the agents to match a zone table."""
    found, shares = zone_columns(agents), {}
    for side in ("residents", "jobs"):
        columns = [f"{side}_{skill.name}" for skill in agents.city.skills]
        if all(column in reference for column in columns):
            due = np.nan_to_num([reference[column] for column in columns])
            gap = np.abs(np.array([found[column] for column in columns]) - due).sum()
            shares[EVERYONE, f"misallocated_{side}"] = float(gap / 2 / max(due.sum(), 1e-300))
    return shares


def _compared(outcomes: Outcomes, scenario: str, source: str) -> Metrics:
    outcome = outcomes[scenario, source]
    metrics = _with_welfare_change(outcome.metrics(), outcomes[BASELINE, source].metrics())
    if source == AGENTS:
        metrics |= misallocation(outcome, zone_columns(outcomes[scenario, EQUILIBRIUM]))
    return metrics


def _with_welfare_change(metrics: Metrics, baseline: Metrics) -> dict[tuple[str, str], float]:
    changes = {
        (skill, "welfare_change"): value / baseline[skill, metric] - 1
        for (skill, metric), value in metrics.items()
        if metric == "welfare" and baseline[skill, metric] > 0
    }
    return {**changes, **metrics}


def zones_table(outcomes: Outcomes) -> pd.DataFrame:
    frames = [
        pd.DataFrame({"scenario": scenario, "source": source, **zone_columns(outcome)})
        for (scenario, source), outcome in outcomes.items()
    ]
    return pd.concat(frames, ignore_index=True)


def zone_columns(outcome: Outcome) -> dict[str, object]:
    """The price of a market that does not exist is left empty."""
    city, census = outcome.city, outcome.census
    rent = np.where(city.observed.floor > 0, outcome.prices.rent, np.nan)
    wage = np.where(city.observed.jobs > 0, outcome.prices.wage, np.nan)
    columns = {
        "zone": city.zones.ids,
        "rent_home": rent[HOME],
        "rent_work": rent[WORK],
        "floor_home": outcome.floor[HOME],
        "floor_work": outcome.floor[WORK],
        "firms": outcome.firms,
        "output": outcome.output,
        "mean_income": ratio(census.income.sum(axis=0), census.residents.sum(axis=0), np.nan),
    }
    return columns | _per_skill(city, residents=census.residents, jobs=census.jobs, wage=wage)


def zone_column_names(setting: Setting) -> list[str]:
    places = [
        "rent_home",
        "rent_work",
        "floor_home",
        "floor_work",
        "firms",
        "output",
        "mean_income",
    ]
    return places + [f"{x}_{s.name}" for s in setting.skills for x in ("residents", "jobs", "wage")]


def places_table(zones: Zones, centre_km: Floats, outlines: Sequence[bytes | None]) -> pd.DataFrame:
    columns = {"zone": zones.ids, "name": zones.names, "x": zones.x, "y": zones.y}
    measures = {"area_km2": zones.area_km2, "centre_km": centre_km}
    return pd.DataFrame({**columns, **measures, "outline": [x or b"" for x in outlines]})


def stacked(
    frames: Mapping[Any, pd.DataFrame], *keys: str, like: pd.DataFrame | None = None
) -> pd.DataFrame:
    """One table, with the frames' keys as its first columns. With no frames, it is empty `like`."""
    if not frames and like is not None:
        return stacked({"": like}, *keys)
    return pd.concat(frames, names=[*keys, None]).reset_index(list(keys)).reset_index(drop=True)


def fundamentals_table(city: City) -> pd.DataFrame:
    found = city.fundamentals
    columns = {
        "zone": city.zones.ids,
        "name": city.zones.names,
        "productivity": found.productivity,
        "site_appeal": found.site_appeal,
        "land": found.land,
        "use_weight_home": found.use_weight[HOME],
        "use_weight_work": found.use_weight[WORK],
    }
    by_skill = _per_skill(
        city,
        amenity=found.amenity,
        work_amenity=found.work_amenity,
        skill_weight=found.skill_weight,
    )
    return pd.DataFrame(columns | by_skill)


def _per_skill(city: City, **arrays: np.ndarray) -> dict[str, object]:
    return {
        f"{name}_{skill.name}": array[e]
        for e, skill in enumerate(city.skills)
        for name, array in arrays.items()
    }


def households_table(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(frames.values(), ignore_index=True)
    codes = np.repeat(np.arange(len(frames), dtype=np.int16), [len(f) for f in frames.values()])
    table.insert(0, "scenario", pd.Categorical.from_codes(codes, list(frames)))
    return table
