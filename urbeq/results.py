"""Results in memory and on disk."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from urbeq.inputs.errors import ConvergenceError, InputError
from urbeq.storage import RECORD, own_files, staged
from urbeq.table_files import read_table, text_columns, write_table

if TYPE_CHECKING:
    import networkx as nx

RESULTS_FORMAT = 1
_AS_PARQUET = ("households", "places")
_STORAGE_KEYS = ("program", "format", "files")


def file_name(table: str) -> str:
    return f"{table}.parquet" if table in _AS_PARQUET else f"{table}.csv"


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Data frames such as `results.summary` and `results.zones`; docs/results.md has them all.

    `tables` holds them by name, and `record` is what run.json says about the run.
    """

    tables: Mapping[str, pd.DataFrame]
    record: Mapping[str, Any]

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"These results have no '{name}', only {', '.join(tables)}.")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(table):,} rows" for name, table in self.tables.items())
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

    def save(self, folder: str | os.PathLike[str], force: bool = False) -> None:
        """Write all files or none. `force` replaces earlier results, and never anything else."""
        files = {file_name(name): table for name, table in self.tables.items()}
        manifest = {name: {"text": text_columns(table)} for name, table in files.items()}
        record = {"program": "urbeq", "format": RESULTS_FORMAT, **self.record, "files": manifest}
        with staged(Path(folder).expanduser(), [*files, RECORD], force) as scratch:
            for name, table in files.items():
                write_table(table, scratch / name)
            text = json.dumps(record, indent=2, ensure_ascii=False, allow_nan=False)
            (scratch / RECORD).write_text(text + "\n", encoding="utf-8")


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
    tables = {}
    for name, about in record["files"].items():
        if name not in present:
            raise InputError(f"{folder / name}: is missing. Restore it, or run the study again.")
        try:
            tables[Path(name).stem] = read_table(folder / name, about["text"])
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{folder / name}: is damaged ({error}). Run it again.") from None
    return Results(tables, {key: x for key, x in record.items() if key not in _STORAGE_KEYS})
