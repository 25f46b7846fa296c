"""An economy as what its populations value, and the prices that clear its markets.

From these primitives follow its solver, its agents and their large-population limit. Nothing here
says how many choose what: the agents draw shocks, and the solver uses closed forms.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from urbeq.equilibrium.protocols import VANISHING, Columns, Metrics
from urbeq.equilibrium.timeline import World
from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.schema import Agents
from urbeq.transport.roads import LinkTraffic

HOUSEHOLDS = "households"


class Stocked(Protocol):
    """A population, added up."""

    @property
    def grain(self) -> Floats | float:
        """One agent, in the units of `stock`. 0 in the limit."""

    @property
    def stock(self) -> Floats:
        """For those who choose among options, their shares by (group, option)."""

    @property
    def luck(self) -> Floats:
        """By group, the mean standard Gumbel shock of the options chosen, less Euler's constant."""


class Priced(Protocol):
    @property
    def logs(self) -> Columns:
        """The log prices that choices depend on."""


@dataclass(frozen=True, eq=False)
class LogPrices:
    """A state with nothing else in it."""

    logs: Columns


State = TypeVar("State", bound=Priced)
Crowds = Mapping[str, Stocked]


@dataclass(frozen=True, eq=False)
class Tally:
    """The outcome of any economy that is given by its mechanics."""

    world: Any
    state: Any
    figures: Metrics
    columns: Columns
    people: tuple[str, ...]  # the columns that count people
    links: Mapping[str, LinkTraffic] = field(default_factory=dict)
    noise: Metrics = field(default_factory=dict)  # standard errors of figures that must settle too

    def metrics(self) -> dict[tuple[str, str], float]:
        return {key: float(value) for key, value in self.figures.items()}

    def zone_columns(self) -> Columns:
        return self.columns

    def counts(self) -> Columns:
        return {name: self.columns[name] for name in self.people}

    def log_prices(self) -> Columns:
        return self.state.logs


class Mechanics(ABC, Generic[World, State]):
    """A state is a frozen dataclass of arrays, so that a checkpoint can hold it."""

    dispersion: float  # about how many per cent more choose an option that gains 1%

    def rates(self, options: Agents) -> dict[str, float]:
        """The share of each population that chooses again in a step."""
        return {HOUSEHOLDS: options.revision}

    @abstractmethod
    def values(self, world: World, population: str, logs: Columns) -> Floats:
        """What a population acts on at these prices.

        For those who choose among options: by (group, option), the values to which standard Gumbel
        shocks are added. That is ε·log v where shocks are Fréchet(ε).
        """

    @abstractmethod
    def clear(self, world: World, crowds: Crowds, last: State) -> State:
        """The prices at which markets clear. `last` only tells searches where to begin."""

    @abstractmethod
    def describe(self, world: World, state: State, crowds: Crowds) -> Tally: ...

    @abstractmethod
    def households(self, world: World, state: State, group: Ints, option: Ints) -> dict[str, Any]:
        """Columns of households.parquet: at least `weight` for everybody together, and `home`."""

    @abstractmethod
    def behind(self, households: int) -> Columns:
        """About how many agents stand behind each price."""

    @abstractmethod
    def tilt(self, people: Floats) -> Columns:
        """Changes of log prices that shift log people by (home or work, zone) about so much."""

    @property
    def response(self) -> float:
        """About how many per cent more choose an option whose price falls by 1%, at most."""
        return self.dispersion

    def solver_step(self) -> float:
        """Roughly one over the strongest response of a price to its own belief."""
        return 1 / (1 + self.response / 2)

    def welfare(self, world: World, logs: Columns, crowds: Crowds, population: str) -> Floats:
        """By group, the mean of log utility with everybody's own shocks."""
        values, crowd = self.values(world, population, logs), crowds[population]
        taken = np.where(crowd.stock > 0, np.maximum(values, -700.0), 0.0)
        return (np.sum(crowd.stock * taken, axis=1) + crowd.luck) / self.dispersion


def at_least(amount: Floats, grain: Floats | float, baseline: Floats) -> Floats:
    """A market is priced as if it held half an agent, or its baseline if that is less."""
    return np.maximum(amount + VANISHING * baseline, np.minimum(grain / 2, baseline))


class Plans:
    """Decisions made afresh at every step and for every trip, so that only means matter."""

    _state = ("stock",)
    grain, luck = 0.0, np.zeros(0)

    def __init__(self) -> None:
        self.stock = np.zeros(0)

    def lottery(self, key: object, share: float) -> None:
        pass

    def choose(self, _: object, values: Floats, moving_cost: float = 0.0) -> None:
        self.stock = values

    def rest(self, values: Floats) -> None:
        self.stock = values

    def copy(self) -> "Plans":
        twin = Plans()
        twin.stock = self.stock
        return twin
