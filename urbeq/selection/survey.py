"""One scenario's equilibria and their stability."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from urbeq.abm.process import Rules
from urbeq.analysis import stability
from urbeq.analysis.equilibria import SMALL, Search
from urbeq.analysis.stability import Stability
from urbeq.analysis.tables import stacked, zones_frame
from urbeq.analysis.transition import apart
from urbeq.economies.base import Calibrated
from urbeq.equilibrium.protocols import Columns, Landscape, Outcome
from urbeq.equilibrium.timeline import Timeline
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import ConvergenceError
from urbeq.job import Job

_EMPTY = 1e-6  # of a zone's baseline


@dataclass(frozen=True, eq=False)
class Case:
    calibrated: Calibrated
    world: Any

    @cached_property
    def landscape(self) -> Landscape:
        return self.calibrated.landscape(self.world)

    def stability(self, outcome: Outcome, hint: Floats | None = None) -> Stability:
        return stability.stability_of(self._limit, outcome, hint)

    @cached_property
    def _limit(self) -> Any:
        """With no news to come, foresight is only learning from the forecast's errors."""
        settings = self.calibrated.economy.settings
        outlook = settings.agents.expectations.replace("forward", "adaptive")
        options = settings.agents.model_copy(update={"expectations": outlook, "rent_bound": 1e9})
        start = self.calibrated.limit(Rules(options, settings.seed, settings.calendar.discount))
        return start if self.world is start.world else start.branch(Timeline.constant(self.world))


class Survey:
    """Equilibria are numbered from 1 by their distance from the data."""

    def __init__(self, job: Job, name: str) -> None:
        self._zones, settings = job.study._economy.zones, job.study.settings
        self.case = Case(job.calibrated, job.timelines[name].final)
        self.observed = job.calibrated.limit(job.rules()).outcome
        self.reference: Columns = self.observed.counts()
        self._search = Search(self.case.landscape, self.reference)
        starts = settings.selection.starts or (24 if len(self._zones) <= 200 else 8)
        with job.progress.phase(f"Search {name}") as phase:
            found = self._search.run(starts, settings.seed, phase.report)
            phase.report(f"{len(found)} found")
        if not found:
            raise ConvergenceError(
                f"Scenario {name}: none of {starts + 1} starts led to an equilibrium. Raise "
                "solver.iterations or selection.starts."
            )
        self.outcomes = sorted((each.outcome for each in found), key=self._rank)
        self.counts = [outcome.counts() for outcome in self.outcomes]
        with job.progress.phase(f"Stability in {name}"):
            self.verdicts = [self.case.stability(outcome) for outcome in self.outcomes]
        self.stable = [at for at, verdict in enumerate(self.verdicts) if verdict.stable]

    def _rank(self, outcome: Outcome) -> tuple[float, ...]:
        counts = outcome.counts()
        order = np.concatenate([-np.round(x / x.sum(), 4) for x in counts.values()])
        return round(apart(counts, self.reference), 5), *order

    def record(self) -> dict[str, Any]:
        return {
            "equilibria": len(self.outcomes),
            "stable": len(self.stable),
            "starts": self._search.tries,
            "newton_from_every_start": len(self.case.landscape.start) <= SMALL,
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        keys = [(at + 1, x.stable) for at, x in enumerate(self.verdicts)]
        pairs = dict(zip(keys, self.outcomes, strict=True))
        zones = {key: zones_frame(x, self._zones) for key, x in pairs.items()}
        metrics = {
            key: pd.DataFrame(
                [(*k, v) for k, v in x.metrics().items()], columns=["skill", "metric", "value"]
            )
            for key, x in pairs.items()
        }
        rows = [
            (
                *key,
                x.growth,
                x.error,
                x.swings,
                apart(counts, self.reference),
                self._emptied(counts),
            )
            for key, x, counts in zip(keys, self.verdicts, self.counts, strict=True)
        ]
        names = [
            "equilibrium",
            "stable",
            "growth",
            "growth_error",
            "swings",
            "relocation",
            "emptied_zones",
        ]
        return {
            "equilibria": stacked(zones, "equilibrium", "stable"),
            "stability": pd.DataFrame(rows, columns=names),
            "equilibrium_summary": stacked(metrics, "equilibrium", "stable"),
        }

    def _emptied(self, counts: Columns) -> int:
        return int(
            np.any([counts[x] < _EMPTY * y for x, y in self.reference.items()], axis=0).sum()
        )


def spillover_margin(job: Job, baseline: Survey) -> dict[str, Any] | None:
    """By what factor the spillovers could change before the observed city's stability does.

    At each factor the fundamentals are those that return the data.
    """
    if job.calibrated.with_spillovers(1.0) is None:
        return None
    with job.progress.phase("Vary the spillovers") as phase:
        tried = {}

        def at(factor: float, hint: Floats | None) -> Stability:
            phase.report(f"× {factor:.3g}")
            calibrated: Any = job.calibrated.with_spillovers(factor)
            tried[factor] = Case(calibrated, calibrated.world).stability(baseline.outcomes[0], hint)
            return tried[factor]

        factor = stability.critical_factor(at, baseline.verdicts[0])
    beyond = [x for _, x in sorted(tried.items()) if not x.stable]
    return {
        "factor": factor,
        "searched_up_to": stability.STRONGEST,
        "swings": bool(beyond and beyond[0].swings),
        "growth": sorted([float(x), y.growth] for x, y in tried.items()),
    }
