"""The one table reader behind every input. Its errors name the file, row and column."""

from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from urbeq.inputs.arrays import Floats, Mask
from urbeq.inputs.errors import InputError, listing
from urbeq.inputs.numerals import (
    are_plain,
    could_be_thousands,
    decimal_mark,
    is_blank,
    parse_numbers,
    parse_plain,
)
from urbeq.inputs.sources import Sources
from urbeq.inputs.table_formats import TEXT, column_key, file_of, read_grid


class Table:
    """A file's cells. Columns are named without regard to case or spacing, or by position."""

    def __init__(
        self,
        sources: Sources,
        name: str,
        expected: Collection[str] = (),
        content: bytes | None = None,
    ) -> None:
        """`content` stands in for a file that is inside an archive."""
        self.name, self._sources = name, sources
        self.path = sources.path(name)
        self._grid = read_grid(
            sources, name, content or sources.read_bytes(file_of(name)), expected
        )
        self._keys = [column_key(column) for column in self._grid.header]
        self._identity: tuple[str, pd.Series] | None = None
        if not len(self):
            raise InputError(f"{self.path}: has no rows below its header. Add the data.")
        self._refuse_overflow()

    def __len__(self) -> int:
        return len(self._grid.cells)

    def __contains__(self, column: str) -> bool:
        return column_key(column) in self._keys

    @property
    def header(self) -> list[str]:
        return self._grid.header

    @property
    def geometry(self) -> Any:
        """A GeoSeries, if the file is geographic."""
        return self._grid.geometry

    def first_of(self, *columns: str) -> str | None:
        return next((column for column in columns if column in self), None)

    def fault(self, position: int, column: str | int | None, problem: str) -> InputError:
        """An error about one record, to be raised by the caller."""
        where = f"{self.path}, row {self._grid.cells.index[position]}"
        if self._identity:
            noun, ids = self._identity
            where += f" ({noun} {ids.iloc[position]})"
        if column is not None:
            where += f", column '{self.header[self._position(column)]}'"
        return InputError(f"{where}: {problem}")

    def require(self, holds: Mask | pd.Series, column: str | int, problem: str) -> None:
        """Fail on the first row where `holds` is false, quoting its cell."""
        failures = np.flatnonzero(~np.asarray(holds, dtype=bool))
        if len(failures):
            cell = self.text(column).iloc[failures[0]]
            value = f"'{cell[:40]}'" if cell else "a blank"
            rows = listing(self._grid.cells.index[failures[:6]].tolist(), len(failures))
            more = f" {len(failures):,} rows have this fault: {rows}." if len(failures) > 1 else ""
            raise self.fault(failures[0], column, f"{value} {problem}{more}")

    def text(self, column: str | int) -> pd.Series:
        cells = self._grid.cells[self._position(column)]
        if pd.api.types.is_float_dtype(cells):
            return cells.astype(TEXT).fillna("").str.removesuffix(".0")
        return cells.astype(TEXT).fillna("").str.strip()

    def labels(self, column: str | int) -> pd.Series:
        """Text that may not be blank."""
        labels = self.text(column)
        self.require(labels != "", column, "is not an id. Fill it in, or delete the row.")
        return labels

    def identify(self, column: str | int, noun: str) -> list[str]:
        """A column of unique ids. Later errors name each record by it."""
        ids = self.labels(column)
        self.require(
            ~ids.duplicated(), column, f"is repeated. Give each {noun} one row and one id."
        )
        self._identity = noun, ids
        return list(ids)

    def numbers(
        self,
        column: str | int,
        *,
        needed: bool | Mask = True,
        negative: bool = False,
        infinite: bool = False,
    ) -> Floats:
        """A column's values. A blank is NaN where it is not `needed`, and an error elsewhere."""
        cells = self._grid.cells[self._position(column)]
        if pd.api.types.is_numeric_dtype(cells):
            values = np.array(cells.to_numpy(dtype=float, na_value=np.nan))
        else:
            values = self._parse(column)
        self.require(~(np.isnan(values) & needed), column, "stands where a number is needed.")
        if not negative:
            self.require(~(values < 0), column, "is negative. Give a value of 0 or more.")
        if not infinite:
            self.require(~np.isinf(values), column, "is not finite. Give an ordinary number.")
        return values

    def positive(self, column: str | int, *, needed: bool | Mask = True) -> Floats:
        values = self.numbers(column, needed=needed)
        self.require(~((values == 0) & needed), column, "is too small. Give a value above 0.")
        return values

    def optional(self, column: str | None, default: float) -> Floats:
        """A column that may be absent or have blanks."""
        if column is None or column not in self:
            return np.full(len(self), default)
        values = self.numbers(column, needed=False)
        return np.where(np.isnan(values), default, values)

    def _position(self, column: str | int) -> int:
        if isinstance(column, int):
            return column
        key = column_key(column)
        if key not in self._keys:
            raise InputError(
                f"{self.path}: has no column '{column}'. Add it, or rename one of "
                f"{listing(self.header, most=20)}."
            )
        if self._keys.count(key) > 1:
            raise InputError(f"{self.path}: column '{column}' appears twice. Keep one.")
        return self._keys.index(key)

    def _refuse_overflow(self) -> None:
        """A cell beyond the header means that an unquoted delimiter has shifted its row."""
        if self._keys[-1] == "" and len(self._keys) > 1 and self._grid.delimiter:
            spilled = np.flatnonzero(self.text(len(self._keys) - 1) != "")
            raise self.fault(
                spilled[0],
                None,
                "has more cells than the header. Name every column, and put quotes around "
                f"text that contains '{self._grid.delimiter}'.",
            )

    def _parse(self, column: str | int) -> Floats:
        cells = self.text(column)
        # A wide matrix has thousands of columns, and finding a decimal mark is slow.
        if self._grid.delimiter == "," and are_plain(cells):
            return parse_plain(cells)
        values = parse_numbers(cells, self._decimal_mark(cells, column))
        if np.isnan(values).any():
            readable = ~np.isnan(values) | is_blank(cells).to_numpy(dtype=bool)
            self.require(readable, column, "is not a number. Write digits only, with no unit.")
        return values

    def _decimal_mark(self, cells: pd.Series, column: str | int) -> str:
        """The column's own cells decide. Failing that, the file's other cells and its delimiter."""
        delimiter = self._grid.delimiter
        usual = "," if delimiter == ";" else "."
        if delimiter == "," and not cells.str.contains(",", regex=False).any():
            return decimal_mark(cells[cells.str.count(r"\.") > 1]) or "."
        doubtful = could_be_thousands(cells, ".,")
        if (mark := decimal_mark(cells)) or not doubtful.any():
            return mark or usual
        written = "," if "," in cells[doubtful].iloc[0] else "."
        elsewhere = self._file_decimal_mark if delimiter else None
        if written == usual and elsewhere is None:
            if delimiter:
                example = cells[doubtful].iloc[0]
                self._sources.note(
                    f"{self.name}: {example} was read as a decimal, not as thousands."
                )
            return usual
        self.require(
            ~doubtful | (elsewhere in (written, usual)),
            column,
            "could be a decimal or a number of thousands. Save numbers with a decimal point "
            "and no thousands separator, with commas between columns.",
        )
        return elsewhere or usual

    @cached_property
    def _file_decimal_mark(self) -> str | None:
        sample = self._grid.cells.iloc[:2000, :100]
        return decimal_mark(pd.concat([sample[column] for column in sample]))
