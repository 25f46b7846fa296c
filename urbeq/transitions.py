"""The tables of a study that says anything about time."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from urbeq.analysis import transition
from urbeq.analysis.tables import path_table, stacked
from urbeq.analysis.transition import Transition
from urbeq.equilibrium.protocols import Metrics
from urbeq.inputs.errors import ConvergenceError
from urbeq.inputs.schema import BASELINE, Agents
from urbeq.job import Job

TRANSITION_TABLES = ("transition", "transition_zones", "speeds")


class Transitions:
    """Every scenario's path in the large-population limit."""

    def __init__(self, job: Job) -> None:
        self._job, self._time = job, job.study.settings.calendar
        self._paths = {name: job.transition(name) for name in job.timelines if name != BASELINE}
        self.notes = [
            f"{name}: the large-population path had not come to rest after {len(x.path) - 1} "
            "steps, so it has no half-lives. It may cycle; lower agents.belief_gain."
            for name, x in self._paths.items()
            if not x.settled
        ]

    def metrics(self, name: str) -> Metrics:
        found = self._paths[name]
        baseline = [found.before] * len(found.path)
        return transition.discounted_welfare(found.path, baseline, self._time.discount)

    def record(self) -> dict[str, Any]:
        return {
            name: {"steps": len(x.path) - 1, "settled": x.settled, "forecasts": _forecasts(x)}
            for name, x in self._paths.items()
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        if not self._paths:
            return {}
        longest = max(self._paths.values(), key=lambda each: len(each.path))
        paths = {name: each.path for name, each in self._paths.items()}
        table = path_table({BASELINE: [longest.before] * len(longest.path), **paths})
        table.insert(2, "year", table["step"] * self._time.step_years)
        ids = self._job.study._economy.zones.ids
        zones = {
            (name, step): pd.DataFrame({"zone": ids, **columns})
            for name, each in self._paths.items()
            for step, columns in enumerate(each.zones)
        }
        keys = "scenario", "varied", "belief_gain", "revision", "rebuild"
        return {
            "transition": table,
            "transition_zones": stacked(zones, "scenario", "step"),
            "speeds": stacked(dict(self._speeds()), *keys),
        }

    def _speeds(self) -> Iterator[tuple[tuple[Any, ...], pd.DataFrame]]:
        job = self._job
        with job.progress.phase("Follow at other speeds") as phase:
            for varied, options in self._variants():
                start = job.calibrated.limit(job.rules(options))
                for name, found in self._paths.items():
                    if varied != "nothing":
                        try:
                            found = transition.follow(start, job.timelines[name], phase.report)
                        except ConvergenceError:
                            found = None  # type: ignore[assignment]
                        if not (found and found.settled):
                            self.notes.append(_restless(name, options))
                            continue
                    key = name, varied, options.belief_gain, options.revision, options.rebuild
                    yield key, transition.speed_table(found, self._time.step_years)

    def _variants(self) -> Iterator[tuple[str, Agents]]:
        """Learning and revision each change alone."""
        job = self._job
        options = job.study.settings.agents
        gain = job.calibrated.limit(job.rules()).learning.gain
        yield "nothing", (usual := options.model_copy(update={"belief_gain": gain}))
        levers: Mapping[str, tuple[str, ...]] = {
            "learning": ("belief_gain",) if options.expectations == "adaptive" else (),
            "revision": ("revision", "rebuild"),
        }
        for varied, keys in levers.items():
            for factor in self._time.speeds:
                update = {key: min(factor * getattr(usual, key), 1.0) for key in keys}
                if (faster := usual.model_copy(update=update)) != usual:
                    yield varied, faster


def _forecasts(found: Transition) -> list[dict[str, float]]:
    return [dict(zip(("step", "rounds", "gap"), x, strict=True)) for x in found.forecasts]


def _restless(name: str, options: Agents) -> str:
    return (
        f"{name}: with belief_gain {options.belief_gain:g} and revision {options.revision:g} the "
        "path does not come to rest, so speeds.csv leaves that case out."
    )
