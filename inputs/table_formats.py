"""From a file's bytes to a grid of cells: delimited text, Excel, Parquet or a geographic file."""

import csv
import io
import re
import zipfile
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from urbeq.inputs.errors import InputError, listing
from urbeq.inputs.sources import Sources

TEXT = "string[pyarrow]"
_HEADER_SEARCH_ROWS = 40
_GEOGRAPHIC = re.compile(r"(.*\.(?:gpkg|shp|shp\.zip|fgb|(?:geo)?json(?:\.gz)?))(?:#(.+))?", re.I)


@dataclass(frozen=True)
class Grid:
    """A header and the cells below it. The frame's index is the row number that a user sees."""

    header: list[str]
    cells: pd.DataFrame
    delimiter: str | None = None
    geometry: Any = None


def column_key(name: str) -> str:
    """A header without its letter case and spacing."""
    return re.sub(r"[\s\-]+", "_", name.replace("\u200b", "").strip().casefold())


def file_of(name: str) -> str:
    """A geographic file's name may end in #layer."""
    return found[1] if (found := _GEOGRAPHIC.fullmatch(name)) else name


def read_grid(sources: Sources, name: str, content: bytes, expected: Collection[str]) -> Grid:
    """Read any supported table. `expected` column names help to find the header row."""
    keys = {column_key(column) for column in expected}
    if _GEOGRAPHIC.fullmatch(name) or _is_zipped_shapefile(content):
        return _geographic(sources, name, content)
    try:
        if content.startswith(b"PAR1"):
            return _parquet(content)
        if content.startswith(b"PK\x03\x04"):
            return _workbook(content, keys)
        return _delimited(sources.decode(content, name), keys)
    except (ValueError, KeyError, OSError, csv.Error, zipfile.BadZipFile) as error:
        reason = str(error).strip().removeprefix("Error tokenizing data. C error: ")
        raise InputError(
            f"{sources.path(name)}: cannot be read as a table ({reason}). Save it as CSV, .xlsx "
            "or Parquet, with a header and one cell per column in each row."
        ) from None


def _is_zipped_shapefile(content: bytes) -> bool:
    if not (content.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(content))):
        return False
    return any(x.lower().endswith(".shp") for x in zipfile.ZipFile(io.BytesIO(content)).namelist())


def _geographic(sources: Sources, name: str, content: bytes) -> Grid:
    import geopandas

    path, layer = sources.path(file := file_of(name)), name[len(file_of(name)) + 1 :] or None
    source: Any = (
        io.BytesIO(sources.decode(content, name).encode()) if "json" in file[-10:].lower() else path
    )
    try:
        if source is path and not layer and len(layers := geopandas.list_layers(path).dropna()) > 1:
            raise ValueError(f"it has the layers {listing(list(layers['name']))}; add #NAME")
        frame = geopandas.read_file(source, layer=layer)
        shapes = frame.geometry
    except (RuntimeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path}: cannot be read as shapes ({str(error)[:200]}). Use GeoJSON, GeoPackage or a "
            "shapefile with its .dbf and .shx."
        ) from None
    for part in (file[:-4] + end for end in (".dbf", ".prj") if file.lower().endswith(".shp")):
        if sources.path(part).is_file():
            sources.read_bytes(part)
    return replace(_of_frame(pd.DataFrame(frame.drop(columns=shapes.name))), geometry=shapes)


def _parquet(content: bytes) -> Grid:
    return _of_frame(pq.read_table(pa.BufferReader(content)).to_pandas())


def _of_frame(frame: pd.DataFrame) -> Grid:
    if any(frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame))):
        frame = frame.reset_index()
    header = [str(column) for column in frame.columns]
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    frame.columns = range(len(header))
    return Grid(header, frame)


def _workbook(content: bytes, keys: set[str]) -> Grid:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheets = [
        [["" if cell is None else str(cell) for cell in row] for row in sheet.values]
        for sheet in book.worksheets
    ]
    rows = max(sheets, key=lambda rows: _find_header(rows[:_HEADER_SEARCH_ROWS], keys)[0])
    if not rows:
        raise ValueError("it is empty")
    at = _find_header(rows[:_HEADER_SEARCH_ROWS], keys)[1]
    return _below_header(pd.DataFrame(rows[at:], dtype=TEXT), at, None)


def _delimited(text: str, keys: set[str]) -> Grid:
    if not text.strip():
        raise ValueError("it is empty")
    samples = {
        delimiter: list(
            islice(
                csv.reader(_first_lines(text), delimiter=delimiter, skipinitialspace=True),
                _HEADER_SEARCH_ROWS,
            )
        )
        for delimiter in "\t;|,"
    }
    delimiter = max(samples, key=lambda delimiter: _find_header(samples[delimiter], keys)[0])
    rows = samples[delimiter]
    at = _find_header(rows, keys)[1]
    frame = pd.read_csv(
        io.BytesIO(text.encode()),
        sep=delimiter,
        header=None,
        names=range(max(map(len, rows))),
        dtype=TEXT,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
    )
    return _below_header(frame.iloc[at:], at, delimiter)


def _first_lines(text: str) -> list[str]:
    return [line[0] for line in islice(re.finditer(r"[^\n]*\n|[^\n]+", text), _HEADER_SEARCH_ROWS)]


def _find_header(rows: Sequence[Sequence[str]], keys: set[str]) -> tuple[tuple[int, int], int]:
    """How much these rows look like a table, and which of them is its header.

    The header is the row with most expected names. Failing that, it is the first row that is
    as full as the rest, but for a matrix's empty corner.
    """
    named = [len(keys & {column_key(cell) for cell in row}) for row in rows]
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if max(named, default=0) > 1:
        at = named.index(max(named))
        return (named[at], filled[at]), at
    for at, count in enumerate(filled):
        if count >= max(2, max(filled) - 1):
            # The right delimiter gives every row the header's length.
            even = sum(len(row) == len(rows[at]) for row in rows[at:])
            return (0, even), at
    return (0, 0), 0


def _below_header(frame: pd.DataFrame, header_row: int, delimiter: str | None) -> Grid:
    frame = frame.fillna("").apply(lambda column: column.str.strip().str.strip("\u200b"))
    frame.index = pd.RangeIndex(header_row + 1, header_row + 1 + len(frame))
    header, body = frame.iloc[0], frame.iloc[1:]
    filled = body != ""
    used = filled.any(axis=0) | (header != "")
    body = body.loc[filled.any(axis=1), used]
    body.columns = range(body.shape[1])
    return Grid(list(header[used]), body, delimiter)
