"""The step loop that every economy's agents share, and that their large-population limit runs too.

An economy supplies its populations, how they choose on given prices, and how its markets clear.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, Self

import numpy as np

from urbeq.abm import foresight
from urbeq.abm.beliefs import Learning
from urbeq.abm.expectations import Expectations
from urbeq.abm.settling import Gauge
from urbeq.abm.snapshot import restored
from urbeq.abm.streams import Key, stream
from urbeq.equilibrium.mechanics import HOUSEHOLDS
from urbeq.equilibrium.protocols import Columns, Metrics, Outcome
from urbeq.equilibrium.timeline import Timeline, World
from urbeq.inputs.arrays import Floats
from urbeq.inputs.schema import Agents

Picked = Mapping[str, Any]
"""By population: some agents' numbers or, in the limit, a share."""
Start = Sequence[tuple[Columns, float]]
"""Log prices, each with the share of every population that chooses on them in turn."""


class Crowd(Protocol):
    def lottery(self, key: Key, share: float) -> Any:
        """Those whom a draw with this chance picks."""

    def copy(self) -> Self: ...


@dataclass(frozen=True)
class Rules:
    options: Agents
    seed: int
    discount: float  # the worth of the next step


class Process(ABC, Generic[World]):
    """`clock` counts steps since the scenario began, and `path` has the metrics at each."""

    _state: tuple[str, ...] = ("clock", "_age", "crowds", "expected", "path", "gauges", "forecasts")
    nudge = 1e-6  # a change of beliefs over which a difference of responses is a derivative
    outcome: Any

    def __init__(
        self, world: World, rules: Rules, crowds: Mapping[str, Crowd], learning: Learning
    ) -> None:
        self.world, self.timeline = world, Timeline.constant(world)
        self.options, self._rules, self.learning = rules.options, rules, learning
        self.crowds: dict[str, Any] = dict(crowds)
        self.calm = 1.0  # divides the shares who choose again; above 1 only while closing
        self.clock = self._age = 0  # the age keys the lotteries, and runs on across scenarios
        self.forecasts: list[tuple[int, int, float]] = []  # each one's step, rounds and gap

    def _open(self, logs: Columns, behind: Columns) -> None:
        """Everybody chooses once at these prices. `behind` counts the agents behind each."""
        self.expected = Expectations(logs, behind, self.learning)
        self._choose(self._lotteries("open", 1.0), dict.fromkeys(self.crowds, logs))
        self._clear()
        self._start_records()

    @abstractmethod
    def rates(self) -> dict[str, float]:
        """The share of each population that chooses again in a step."""

    @abstractmethod
    def _choose(self, choosers: Picked, believed: Mapping[str, Columns]) -> None:
        """Each population's choosers act on the log prices that it believes."""

    @abstractmethod
    def _clear(self) -> None:
        """Find the prices at which the markets clear, given where everybody is."""

    @abstractmethod
    def _log_prices(self) -> Columns: ...

    @abstractmethod
    def _describe(self) -> Outcome: ...

    def step(self) -> None:
        """Learn from the last step's prices, let some choose again, then clear all markets."""
        self.advance()
        self._record()

    def advance(self) -> None:
        """A step without its records."""
        self._learn()
        self._age, self.clock = self._age + 1, self.clock + 1
        rates = self.rates()
        choosers = {
            name: crowd.lottery(self._key(name, "revise"), rates[name] / self.calm)
            for name, crowd in self.crowds.items()
        }
        if turnover := self.options.turnover / self.calm:
            choosers[HOUSEHOLDS] = self.crowds[HOUSEHOLDS].turn_over(
                self._key(HOUSEHOLDS, "turnover"), turnover, choosers[HOUSEHOLDS]
            )
        self._choose(choosers, {name: self._believed(name) for name in self.crowds})
        self._clear()
        self._follow_timeline()

    def branch(self, timeline: Timeline[World], start: Start = (), last: bool = False) -> Self:
        """The same people from here on, with the same draws, under a scenario.

        The `last` branch takes them over, which saves a copy and ends this process.
        """
        taken = {name: self.crowds.pop(name) for name in list(self.crowds) if last}
        twin = self._twin()
        twin.crowds |= taken
        twin.expected.reset(self.expected.expected(self.clock))
        twin.timeline, twin.clock, twin.forecasts = timeline, 0, []
        twin._adopt(timeline.at(0))
        if start:
            twin._place(start)
        twin._foresee()
        twin._start_records()
        return twin

    def resumed(self, timeline: Timeline[World], stored: Mapping[str, Any]) -> Self:
        """A twin in the state of a snapshot, ready for its next step."""
        twin = self._twin()
        twin.timeline = timeline
        twin._adopt(timeline.at(stored["clock"]))
        return restored(twin, stored)

    def renewal(self) -> dict[str, float]:
        """The share of each population whose choice a step replaces, newcomers included."""
        rates = self.rates()
        rates[HOUSEHOLDS] = 1 - (1 - rates[HOUSEHOLDS]) * (1 - self.options.turnover)
        return rates

    @property
    def window(self) -> int:
        """The steps in which the slowest adjustment happens about once."""
        slowest = min(self.learning.gain, self.options.revision, self.options.rebuild)
        return max(5, round(1 / slowest))

    def prices(self) -> Floats:
        """The actual log prices, packed."""
        return self.expected.pack(self._log_prices())

    def counts(self) -> Columns:
        """Where people are now, also between records."""
        return self._describe().counts()

    def _learn(self) -> None:
        self.expected.learn(self.clock, self.prices())

    def _believed(self, population: str) -> Columns:
        packed = self.expected.expected(self.clock, self._persistence(population))
        return self.expected.unpack(packed)

    def _persistence(self, population: str) -> float:
        return self._rules.discount * (1 - self.renewal()[population])

    def _follow_timeline(self) -> None:
        if has_news := self.clock in self.timeline.news:
            self.expected.reset(self.expected.expected(self.clock))
        if (world := self.timeline.stages.get(self.clock, self.world)) is not self.world:
            self._adopt(world)
        if has_news:
            self._foresee()

    def _adopt(self, world: World) -> None:
        """A scenario's own changes are known at once; only the markets' response is learnt."""
        before, self.world = self.prices(), world
        self._clear()
        self.expected.announce(before, self.prices())

    def _place(self, start: Start) -> None:
        options, self.options = self.options, self.options.model_copy(update={"moving_cost": 0.0})
        for at, (logs, share) in enumerate(start):
            self._choose(self._lotteries(f"start {at}", share), dict.fromkeys(self.crowds, logs))
        self.options = options
        self._clear()
        self.expected.reset(self.prices())

    def _foresee(self) -> None:
        if self.options.expectations != "forward":
            return
        known = self.timeline.as_known_at(self.clock)
        steps = max(known.last_change - self.clock, 0) + (self.options.horizon or 6 * self.window)
        self._look_ahead(known)

        def rehearse(forecast: Floats | None) -> Floats:
            """With no forecast, gives what adaptive agents come to believe: a calm first guess."""
            twin = self._twin()
            twin.timeline, twin.calm = known, 1.0
            if forecast is not None:
                twin.expected.rely_on(forecast, self.clock)
            path = [twin.prices()]
            for _ in range(steps):
                twin.advance()
                actual = twin.prices()
                path.append(twin.expected.expected(0).copy() if forecast is None else actual)
            # A Mesa model refers to itself, and would hold its arrays until collected.
            vars(twin).clear()
            return np.array(path)

        found = foresight.confirm(rehearse, rehearse(None), self.expected)
        self.expected.rely_on(found.forecast, self.clock)
        self.forecasts.append((self.clock, found.rounds, found.gap))

    def _look_ahead(self, known: Timeline[World]) -> None:
        """Prepare for announced changes that reach choices other than through prices."""

    def _twin(self) -> Self:
        twin = copy.copy(self)
        twin.crowds = {name: crowd.copy() for name, crowd in self.crowds.items()}
        twin.expected = self.expected.copy()
        return twin

    def _lotteries(self, purpose: str, share: float) -> Picked:
        return {x: crowd.lottery(self._key(x, purpose), share) for x, crowd in self.crowds.items()}

    def _key(self, population: str, purpose: str) -> Key:
        return stream(self._rules.seed, population, purpose, self._age)

    def _start_records(self) -> None:
        self.path: list[Metrics] = []
        self.gauges: list[dict[str, Gauge]] = []  # of the last two windows; agents only
        self._record()

    def _record(self) -> None:
        self.outcome = self._describe()
        self.path.append(self.outcome.metrics())
