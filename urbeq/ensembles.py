"""Replications and grids of parameters: `urbeq ensemble`."""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import pandas as pd

from urbeq import pipeline
from urbeq.abm.streams import seed_of
from urbeq.analysis import ensemble_tables
from urbeq.analysis.tables import stacked
from urbeq.inputs.errors import ConvergenceError, InputError
from urbeq.inputs.limits import MAX_RUNS, refuse_beyond
from urbeq.job import check_population, chosen_scenarios, fingerprint, provenance
from urbeq.progress import Progress
from urbeq.results import NotSettledError, Results
from urbeq.storage import check_destination, staged_file
from urbeq.study import Study, changed, with_agents
from urbeq.version import VERSION
from urbeq.workers import Workers

ENSEMBLE_TABLES = ("runs", "ensemble", "ensemble_summary", "ensemble_zones", "fans")
RUN_FORMAT = 1
_KEPT = ("summary", "zones", "path")


@dataclass(frozen=True, eq=False)
class Run:
    study: Study
    scenarios: list[str]
    point: int
    replication: int  # 0 for the solver alone
    seed: int

    @property
    def file_name(self) -> str:
        mark = fingerprint(self.study, self.scenarios), self.replication, VERSION
        return hashlib.sha256(json.dumps(mark).encode()).hexdigest()[:24] + ".zip"


@dataclass(frozen=True, eq=False)
class Finished:
    problem: str  # empty if there was none
    tables: Mapping[str, pd.DataFrame]


def ensemble(
    study: Study,
    *,
    replications: int = 10,
    vary: Mapping[str, Sequence[Any]] | None = None,
    scenarios: Iterable[str] | None = None,
    households: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    keep: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Results:
    """Run every combination of the values in `vary`, each with `replications` seeds.

    With 0 replications, only solves. Finished runs are stored in the folder `keep`, and taken from
    it next time. A run that fails is listed with its problem in the table `runs`.
    """
    study, vary = with_agents(study, households, seed), dict(vary or {})
    names, place = chosen_scenarios(study, scenarios), Workers(workers, scheduler, threads)
    if replications < 0 or not all(len(values) for values in vary.values()):
        raise InputError("Give 0 or more replications, and at least one value for each varied key.")
    refuse_beyond(
        prod(map(len, vary.values())) * max(replications, 1), MAX_RUNS, "runs", study.path
    )
    folder = None if keep is None else Path(keep).expanduser()
    if folder:
        check_destination(folder, [], force=True)
    grid = [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]
    studies = [changed(study, point) for point in grid]
    agents = max(x.settings.agents.households for x in studies) if replications else 0
    for each in studies if replications and not scheduler else ():
        check_population(each, [each.settings.agents.households], len(names))
    runs = [
        Run(each, names, point, number, seed_of(each.settings.seed, "ensemble", number))
        for point, each in enumerate(studies, 1)
        for number in (range(1, replications + 1) or [0])
    ]
    done = {at: x for at, run in enumerate(runs) if folder and (x := _read(folder / run.file_name))}
    todo, shown = [at for at in range(len(runs)) if at not in done], Progress(progress)
    with shown.phase("Ensemble") as phase:
        phase.report(f"all {len(runs)} runs were kept from before")
        memory = study._economy.size(agents, len(names)).memory
        for at, finished in place.run(_perform, [runs[at] for at in todo], memory):
            done[todo[at]] = finished
            if folder:
                _write(folder / runs[todo[at]].file_name, finished)
            phase.report(f"{len(done)} of {len(runs)} runs", len(done) / len(runs))
    tables = _tables(runs, [done[at] for at in range(len(runs))], grid)
    failed = int((tables["runs"]["problem"] != "").sum())
    record = {
        **provenance(study),
        "seconds": shown.seconds,
        "replications": replications,
        "vary": {key: [_plain(x) for x in values] for key, values in vary.items()},
        "reused": len(runs) - len(todo),
        "failed": failed,
        "notes": list(dict.fromkeys(note for each in studies for note in each.notes)),
    }
    if failed:
        record["notes"].append(f"{failed} of {len(runs)} runs did not converge; runs.csv says why.")
    return Results(tables, record)


def _perform(run: Run) -> Finished:
    try:
        if not run.replication:
            results, problem = pipeline.solve(run.study, scenarios=run.scenarios), ""
        else:
            results, problem = pipeline.run(run.study, scenarios=run.scenarios, seed=run.seed), ""
    except NotSettledError as error:
        results, problem = error.results, str(error)
    except ConvergenceError as error:
        return Finished(str(error), {})
    tables = {name: results.tables[name] for name in _KEPT if name in results.tables}
    if "path" in tables:
        tables["path"] = tables["path"].query(f"step <= {_steps_before_closing(results)}")
    return Finished(problem, tables)


def _steps_before_closing(results: Results) -> int:
    return results.record["agents"]["steps"] - results.record["agents"]["closing_steps"]


def _tables(
    runs: Sequence[Run], finished: Sequence[Finished], grid: Sequence[Mapping[str, Any]]
) -> dict[str, pd.DataFrame]:
    values = pd.DataFrame([{key: _plain(x) for key, x in point.items()} for point in grid])
    values = values.add_prefix("set_") if "seed" in values else values
    values.insert(0, "point", range(1, len(grid) + 1))
    listing = pd.DataFrame(
        [(x.point, x.replication, x.seed, y.problem) for x, y in zip(runs, finished, strict=True)],
        columns=["point", "replication", "seed", "problem"],
    )

    def gathered(name: str) -> dict[tuple[int, int], pd.DataFrame]:
        pairs = zip(runs, finished, strict=True)
        return {(x.point, x.replication): y.tables[name] for x, y in pairs if name in y.tables}

    if not gathered("summary"):
        raise ConvergenceError(
            f"No run of the ensemble converged. The first: {finished[0].problem}"
        )
    every = stacked(gathered("summary"), "point", "replication")
    tables = {"runs": listing, "ensemble": every, "ensemble_summary": ensemble_tables.spread(every)}
    if paths := gathered("path"):
        tables["fans"] = ensemble_tables.fans(stacked(paths, "point", "replication"))
    tables = {name: values.merge(table, on="point") for name, table in tables.items()}
    return tables | {"ensemble_zones": stacked(gathered("zones"), "point", "replication")}


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    return value if isinstance(value, int | float | str) else json.dumps(value, default=str)


def _write(file: Path, finished: Finished) -> None:
    with staged_file(file) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        about = {"format": RUN_FORMAT, "problem": finished.problem, "tables": list(finished.tables)}
        archive.writestr("run.json", json.dumps(about))
        for name, table in finished.tables.items():
            archive.writestr(f"{name}.parquet", table.to_parquet(index=False))


def _read(file: Path) -> Finished | None:
    """None if the run has to be done, also because its file is damaged."""
    try:
        with zipfile.ZipFile(file) as archive:
            about = json.loads(archive.read("run.json"))
            tables = {
                x: pd.read_parquet(io.BytesIO(archive.read(f"{x}.parquet")))
                for x in about["tables"]
            }
            return Finished(about["problem"], tables) if about["format"] <= RUN_FORMAT else None
    except (OSError, ValueError, KeyError, zipfile.BadZipFile):
        return None
