"""The run that ties the layers together: calibrate, solve, simulate, compare."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from urbeq.findings import Findings
from urbeq.inputs.city_schema import BASELINE
from urbeq.job import Job
from urbeq.machine import using_threads
from urbeq.progress import Progress
from urbeq.results import NotSettledError, Results
from urbeq.study import Study, with_agents

if TYPE_CHECKING:
    from urbeq.abm.city.model import CityModel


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
        return Findings(job, {name: job.solve(name) for name in job.cities}).results()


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
    settings = study.settings
    with using_threads(threads):
        job = Job(study, scenarios, Progress(progress), [settings.agents.households])
        findings = Findings(job, {name: job.solve(name) for name in job.cities})
        with job.progress.phase("Run the agents") as phase:
            simulation = job.simulate(settings.agents, settings.seed, phase.report)
        with job.progress.phase("Compare the households"):
            findings.add_agents(simulation)
    if simulation.problem:
        raise NotSettledError(simulation.problem, findings.results())
    return findings.results()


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
    study = with_agents(study, households, seed)
    settings = study.settings
    job = Job(study, [scenario], Progress(False), [settings.agents.households])
    start = job.populate(settings.agents, settings.seed)
    return start if scenario == BASELINE else start.branch(job.cities[scenario])
