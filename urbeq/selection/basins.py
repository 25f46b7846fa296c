"""How often the agents reach each equilibrium, by start, population, revision and expectations."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, islice, product

import numpy as np
import pandas as pd

from urbeq.abm.process import Rules, Start
from urbeq.abm.streams import seed_of
from urbeq.analysis.ensemble_tables import chance_with_interval
from urbeq.analysis.equilibria import most_varied, share_of
from urbeq.analysis.tables import stacked
from urbeq.economies.base import Calibrated
from urbeq.equilibrium.protocols import Columns
from urbeq.equilibrium.timeline import Timeline
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import ConvergenceError
from urbeq.inputs.schema import Agents
from urbeq.job import Job, check_population
from urbeq.selection.arrivals import NOWHERE, arrive
from urbeq.selection.survey import Survey
from urbeq.selection.tipping import Shock
from urbeq.workers import Workers

KEYS = ["scenario", "start", "position", "households", "revision", "expectations"]
_MOST_PAIRS, _RUNS_IN_A_TASK = 3, 10
_SHOCK_SIZES = (0.8, 1.0, 1.25)


@dataclass(frozen=True, eq=False)
class Origin:
    name: str
    position: float  # the share who start at the second equilibrium, or the size of the shock
    timeline: Timeline
    start: Start = ()


@dataclass(frozen=True, eq=False)
class Batch:
    calibrated: Calibrated
    origin: Origin
    runs: Sequence[Rules]
    in_the_limit: bool
    equilibria: Sequence[Columns]
    stable: Sequence[int]
    watched: tuple[str, int]  # the kind of people and the zone whose path is kept


def tables(
    job: Job, surveys: Mapping[str, Survey], shocks: Sequence[Shock], workers: Workers
) -> dict[str, pd.DataFrame]:
    options, cells = job.study.settings.selection, list[tuple[tuple, Batch]]()
    for name, survey in surveys.items():
        for origin, agents in product(_origins(job, name, surveys, shocks), _populations(job)):
            key = (
                name,
                origin.name,
                origin.position,
                agents.households,
                agents.revision,
                agents.expectations,
            )
            seeds = [
                seed_of(job.study.settings.seed, "select", str(key), n)
                for n in range(options.replications)
            ]
            rest = survey.counts, survey.stable, most_varied(survey.counts)
            for first in range(0, len(seeds), _RUNS_IN_A_TASK):
                runs = [job.rules(agents, x) for x in seeds[first : first + _RUNS_IN_A_TASK]]
                cells.append((key, Batch(job.calibrated, origin, runs, False, *rest)))
            if not any(x[:3] + x[4:] == key[:3] + key[4:] and x[3] == np.inf for x, _ in cells):
                limit = Batch(job.calibrated, origin, [job.rules(agents)], True, *rest)
                cells.append(((*key[:3], np.inf, *key[4:]), limit))
    if not cells:
        return {}
    largest = max(each.households for each in _populations(job)) if options.replications else 0
    check_population(job.study, [largest] if largest else [], 0)
    with job.progress.phase("Run the agents") as phase:
        done: dict[int, list[tuple[int, Floats]]] = {}
        memory = job.study._economy.size(largest, 0).memory
        for at, arrivals in workers.run(_perform, [batch for _, batch in cells], memory):
            done[at] = arrivals
            phase.report(f"{sum(map(len, done.values()))} runs", len(done) / len(cells))
    return _tables(job, surveys, cells, done)


def _perform(batch: Batch) -> list[tuple[int, Floats]]:
    make = batch.calibrated.limit if batch.in_the_limit else batch.calibrated.populate
    arrivals = []
    for rules in batch.runs:
        limit = rules.options.steps * (5 if batch.in_the_limit and batch.origin.position else 1)
        try:
            process = make(rules).branch(batch.origin.timeline, batch.origin.start)
            arrival = arrive(process, batch.equilibria, batch.stable, limit)
        except ConvergenceError:
            arrivals.append((NOWHERE, np.zeros(0)))
            continue
        shares = [share_of(counts, *batch.watched) for counts in arrival.counts]
        arrivals.append((arrival.equilibrium, np.array(shares)))
    return arrivals


def _origins(
    job: Job, name: str, surveys: Mapping[str, Survey], shocks: Sequence[Shock]
) -> Iterator[Origin]:
    survey, timeline = surveys[name], job.timelines[name]
    if len(survey.stable) < 2:
        return
    yield Origin("data", 0.0, timeline)
    if next(x for x, y in surveys.items() if y is survey) == name:
        for pair in islice(combinations(survey.stable, 2), _MOST_PAIRS):
            one, other = (survey.outcomes[at].log_prices() for at in pair)
            for share in job.study.settings.selection.mixtures:
                label, start = f"from {pair[0] + 1} to {pair[1] + 1}", [(one, 1.0), (other, share)]
                yield Origin(label, share, Timeline.constant(timeline.final), start)
    for shock in (x for x in shocks if x.scenario == name and np.isfinite(x.size)):
        for size in shock.size * np.array(_SHOCK_SIZES):
            yield Origin(f"shock: {shock.description}", size, shock.timeline(job.calibrated, size))


def _populations(job: Job) -> list[Agents]:
    agents, options = job.study.settings.agents, job.study.settings.selection
    keys = "households", "revision", "expectations"
    values = (dict.fromkeys(getattr(options, key) or [getattr(agents, key)]) for key in keys)
    return [agents.model_copy(update=dict(zip(keys, x, strict=True))) for x in product(*values)]


def _tables(
    job: Job,
    surveys: Mapping[str, Survey],
    cells: Sequence[tuple[tuple, Batch]],
    done: Mapping[int, Sequence[tuple[int, Floats]]],
) -> dict[str, pd.DataFrame]:
    rows, paths, ids = list[tuple](), {}, job.study._economy.zones.ids
    for at, (key, batch) in enumerate(cells):
        for rules, (reached, shares) in zip(batch.runs, done[at], strict=True):
            rows.append((len(rows) + 1, *key, rules.seed, reached + 1, max(len(shares) - 1, 0)))
            watched = {"quantity": batch.watched[0], "zone": ids[batch.watched[1]]}
            paths[len(rows)] = pd.DataFrame(
                {"step": range(len(shares)), **watched, "share": shares}
            )
    runs = pd.DataFrame(rows, columns=["run", *KEYS, "seed", "equilibrium", "steps"])
    chances = []
    for key, group in runs.groupby(KEYS, sort=False):
        for end in [*(at + 1 for at in surveys[key[0]].stable), NOWHERE + 1]:
            chances.append((*key, end, len(group), int((group["equilibrium"] == end).sum())))
    basins = pd.DataFrame(chances, columns=[*KEYS, "equilibrium", "runs", "reached"])
    basins = basins.join(chance_with_interval(basins["reached"], basins["runs"]))
    for bound in ("low", "high"):
        basins[bound] = basins[bound].where(
            np.isfinite(basins["households"]), basins["probability"]
        )
    return {"basins": basins, "basin_runs": runs, "basin_paths": stacked(paths, "run")}
