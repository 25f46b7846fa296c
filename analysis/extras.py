"""What an economy adds to the results that all have."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from urbeq.analysis.tables import AGENTS, households_table
from urbeq.equilibrium.protocols import EVERYONE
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
    frames = {name: model.households.to_frame() for name, model in models.items()}
    before = frames[BASELINE]
    for name, after in frames.items():
        change = after["utility_change"] = after["utility"] / before["utility"] - 1
        shares = {
            "share_winners": change > 1e-9,
            "share_losers": change < -1e-9,
            "share_moving_home": after["home"].cat.codes != before["home"].cat.codes,
        }
        for metric, holds in shares.items() if name != BASELINE else ():
            share = float(np.average(holds, weights=before["weight"]))
            extras.metrics[name, AGENTS][EVERYONE, metric] = share
    extras.tables["households"] = households_table(frames)
