"""What an economy adds to the results that all have."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from urbeq.abm.population import in_parts
from urbeq.analysis.large_tables import households_table
from urbeq.analysis.tables import AGENTS
from urbeq.equilibrium.protocols import EVERYONE
from urbeq.inputs.arrays import Ints
from urbeq.inputs.schema import BASELINE


@dataclass(eq=False)
class Extras:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    # By (scenario, source), then by (skill, metric).
    metrics: dict[tuple[str, str], dict[tuple[str, str], float]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    record: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def compare_households(models: Mapping[str, Any], extras: Extras) -> None:
    """Add the table of households, and the shares who gain, lose and move."""
    people = {name: model.households for name, model in models.items()}

    def beside(before: pd.DataFrame, name: str, agents: Ints) -> pd.DataFrame:
        after = people[name].to_frame(agents)
        return after.assign(utility_change=after["utility"] / before["utility"] - 1)

    def frame(name: str, agents: Ints) -> pd.DataFrame:
        return beside(people[BASELINE].to_frame(agents), name, agents)

    sums = {name: np.zeros(4) for name in people if name != BASELINE}
    for agents in in_parts(0, count := len(people[BASELINE])):
        before = people[BASELINE].to_frame(agents)
        for name in sums:
            change = (after := beside(before, name, agents))["utility_change"]
            moves = after["home"].cat.codes != before["home"].cat.codes
            sums[name] += [
                (before["weight"] * x).sum() for x in (1, change > 1e-9, change < -1e-9, moves)
            ]
    for name, (everybody, *parts) in sums.items():
        for metric, part in zip(("winners", "losers", "moving_home"), parts, strict=True):
            extras.metrics[name, AGENTS][EVERYONE, f"share_{metric}"] = float(part / everybody)
    extras.tables["households"] = households_table(list(people), count, frame)
