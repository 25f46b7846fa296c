"""A calibrated study, from which equilibria are solved and agents are run."""

import gc
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from urbeq.abm.settling import Settling, settle
from urbeq.equilibrium.city import solver
from urbeq.equilibrium.city.calibration import calibrate
from urbeq.equilibrium.city.proposal import proposals
from urbeq.inputs.city_schema import BASELINE
from urbeq.inputs.errors import ConvergenceError, InputError, suggestion
from urbeq.inputs.schema import Agents
from urbeq.machine import refuse_unless_it_fits, software
from urbeq.numerics.fixed_point import Watch
from urbeq.progress import Phase, Progress
from urbeq.study import Study, size_of

if TYPE_CHECKING:
    from urbeq.abm.city.model import CityModel


@dataclass(frozen=True, eq=False)
class Simulation:
    """The agents at their last step, by scenario."""

    models: Mapping[str, "CityModel"]
    warm_up: Settling
    settling: Settling

    @property
    def trending(self) -> dict[str, str]:
        return {**self.warm_up.trending, **self.settling.trending}

    @property
    def problem(self) -> str | None:
        causes = "; ".join(f"{name}: {what}" for name, what in self.trending.items())
        limit = self.models[BASELINE].options.steps
        message = f"The agents had not settled after agents.steps = {limit} ({causes})."
        return (
            f"{message} Raise agents.steps, or lower agents.belief_gain if they swing."
            if causes
            else None
        )


class Job:
    def __init__(
        self,
        study: Study,
        scenarios: Iterable[str] | None,
        progress: Progress,
        households: Iterable[int] = (),
    ) -> None:
        """`households` are the populations that will be run, so that they are checked first."""
        self.study, self.progress = study, progress
        names = chosen_scenarios(study, scenarios)
        for count in households:
            _require_enough(study, count)
        refuse_unless_it_fits(size_of(study, max(households, default=0), len(names)))
        with progress.phase("Calibrate") as phase:
            limits = study.settings.solver
            self.baseline = calibrate(study._setting, study._data, limits, self._watch(phase))
        city = self.baseline.city
        self.cities = {BASELINE: city} | {n: study._policies[n].applied_to(city) for n in names}

    def solve(self, name: str) -> solver.Equilibrium:
        with self.progress.phase(f"Solve {name}") as phase:
            try:
                limits = self.study.settings.solver
                return solver.solve(self.cities[name], self.baseline, limits, self._watch(phase))
            except ConvergenceError as error:
                raise ConvergenceError(f"Scenario {name}: {error}") from None

    def populate(self, options: Agents, seed: int) -> "CityModel":
        from urbeq.abm.city.model import CityModel

        baseline = self.baseline
        return CityModel(baseline.city, baseline.traffic, proposals(baseline), options, seed)

    def simulate(
        self, options: Agents, seed: int, watch: Callable[[str, float], None], linger: int = 1
    ) -> Simulation:
        """Settle the baseline, then run every scenario from it."""
        share = 1 / (1 + len(self.cities))

        def warming(status: str, done: float) -> None:
            watch(f"baseline {status}", share * done)

        def running(status: str, done: float) -> None:
            watch(f"scenarios {status}", share + (1 - share) * done)

        start = self.populate(options, seed)
        # The time in which the slowest adjustment happens about once.
        window = max(5, round(1 / min(options.revision, options.rebuild, start.learning.gain)))
        warm_up = settle({BASELINE: start}, window, options.steps, warming, linger=0)
        models = {name: start.branch(city) for name, city in self.cities.items()}
        del start
        # A Mesa model refers to itself, so finished ones hold their arrays until collected.
        gc.collect()
        return Simulation(models, warm_up, settle(models, window, options.steps, running, linger))

    def provenance(self) -> dict[str, Any]:
        study = self.study
        return {
            "versions": software(),
            "seed": study.settings.seed,
            "study_file": study.path.name,
            "inputs": dict(study._hashes),
            "study": study.settings.model_dump(mode="json", exclude_none=True),
            "seconds": self.progress.seconds,
        }

    def _watch(self, phase: Phase) -> Watch:
        limits, roads = self.study.settings.solver, self.study._setting.travel.roads
        return partial(phase.converging, limits.road_tolerance if roads else limits.tolerance)


def chosen_scenarios(study: Study, scenarios: Iterable[str] | None) -> list[str]:
    known = list(study.settings.scenarios)
    if scenarios is None:
        return known
    wanted = [scenarios] if isinstance(scenarios, str) else list(scenarios)
    for name in wanted:
        if name not in [BASELINE, *known]:
            raise InputError(f"{study.path}: has no scenario '{name}'. {suggestion(name, known)}")
    return [name for name in known if name in wanted]


def _require_enough(study: Study, households: int) -> None:
    kinds = len(study.settings.skills) * study.settings.households.ability_points
    if households < kinds:
        raise InputError(
            f"{study.path}: {households} households cannot cover {kinds} combinations of skill "
            f"and ability. Use at least {kinds}."
        )
