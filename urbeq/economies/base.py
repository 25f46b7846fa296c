"""What an economy gives the commands. docs/architecture.md shows how to add one."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, Self, TypeVar

import networkx as nx
import numpy as np

from urbeq.abm.process import Process, Rules
from urbeq.analysis.extras import Extras, compare_households
from urbeq.equilibrium.congestion import Convergence
from urbeq.equilibrium.protocols import Columns, Landscape, Outcome
from urbeq.equilibrium.timeline import Timeline, World
from urbeq.inputs.arrays import Floats, Mask
from urbeq.inputs.schema import StudySettings
from urbeq.inputs.sources import Sources
from urbeq.inputs.zones import Zones
from urbeq.machine import Size
from urbeq.numerics.fixed_point import Watch

if TYPE_CHECKING:
    from urbeq.abm.model import AgentModel

Settings = TypeVar("Settings", bound=StudySettings)


class Solution(Protocol):
    @property
    def outcome(self) -> Outcome: ...

    @property
    def convergence(self) -> Convergence: ...


@dataclass(frozen=True)
class Shown:
    """What the summary and the report show of an economy."""

    columns: tuple[str, str, str]  # of zones.csv, for maps
    metrics: tuple[str, ...]  # for paths, beside welfare
    labels: Mapping[str, tuple[str, str, str]]  # words, unit and format; {money} is the currency


class Economy(ABC, Generic[Settings]):
    """A study's inputs, read and checked."""

    schema: ClassVar[type[StudySettings]]
    file_sections: ClassVar[tuple[str, ...]] = ("zones", "areas")  # the keys that `read` uses
    shown: ClassVar[Shown | None] = None
    zones: Zones
    outlines: Sequence[bytes | None]

    def __init__(
        self, settings: Settings, sources: Sources, graphs: Mapping[str, nx.Graph], origin: str
    ) -> None:
        """`graphs` stand in for the networks of their names, and errors blame `origin`."""
        self.settings, self.sources, self.graphs, self.origin = settings, sources, graphs, origin
        self._load(files_too=True)

    def changed(self, settings: Settings) -> Self:
        """The same study with other settings. Files are read again only if they may differ."""
        twin = copy.copy(self)
        twin.settings = settings
        if files_differ := twin._file_keys() != self._file_keys():
            twin.sources = Sources(self.sources.folder)
        twin._load(files_differ)
        return twin

    def _load(self, files_too: bool) -> None:
        with self.sources.collecting():
            if files_too:
                self.read()
            self.interpret()
        self.sources.raise_faults()

    def _file_keys(self) -> object:
        return [getattr(self.settings, section) for section in self.file_sections]

    @abstractmethod
    def read(self) -> None:
        """Read the baseline's files."""

    def interpret(self) -> None:
        """Take in the parameters and the scenarios."""

    @abstractmethod
    def describe(self) -> Iterable[str]:
        """Lines for `urbeq check` on what was understood."""

    def size(self, households: int, scenarios: int) -> Size:
        return Size(len(self.zones), 1, 1, scenarios, households=households)

    @abstractmethod
    def calibrate(self, watch: Watch | None) -> "Calibrated": ...

    @property
    def fewest_households(self) -> int:
        return 1

    @property
    def tolerance(self) -> float:
        """That of the residual which the solver reports as it goes."""
        return self.settings.solver.tolerance


class Calibrated(ABC, Generic[World]):
    """An economy whose fundamentals return its data."""

    levers: tuple[str, ...] = ("amenity", "productivity")
    horizon: int | None = None  # the steps of an economy that is followed and never rests
    caveat = ""  # on what its equilibria mean
    economy: Any
    world: World
    convergence = Convergence(0.0, 0)  # of the calibration

    def under(self, economy: Economy) -> Self:
        """The same calibration, with the scenarios of a study that differs only in those."""
        twin = copy.copy(self)
        twin.economy = economy
        return twin

    @abstractmethod
    def timeline(self, scenario: str, size: float = 1.0) -> Timeline[World]:
        """`size` multiplies the changes that end. A stage with no change is `world` itself."""

    @abstractmethod
    def solve(self, world: World, watch: Watch | None, start: Columns | None = None) -> Solution:
        """The equilibrium that adjustment reaches from the baseline, or from given log prices."""

    def follow(self, timeline: Timeline[World], report: Callable[[str, float], None]) -> Solution:
        """Only for an economy with a horizon: its state there."""
        raise NotImplementedError

    def still(self) -> "Calibrated":
        """The economy whose equilibria `select` looks for."""
        return self

    @abstractmethod
    def populate(self, rules: Rules) -> "AgentModel[World]":
        """The agents, who have chosen once at the observed prices."""

    @abstractmethod
    def limit(self, rules: Rules) -> Process[World]:
        """The same with so many agents that shares replace them."""

    @abstractmethod
    def landscape(self, world: World) -> Landscape: ...

    @abstractmethod
    def scaled(self, world: World, lever: str, zones: Mask, factor: float) -> World:
        """The world with one of `levers` multiplied in some zones."""

    @property
    def push(self) -> str:
        """The lever that best tips the economy."""
        return self.levers[0]

    def extras(self, equilibria: Mapping[str, Any], models: Mapping[str, Any]) -> Extras:
        """Its own tables, metrics and notes. Without agents, `models` is empty."""
        extras = Extras()
        if models:
            compare_households(models, extras)
        return extras

    def reading(self, found: Any) -> dict[str, Floats]:
        """What validation compares, from an equilibrium or from the agents."""
        welfare = {k: x for k, x in found.outcome.metrics().items() if k[1] == "welfare"}
        named = {f"welfare ({skill})": np.array([x]) for (skill, _), x in welfare.items()}
        return {**found.outcome.zone_columns(), **named}

    def people_behind(self, baseline: Outcome) -> tuple[Columns, float]:
        """For each zone column, the people whose choices make it; and everybody."""
        counts = baseline.counts()
        living = np.sum([x for name, x in counts.items() if not name.startswith("jobs")], axis=0)
        return dict.fromkeys(baseline.zone_columns(), living) | dict(counts), float(living.sum())

    def with_spillovers(self, factor: float) -> Self | None:
        """Calibrated again with every spillover times `factor`. None if there are none."""
        return None


def stated(economy: Any, scenario: str, size: float) -> Timeline:
    """For an economy that reads its scenarios' files when it loads, and again for other sizes."""
    return economy.policies[scenario] if size == 1 else economy.read_policies(scenario, size)
