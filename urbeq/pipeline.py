"""The run that ties the layers together: calibrate, solve, simulate, compare."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from urbeq.abm.settling import Settling, settle
from urbeq.analysis import city_tables, road_tables
from urbeq.analysis.city_tables import AGENTS, EQUILIBRIUM
from urbeq.equilibrium.city import solver
from urbeq.equilibrium.city.calibration import calibrate
from urbeq.equilibrium.city.outcome import Outcome
from urbeq.equilibrium.city.proposal import proposals
from urbeq.inputs.city_schema import BASELINE
from urbeq.inputs.errors import ConvergenceError, InputError, suggestion
from urbeq.machine import refuse_unless_it_fits, software, using_threads
from urbeq.numerics.fixed_point import Watch
from urbeq.progress import Phase, Progress
from urbeq.results import NotSettledError, Results
from urbeq.study import Study, size_of, with_agents

if TYPE_CHECKING:
    from urbeq.abm.city.model import CityModel

SOLVE_TABLES = ("summary", "zones", "fundamentals", "links", "nodes")
RUN_TABLES = (*SOLVE_TABLES, "path", "households")


def solve(
    study: Study,
    *,
    scenarios: Iterable[str] | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Results:
    """Calibrate, and solve the baseline and the scenarios (by default all).

    Raises ConvergenceError, naming the worst market, if there is no answer.
    """
    with using_threads(threads):
        job = Job(study, scenarios, Progress(progress))
        job.solve()
        return job.results()


def run(
    study: Study,
    *,
    scenarios: Iterable[str] | None = None,
    households: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Results:
    """As `solve`, and also simulate the agents and compare the two.

    If the agents reach their step limit, raises NotSettledError, which carries the results.
    """
    study = with_agents(study, households, seed)
    with using_threads(threads):
        job = Job(study, scenarios, Progress(progress), agents=True)
        job.solve()
        problem = job.simulate()
        results = job.results()
    if problem:
        raise NotSettledError(problem, results)
    return results


def model(
    study: Study,
    scenario: str = BASELINE,
    *,
    households: int | None = None,
    seed: int | None = None,
) -> "CityModel":
    """The agents as a `mesa.Model` to step yourself.

    They have chosen once at the observed prices, and the scenario's changes have just been made.
    """
    job = Job(with_agents(study, households, seed), [scenario], Progress(False), agents=True)
    start = job.populate()
    return start if scenario == BASELINE else start.branch(job.cities[scenario])


class Job:
    """A calibrated study, and what has been worked out for it so far."""

    def __init__(
        self,
        study: Study,
        scenarios: Iterable[str] | None,
        progress: Progress,
        agents: bool = False,
    ) -> None:
        self.study, self._settings, self._progress = study, study.settings, progress
        names = chosen_scenarios(study, scenarios)
        households = self._settings.agents.households if agents else 0
        if agents:
            _require_enough(study)
        refuse_unless_it_fits(size_of(study, households, len(names)))
        with progress.phase("Calibrate") as phase:
            self.baseline = calibrate(
                study._setting, study._data, self._settings.solver, self._watch(phase)
            )
        city = self.baseline.city
        self.cities = {BASELINE: city} | {n: study._policies[n].applied_to(city) for n in names}
        self.outcomes: dict[tuple[str, str], Outcome] = {}
        self._tables: dict[str, pd.DataFrame] = {}
        self._notes = list(study.notes)
        self._record: dict[str, Any] = {"calibration": asdict(self.baseline.convergence)}

    def solve(self) -> None:
        self._record["equilibrium"] = {}
        for name, city in self.cities.items():
            with self._progress.phase(f"Solve {name}") as phase:
                try:
                    found = solver.solve(
                        city, self.baseline, self._settings.solver, self._watch(phase)
                    )
                except ConvergenceError as error:
                    raise ConvergenceError(f"Scenario {name}: {error}") from None
            self.outcomes[name, EQUILIBRIUM] = found.outcome
            self._record["equilibrium"][name] = asdict(found.convergence)
            if left := found.outcome.census.left.sum():
                self._notes.append(f"{name}: {left:,.0f} people can afford no home, and leave.")

    def populate(self) -> "CityModel":
        from urbeq.abm.city.model import CityModel

        baseline, settings = self.baseline, self._settings
        return CityModel(
            baseline.city, baseline.traffic, proposals(baseline), settings.agents, settings.seed
        )

    def simulate(self) -> str | None:
        """Settle the baseline, then run every scenario from it. Says what did not settle."""
        with self._progress.phase("Settle the baseline's agents") as phase:
            start = self.populate()
            warm_up = self._settle({BASELINE: start}, phase)
        with self._progress.phase("Run the scenarios' agents") as phase:
            models = {name: start.branch(city) for name, city in self.cities.items()}
            del start
            settling = self._settle(models, phase)
        with self._progress.phase("List the households"):
            frames = {name: each.households.to_frame() for name, each in models.items()}
            self._tables["path"] = city_tables.path_table({n: m.path for n, m in models.items()})
            self._tables["households"] = city_tables.households_table(frames)
        trending = {**warm_up.trending, **settling.trending}
        self._keep_agents(models, warm_up, settling, trending)
        if not trending:
            return None
        causes = "; ".join(f"{name}: {what}" for name, what in trending.items())
        problem = (
            f"The agents had not settled after agents.steps = {self._settings.agents.steps} "
            f"({causes}). The results describe their last step. Raise agents.steps."
        )
        self._notes.append(problem)
        return problem

    def results(self) -> Results:
        order = list(self.cities)
        outcomes = dict(sorted(self.outcomes.items(), key=lambda item: order.index(item[0][0])))
        traffic = {key: outcome.links for key, outcome in outcomes.items()}
        tables = {
            "summary": city_tables.summary_table(outcomes),
            "zones": city_tables.zones_table(outcomes),
            "fundamentals": city_tables.fundamentals_table(self.baseline.city),
            "links": road_tables.links_table(traffic),
            "nodes": road_tables.nodes_table(traffic, self.baseline.city.zones.ids),
        }
        record = {
            "versions": software(),
            "seed": self._settings.seed,
            "study_file": self.study.path.name,
            "inputs": dict(self.study._hashes),
            "study": self._settings.model_dump(mode="json", exclude_none=True),
            "roads": {name: road_tables.roads_by_mode(c.travel) for name, c in self.cities.items()},
            **self._record,
            "notes": self._notes,
            "seconds": self._progress.seconds,
        }
        return Results(tables | self._tables, record)

    def _watch(self, phase: Phase) -> Watch:
        limits, roads = self._settings.solver, self.study._setting.travel.roads
        return partial(phase.converging, limits.road_tolerance if roads else limits.tolerance)

    def _settle(self, models: Mapping[str, "CityModel"], phase: Phase) -> Settling:
        options = self._settings.agents
        # The time in which the slowest population chooses again about once.
        window = max(5, round(1 / min(options.revision, options.rebuild)))
        return settle(models, window, options.steps, phase.report)

    def _keep_agents(
        self,
        models: Mapping[str, "CityModel"],
        warm_up: Settling,
        settling: Settling,
        trending: Mapping[str, str],
    ) -> None:
        baseline, bounded = models[BASELINE], {}
        for name, each in models.items():
            self.outcomes[name, AGENTS] = each.outcome
            zones, stuck = each.city.zones, each.clearing.bounded
            bounded[name] = [zone for zone, at in zip(zones.ids, stuck, strict=True) if at]
            if stuck.any():
                self._notes.append(
                    f"{name}: among the agents, no rent within a factor of "
                    f"{each.options.rent_bound:g} of the baseline clears zones {zones.name(stuck)}."
                )
        self._record["agents"] = {
            "households": len(baseline.households),
            "firms": len(baseline.firms),
            "developers": len(baseline.developers),
            "settled": not trending,
            "trending": dict(trending),
            "warm_up_steps": warm_up.steps + warm_up.closing_steps,
            "steps": settling.steps + settling.closing_steps,
            "closing_steps": settling.closing_steps,
            "zones_at_rent_bound": bounded,
        }


def chosen_scenarios(study: Study, scenarios: Iterable[str] | None) -> list[str]:
    known = list(study.settings.scenarios)
    wanted = (
        known
        if scenarios is None
        else [scenarios]
        if isinstance(scenarios, str)
        else list(scenarios)
    )
    for name in wanted:
        if name not in [BASELINE, *known]:
            raise InputError(f"{study.path}: has no scenario '{name}'. {suggestion(name, known)}")
    return [name for name in known if name in wanted]


def _require_enough(study: Study) -> None:
    settings = study.settings
    kinds = len(settings.skills) * settings.households.ability_points
    if settings.agents.households < kinds:
        raise InputError(
            f"{study.path}: agents.households = {settings.agents.households} cannot cover "
            f"{kinds} combinations of skill and ability. Use at least {kinds}."
        )
