"""Result tables as CSV and Parquet files."""

from collections.abc import Collection, Iterator
from functools import partial
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv as pacsv
import pyarrow.parquet as pq

from urbeq.analysis.large_tables import LargeTable

_READ_ROWS = 20_000_000  # a longer table is read only when it is asked for
# What a spreadsheet would run as a formula, and the apostrophe that stops it from doing so.
_FORMULA = r"[=+\-@\t\r']"
_NUMBER = r"-\d+(\.\d+)?"


def text_columns(table: "pd.DataFrame | LargeTable") -> list[str]:
    table = next(_parts(table))
    kinds = {name: pd.api.types.infer_dtype(table[name]) for name in table}
    return [name for name, kind in kinds.items() if kind in ("string", "categorical", "empty")]


def write_table(table: "pd.DataFrame | LargeTable", path: Path) -> None:
    if path.suffix == ".parquet":
        _write_parquet(_parts(table), path)
        return
    assert isinstance(table, pd.DataFrame)
    guarded = {name: _guarded(table[name].astype("string")) for name in text_columns(table)}
    table.assign(**guarded).to_csv(path, index=False, lineterminator="\n", encoding="utf-8")


def read_table(path: Path, text: Collection[str]) -> "pd.DataFrame | LargeTable":
    if path.suffix == ".parquet":
        file = pq.ParquetFile(
            path, read_dictionary=list(text) if path.stem == "households" else None
        )
        if file.metadata.num_rows > _READ_ROWS:
            return LargeTable(file.metadata.num_rows, partial(_row_groups, file))
        with file:
            return file.read().to_pandas()
    types = dict.fromkeys(text, pa.string())
    table = pacsv.read_csv(
        path,
        parse_options=pacsv.ParseOptions(newlines_in_values=True),
        convert_options=pacsv.ConvertOptions(column_types=types, null_values=[""]),
    ).to_pandas()
    blank = [name for name in table if name not in text and table[name].isna().all()]
    table = table.astype(dict.fromkeys(blank, float))
    return table.assign(**{name: table[name].str.removeprefix("'") for name in text})


def _parts(table: "pd.DataFrame | LargeTable") -> Iterator[pd.DataFrame]:
    return table.parts() if isinstance(table, LargeTable) else iter([table])


def _row_groups(file: pq.ParquetFile) -> Iterator[pd.DataFrame]:
    return (file.read_row_group(at).to_pandas() for at in range(file.num_row_groups))


def _write_parquet(frames: Iterator[pd.DataFrame], path: Path) -> None:
    parts = (pa.Table.from_pandas(x, preserve_index=False) for x in frames)
    first = next(parts)
    # Trying a dictionary on numbers that never repeat takes most of the time.
    sample = first.slice(0, 10_000)
    repeating = [x for x in first.column_names if 2 * len(sample[x].unique()) <= len(sample)]
    # Without the schema, other readers get plain text rather than categories.
    with pq.ParquetWriter(path, first.schema, use_dictionary=repeating, store_schema=False) as file:
        for part in chain([first], parts):
            file.write_table(part)


def _guarded(cells: pd.Series) -> pd.Series:
    risky = cells.str.match(_FORMULA) & ~cells.str.fullmatch(_NUMBER)
    return cells.mask(risky.fillna(False), "'" + cells)
