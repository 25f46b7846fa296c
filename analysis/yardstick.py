"""The scale on which validation compares the agents with a solver."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from urbeq.equilibrium.protocols import Columns
from urbeq.inputs.arrays import Floats
from urbeq.inputs.schema import BASELINE

Reading = dict[str, Floats]
"""One scenario's zone columns, and where known its flows, links, modes and welfare."""

COUNTS: tuple[str, ...] = (
    "residents_",
    "jobs_",
    "population",
    "workers",
    "non_workers",
    "firms",
    "flows",
    "links",
)
COUNTS += ("drivers", "riders")
# Agents that a cell must expect. Thinner counts are pooled, and thinner prices left out.
_THICK_COUNT, _THICK_PRICE = 10, 50


@dataclass(frozen=True)
class Check:
    scenario: str
    quantity: str
    aspect: str


class Yardstick:
    """Turns the agents' readings into errors against a reference, with cells of like noise."""

    def __init__(self, people: Columns, weight: float, reference: Mapping[str, Reading]) -> None:
        """`people` stand behind each column, and thick cells are told from thin by `weight`."""
        self._people, self._weight, self._reference = people, weight, reference

    def errors(self, readings: Mapping[str, Reading]) -> dict[Check, Floats]:
        return dict(self._errors(readings))

    def _errors(self, readings: Mapping[str, Reading]) -> Iterator[tuple[Check, Floats]]:
        for scenario, reference in self._reference.items():
            for quantity, due in reference.items():
                base = self._reference[BASELINE].get(quantity)
                # Links are comparable between scenarios only while none is added or closed.
                paired = scenario != BASELINE and base is not None and base.shape == due.shape
                people = self._people.get(quantity, (due + base) / 2 if paired else due)  # type: ignore[operator]
                measure = _Measure(quantity, due, base if paired else due, people / self._weight)  # type: ignore[arg-type]
                if not measure.weights.size:
                    continue
                error = measure(readings[scenario][quantity]) - measure(due)
                for aspect, values in measure.aspects(error):
                    yield Check(scenario, quantity, aspect), values
                if paired and base is not None:
                    error = error - (measure(readings[BASELINE][quantity]) - measure(base))
                    for aspect, values in measure.aspects(error, measure(due) - measure(base)):
                        yield Check(scenario, quantity, f"effect: {aspect}"), values


class _Measure:
    """Relative values of the thick cells of one quantity."""

    def __init__(self, quantity: str, due: Floats, base: Floats, agents: Floats) -> None:
        self._is_count = quantity.startswith(COUNTS)
        self._size = np.nan_to_num((due + base) / 2)
        if len(due) == 1 and not self._is_count:
            agents = np.full(1, float(_THICK_PRICE))
        self._thick = (agents >= (_THICK_COUNT if self._is_count else _THICK_PRICE)) & (
            self._size > 0
        )
        self._pooled = self._is_count and agents[~self._thick].sum() >= _THICK_COUNT
        self._pooled = self._pooled and self._size[~self._thick].any()
        self.weights = self._cells(agents) / max(self._cells(agents).sum(), 1e-300)

    def __call__(self, values: Floats) -> Floats:
        return self._cells(np.nan_to_num(values)) / self._cells(self._size)

    def aspects(self, error: Floats, effect: Floats | None = None) -> Iterator[tuple[str, Floats]]:
        """The cells, and the single numbers in which a wrong parameter shows soonest."""
        weights = self.weights
        yield "mean", np.array([np.sum(weights * error)])
        if len(error) < 2:
            return
        yield "cells", error * np.sqrt(weights * len(error))
        pattern = np.log(self._cells(self._size)) if effect is None else effect
        pattern = pattern - np.sum(weights * pattern)
        if (spread := np.sqrt(np.sum(weights * pattern**2))) > 1e-9:
            yield "spread", np.array([np.sum(weights * pattern * error) / spread])

    def _cells(self, values: Floats) -> Floats:
        thick = values[self._thick]
        return np.append(thick, values[~self._thick].sum()) if self._pooled else thick
