"""The smallest temporary shock after which the large-population path does not come back."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from urbeq.economies.base import Calibrated
from urbeq.equilibrium.timeline import Timeline
from urbeq.inputs.arrays import Mask
from urbeq.inputs.errors import ConvergenceError
from urbeq.inputs.schema import BASELINE
from urbeq.job import Job
from urbeq.selection.arrivals import NOWHERE, arrive
from urbeq.selection.survey import Survey

_LARGEST, _PRECISION, _MOST_TARGETS = 16.0, 0.005, 3
_UNIT = 1.1  # the factor of a favour of size 1


@dataclass(frozen=True, eq=False)
class Shock:
    """A scenario's own changes that end or, given `zones`, a favour to those for some steps."""

    scenario: str
    description: str
    steps: int
    zones: Mask | None = None
    size: float = np.nan  # the smallest that tips
    leaves: int = NOWHERE
    reaches: int = NOWHERE

    def timeline(self, calibrated: Calibrated, size: float) -> Timeline:
        if self.zones is None:
            return calibrated.timeline(self.scenario, size)
        favoured = calibrated.scaled(calibrated.world, calibrated.push, self.zones, _UNIT**size)
        stages = {0: favoured, self.steps: calibrated.world}
        return Timeline(stages, {0: stages})


def smallest_shocks(job: Job, surveys: Mapping[str, Survey]) -> list[Shock]:
    """For each scenario with changes that end, and else for a favour towards each rival."""
    shocks, base = [], surveys[BASELINE]
    for name in [x for x in job.timelines if x != BASELINE and len(surveys[x].stable) > 1]:
        if ending := [x for x in job.study.settings.scenarios[name].changes if x.end]:
            steps = max(x.end for x in ending) - min(x.start for x in ending)
            shocks.append(Shock(name, "its changes that end", steps))
    if not shocks and base.verdicts[0].stable:
        zones = job.study._economy.zones
        for rival in base.stable[1 : 1 + _MOST_TARGETS]:
            gains = sum(
                x / x.sum() - base.reference[k] / base.reference[k].sum()
                for k, x in base.counts[rival].items()
            )
            chosen = gains > 0.1 * np.max(gains)
            words = f"{job.calibrated.push} × {_UNIT:g} in {zones.name(chosen)}"
            shocks.append(Shock(BASELINE, words, job.study.settings.selection.shock_steps, chosen))
    if not shocks:
        return []
    with job.progress.phase("Find the smallest shock that tips"):
        return [_bisect(job, surveys[shock.scenario], shock) for shock in shocks]


def _bisect(job: Job, survey: Survey, shock: Shock) -> Shock:
    start = job.calibrated.limit(job.rules())

    def reached(size: float) -> int:
        try:
            process = start.branch(shock.timeline(job.calibrated, size))
        except ConvergenceError:
            return NOWHERE
        return arrive(process, survey.counts, survey.stable, 5 * start.options.steps).equilibrium

    home, low, high = reached(0.0), 0.0, 1.0
    if home == NOWHERE:
        return shock
    while (away := reached(high)) in (home, NOWHERE):
        if high >= _LARGEST:
            return replace(shock, leaves=home)
        low, high = high, 2 * high
    while high - low > _PRECISION * high and high > 1e-4:
        if (end := reached(middle := (low + high) / 2)) in (home, NOWHERE):
            low = middle
        else:
            high, away = middle, end
    return replace(shock, size=high, leaves=home, reaches=away)


def table(shocks: list[Shock]) -> pd.DataFrame:
    rows = [
        (x.scenario, x.description, x.steps, x.size, x.leaves + 1, x.reaches + 1) for x in shocks
    ]
    return pd.DataFrame(rows, columns=["scenario", "shock", "steps", "size", "leaves", "reaches"])
