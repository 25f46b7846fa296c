"""Results in memory and on disk."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from urbeq.analysis.large_tables import as_stored, by_name
from urbeq.inputs.errors import ConvergenceError, InputError
from urbeq.scratch import RECORD
from urbeq.storage import check_destination, own_files, staged, staged_file
from urbeq.table_files import read_table, text_columns, write_table

if TYPE_CHECKING:
    import networkx as nx

RESULTS_FORMAT = 1
REPORT = "report.html"
_AS_PARQUET = (
    "households",
    "places",
    "transition_zones",
    "ensemble_zones",
    "basin_paths",
    "place_years",
)
_STORAGE_KEYS = ("program", "format", "files")


def file_name(table: str) -> str:
    return f"{table}.parquet" if table in _AS_PARQUET else f"{table}.csv"


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Data frames such as `results.summary` and `results.zones`; docs/results.md has them all.

    `tables` holds them by name, and `record` is what run.json says about the run. `texts`
    holds any other files, by file name.
    """

    tables: Mapping[str, pd.DataFrame]
    record: Mapping[str, Any]
    texts: Mapping[str, str] = field(default_factory=dict)

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"These results have no '{name}', only {', '.join(tables)}.")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        sizes = ", ".join(
            f"{name}: {len(table):,} rows" for name, table in as_stored(self.tables).items()
        )
        return f"<Results with {sizes}>"

    def __str__(self) -> str:
        from urbeq.summary import as_text

        return as_text(self)

    def graph(
        self, scenario: str = "baseline", source: str = "equilibrium", mode: str | None = None
    ) -> "nx.MultiDiGraph":
        """The road graph, with each link's `flow`, `minutes` and `cost`."""
        from urbeq.routes import road_graph

        return road_graph(self, scenario, source, mode)

    def route(self, household: int, scenario: str = "baseline") -> pd.DataFrame:
        """The rows of `links` that a household drives to work, in order; none if it does not."""
        from urbeq.routes import household_route

        return household_route(self, household, scenario)

    def save(
        self, folder: str | os.PathLike[str], force: bool = False, report: bool = True
    ) -> None:
        """Write all files or none. `force` replaces earlier results, and never anything else."""
        files = {file_name(name): table for name, table in as_stored(self.tables).items()}
        manifest = {name: {"text": text_columns(table)} for name, table in files.items()}
        manifest |= {name: {} for name in self.texts}
        if report := report and _has_report(self):
            manifest[REPORT] = {}
        with staged(Path(folder).expanduser(), [*manifest, RECORD], force) as scratch:
            for name, table in files.items():
                write_table(table, scratch / name)
            for name, text in self.texts.items():
                (scratch / name).write_text(text, encoding="utf-8", newline="\n")
            if report:
                (scratch / REPORT).write_text(_page(self), encoding="utf-8")
            record = {
                "program": "urbeq",
                "format": RESULTS_FORMAT,
                **self.record,
                "files": manifest,
            }
            _write_record(record, scratch / RECORD)

    def export(self, target: str | os.PathLike[str], force: bool = False) -> None:
        """Write a GeoPackage if `target` ends in .gpkg, and otherwise a folder of Parquet files."""
        from urbeq.exports import export

        export(self, Path(target).expanduser(), force)


class NotSettledError(ConvergenceError):
    """The agents reached their step limit. `results` holds their last step."""

    def __init__(self, message: str, results: Results) -> None:
        super().__init__(message)
        self.results = results


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Read back what `save` or a command wrote."""
    folder = Path(folder).expanduser()
    present = own_files(folder)
    if not present:
        raise InputError(f"{folder}: has no {RECORD} written by urbeq. Name a results folder.")
    record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
    if record.get("format") not in range(1, RESULTS_FORMAT + 1):
        raise InputError(
            f"{folder / RECORD}: format {record.get('format')} is not one that this urbeq reads "
            f"(up to {RESULTS_FORMAT}). Upgrade urbeq."
        )
    tables, texts = {}, {}
    for name, about in record["files"].items():
        if name == REPORT:
            continue
        if name not in present:
            raise InputError(f"{folder / name}: is missing. Restore it, or run the study again.")
        try:
            if name.endswith((".csv", ".parquet")):
                tables[Path(name).stem] = read_table(folder / name, about["text"])
            else:
                texts[name] = (folder / name).read_text(encoding="utf-8")
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{folder / name}: is damaged ({error}). Run it again.") from None
    return Results(
        by_name(tables), {key: x for key, x in record.items() if key not in _STORAGE_KEYS}, texts
    )


def rebuild_report(folder: Path) -> Path:
    results = open_results(folder)
    if not _has_report(results):
        kind = "an estimation" if "estimates" in results.tables else "an assignment"
        raise InputError(f"{folder}: holds {kind}, which has no report. Name a study's results.")
    check_destination(folder, [REPORT], force=True)
    record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
    record["files"][REPORT] = {}
    with staged_file(folder / REPORT) as page, staged_file(folder / RECORD) as listing:
        page.write_text(_page(results), encoding="utf-8")
        _write_record(record, listing)
    return folder / REPORT


def _has_report(results: Results) -> bool:
    return "study" in results.record and "estimates" not in results.tables


def _page(results: Results) -> str:
    from urbeq.analysis.report.page import render_page

    return render_page(results)


def _write_record(record: Mapping[str, Any], path: Path) -> None:
    text = json.dumps(record, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")
