"""Result tables as CSV and Parquet files."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv as pacsv
import pyarrow.parquet as pq

# What a spreadsheet would run as a formula, and the apostrophe that stops it from doing so.
_FORMULA = r"[=+\-@\t\r']"
_NUMBER = r"-\d+(\.\d+)?"


def text_columns(table: pd.DataFrame) -> list[str]:
    kinds = {name: pd.api.types.infer_dtype(table[name]) for name in table}
    return [name for name, kind in kinds.items() if kind in ("string", "categorical", "empty")]


def write_table(table: pd.DataFrame, path: Path) -> None:
    if path.suffix == ".parquet":
        # Without the schema, other readers get plain text rather than categories.
        pq.write_table(pa.Table.from_pandas(table, preserve_index=False), path, store_schema=False)
        return
    guarded = {name: _guarded(table[name].astype("string")) for name in text_columns(table)}
    table.assign(**guarded).to_csv(path, index=False, lineterminator="\n", encoding="utf-8")


def read_table(path: Path, text: Collection[str]) -> pd.DataFrame:
    if path.suffix == ".parquet":
        return pq.read_table(
            path, read_dictionary=list(text) if path.stem == "households" else None
        ).to_pandas()
    types = dict.fromkeys(text, pa.string())
    table = pacsv.read_csv(
        path,
        parse_options=pacsv.ParseOptions(newlines_in_values=True),
        convert_options=pacsv.ConvertOptions(column_types=types, null_values=[""]),
    ).to_pandas()
    return table.assign(**{name: table[name].str.removeprefix("'") for name in text})


def _guarded(cells: pd.Series) -> pd.Series:
    risky = cells.str.match(_FORMULA) & ~cells.str.fullmatch(_NUMBER)
    return cells.mask(risky.fillna(False), "'" + cells)
