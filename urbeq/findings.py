"""Assembling a run's tables and record from its equilibria and its agents."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from urbeq.analysis import road_tables, tables, transition
from urbeq.analysis.extras import Extras
from urbeq.analysis.large_tables import by_name
from urbeq.analysis.system.tables import SYSTEM_TABLES
from urbeq.analysis.tables import AGENTS, EQUILIBRIUM
from urbeq.economies.base import Solution
from urbeq.inputs.schema import BASELINE
from urbeq.job import Job, Simulation
from urbeq.results import Results
from urbeq.transitions import TRANSITION_TABLES, Transitions

SOLVE_TABLES = (
    "summary",
    "zones",
    "fundamentals",
    "links",
    "nodes",
    "places",
    "abilities",
    *TRANSITION_TABLES,
    *SYSTEM_TABLES,
)
RUN_TABLES = (*SOLVE_TABLES, "path", "households", "distribution", "moves")


def results_of(
    job: Job, equilibria: Mapping[str, Solution], simulation: Simulation | None = None
) -> Results:
    models, zones = simulation.models if simulation else {}, job.study._economy.zones
    transitions = Transitions(job) if job.follows_paths else None
    with job.progress.phase("Compare the households" if models else "Compare the scenarios"):
        extras = job.calibrated.extras(equilibria, models)
    if transitions:
        _add_transitions(transitions, extras)
    if simulation:
        _add_agents(job, simulation, equilibria, extras)
    sides = ((EQUILIBRIUM, equilibria), (AGENTS, models))
    outcomes: dict[tuple[str, str], Any] = {
        (name, source): found[name].outcome
        for name in job.timelines
        for source, found in sides
        if found
    }
    traffic = {key: outcome.links for key, outcome in outcomes.items()}
    shared = {
        "summary": tables.summary_table(outcomes, extras.metrics),
        "zones": tables.zones_table(outcomes, zones),
        "links": road_tables.links_table(traffic),
        "nodes": road_tables.nodes_table(traffic, zones.ids),
        "places": tables.places_table(zones, job.study._economy.outlines),
    }
    record = {
        **job.provenance(),
        "calibration": asdict(job.calibrated.convergence),
        "equilibrium": {name: asdict(each.convergence) for name, each in equilibria.items()},
        **extras.record,
        **({"horizon": horizon} if (horizon := job.calibrated.horizon) else {}),
        "notes": [*job.study.notes, *extras.notes],
    }
    return Results(by_name(shared | extras.tables), record)


def _add_transitions(transitions: Transitions, extras: Extras) -> None:
    extras.tables |= transitions.tables()
    extras.record["transition"] = transitions.record()
    extras.notes += transitions.notes
    for name in extras.record["transition"]:
        extras.metrics[name, EQUILIBRIUM] |= transitions.metrics(name)


def _add_agents(
    job: Job, simulation: Simulation, equilibria: Mapping[str, Solution], extras: Extras
) -> None:
    models, settling = simulation.models, simulation.settling
    base, discount = models[BASELINE], job.study.settings.calendar.discount
    extras.tables["path"] = tables.path_table({name: x.path for name, x in models.items()})
    for name, model in models.items():
        if job.follows_paths and name != BASELINE:
            extras.metrics[name, AGENTS] |= transition.discounted_welfare(
                model.path, base.path, discount
            )
        solved = equilibria[name].outcome.counts()
        noise = np.sqrt(sum(map(len, solved.values())) / len(base.households))
        if (gap := transition.apart(model.outcome.counts(), solved)) > 0.05 + noise:
            extras.notes.append(
                f"{name}: {gap:.0%} of the agents are not where the solver has them. There may be "
                "several equilibria; `urbeq select` looks for them."
            )
    if base.options.moving_cost:
        extras.notes.append(
            "Moving costs have no analytic counterpart: the equilibrium and the large-population "
            "path are those without them, and the agents rest short of both. Gains in money and "
            "splits of welfare assume a free choice."
        )
    if simulation.problem:
        extras.notes.append(f"{simulation.problem} The results describe their last step.")
    populations = simulation.populations
    extras.record["agents"] = {
        **populations,
        "populations": list(populations),
        "learning": asdict(base.learning),
        "settled": not simulation.trending,
        "trending": simulation.trending,
        "warm_up_steps": simulation.warm_up.taken,
        "steps": settling.taken,
        "closing_steps": settling.closing_steps,
        "forecasts": {name: x.forecasts for name, x in models.items() if x.forecasts},
        **extras.record.get("agents", {}),
    }
