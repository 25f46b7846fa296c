"""What every population of agents offers its users."""

import copy
from abc import ABC, abstractmethod
from collections import namedtuple
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd

from urbeq.abm.streams import Key, random_share
from urbeq.inputs.arrays import Floats, Ints

AT_ONCE = 1 << 18  # agents whose working arrays are held together


class Population(ABC):
    """Agents held as arrays. `population[n]` is one of them, and `to_frame()` is all."""

    _state: tuple[str, ...]  # the attributes that change in place

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def _describe(self, agents: Ints) -> dict[str, Any]:
        """Columns for some of the agents, the first being their number."""

    def __getitem__(self, agent: int) -> Any:
        row = self.to_frame(np.array([range(len(self))[agent]], dtype=np.int32))
        view: Any = namedtuple(row.columns[0].capitalize(), row.columns)  # type: ignore[misc]
        return view(*next(row.itertuples(index=False)))

    def to_frame(self, agents: Ints | None = None) -> pd.DataFrame:
        """Everybody, or the agents with these sorted numbers."""
        agents = np.arange(len(self), dtype=np.int32) if agents is None else agents
        return pd.DataFrame(self._describe(agents), copy=False)

    def lottery(self, key: Key, share: float) -> Ints:
        return random_share(key, len(self), share)

    def copy(self) -> Self:
        twin = copy.copy(self)
        for name in self._state:
            setattr(twin, name, getattr(self, name).copy())
        return twin


class People(Population):
    """Agents whose places newcomers can take, with shocks of their own."""

    generation: Ints  # how often each place has changed hands; empty until one has
    taste: Floats  # the shock for the chosen option; 0 for one who has not chosen yet

    def __init__(self, count: int, precision: type = float) -> None:
        self.generation, self.taste = np.zeros(0, np.uint16), np.zeros(count, precision)

    def __len__(self) -> int:
        return len(self.taste)

    def identities(self, agents: Ints) -> Ints:
        """The numbers that key these agents' shocks."""
        if not len(self.generation):
            return agents.astype(np.int64)
        return agents + np.int64(len(self)) * self.generation[agents]

    def turn_over(self, key: Key, share: float, choosers: Ints) -> Ints:
        """Replace a share by newcomers, and add them to those who choose."""
        newcomers = self.lottery(key, share)
        self._withdraw(newcomers)
        if not len(self.generation):
            self.generation = np.zeros(len(self), np.uint16)
        self.generation[newcomers] += 1
        return np.union1d(choosers, newcomers)

    def _withdraw(self, agents: Ints) -> None:
        self.taste[agents] = 0.0


def even_sample(count: int, most: int) -> Ints:
    """All of `count` agents, or at most so many at equal steps."""
    return np.arange(0, count, 1 + (count - 1) // most, dtype=np.int32)


def in_parts(first: int, last: int) -> Iterator[Ints]:
    """A range of agents, a few at a time."""
    for start in range(first, last, AT_ONCE):
        yield np.arange(start, min(start + AT_ONCE, last), dtype=np.int32)


def apportion(total: int, weights: Floats) -> Ints:
    """Whole numbers, each at least 1, that add up to `total` in proportion to the weights."""
    quota = np.maximum(total * weights / weights.sum() - 1, 0)
    quota *= (total - len(weights)) / max(quota.sum(), 1e-300)
    return 1 + np.diff(np.round(np.cumsum(quota)), prepend=0).astype(np.int64)
