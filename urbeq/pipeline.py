"""The run that ties the layers together: calibrate, solve, simulate, compare."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from urbeq.checkpoints import Checkpoint
from urbeq.findings import results_of
from urbeq.inputs.schema import BASELINE
from urbeq.job import Job, chosen_scenarios, fingerprint
from urbeq.machine import using_threads
from urbeq.progress import Progress
from urbeq.results import NotSettledError, Results
from urbeq.study import Study, with_agents

if TYPE_CHECKING:
    from urbeq.abm.model import AgentModel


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
        return results_of(job, {name: job.solve(name) for name in job.timelines})


def run(
    study: Study,
    *,
    scenarios: Iterable[str] | None = None,
    households: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: int = 10,
) -> Results:
    """As `solve`, and also simulate the agents and compare the two.

    If the agents reach their step limit, raises NotSettledError, which carries the results.
    They are saved to the file `checkpoint` every so many steps, and go on from it if it exists.
    """
    study = with_agents(study, households, seed)
    settings, kept = study.settings, None
    if checkpoint is not None:
        mark = fingerprint(study, chosen_scenarios(study, scenarios))
        kept = Checkpoint(Path(checkpoint).expanduser(), checkpoint_every, mark)
    with using_threads(threads):
        job = Job(study, scenarios, Progress(progress), [settings.agents.households])
        equilibria = {name: job.solve(name) for name in job.timelines}
        with job.progress.phase("Run the agents") as phase:
            simulation = job.simulate(job.rules(), phase.report, checkpoint=kept)
        results = results_of(job, equilibria, simulation)
    if simulation.problem:
        raise NotSettledError(simulation.problem, results)
    return results


def model(
    study: Study,
    scenario: str = BASELINE,
    *,
    households: int | None = None,
    seed: int | None = None,
) -> "AgentModel":
    """The agents as a `mesa.Model` to step yourself.

    They have chosen once at the observed prices, and the scenario's changes have just been made.
    """
    study = with_agents(study, households, seed)
    settings = study.settings
    job = Job(study, [scenario], Progress(False), [settings.agents.households])
    start = job.calibrated.populate(job.rules())
    return start if scenario == BASELINE else start.branch(job.timelines[scenario])
