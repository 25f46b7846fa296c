"""A scenario in time: what holds at each step, and what is known then of the steps to come."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Generic, TypeVar

from urbeq.inputs.schema import Timed

World = TypeVar("World")
Other = TypeVar("Other")
Weights = tuple[float, ...]
"""How far each of a scenario's changes is in force: 0 not at all, 1 as written."""


@dataclass(frozen=True, eq=False)
class Timeline(Generic[World]):
    stages: Mapping[int, World]  # each holds from its step on; the first from step 0
    news: Mapping[int, Mapping[int, World]]  # the stages expected, at the steps where that changes

    @classmethod
    def constant(cls, world: World) -> "Timeline[World]":
        return cls({0: world}, {0: {0: world}})

    @property
    def last_change(self) -> int:
        return max(self.stages)

    @property
    def final(self) -> World:
        return self.stages[self.last_change]

    def at(self, step: int) -> World:
        return self.stages[max(start for start in self.stages if start <= step)]

    def as_known_at(self, step: int) -> "Timeline[World]":
        return Timeline(self.news[max(when for when in self.news if when <= step)], {})

    def map(self, convert: Callable[[World], Other]) -> "Timeline[Other]":
        """Stages that are one object stay one."""
        every = [self.stages, *self.news.values()]
        distinct = {id(world): world for stages in every for world in stages.values()}
        converted = {key: convert(world) for key, world in distinct.items()}
        stages, *news = ({step: converted[id(x)] for step, x in each.items()} for each in every)
        return Timeline(stages, dict(zip(self.news, news, strict=True)))


def timeline_of(
    changes: Sequence[Timed], build: Callable[[Weights], World], size: float = 1.0
) -> Timeline[World]:
    """`size` multiplies the weights of the changes that end."""
    built = cache(build)

    def stages(known_by: float) -> dict[int, World]:
        known = [change.known_from <= known_by for change in changes]
        steps = {0}.union(*(c.turning_points for c, k in zip(changes, known, strict=True) if k))
        scale = [k * (size if c.end else 1.0) for c, k in zip(changes, known, strict=True)]
        return {
            step: built(tuple(s * c.weight_at(step) for c, s in zip(changes, scale, strict=True)))
            for step in sorted(steps)
        }

    dates = sorted({0, *(change.known_from for change in changes)})
    return Timeline(stages(dates[-1]), {step: stages(step) for step in dates})
