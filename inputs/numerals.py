"""Numbers as people write them: decimal commas, grouped thousands, typographic minus signs."""

import numpy as np
import pandas as pd

from urbeq.inputs.arrays import Floats

_BLANKS = ["", "na", "n/a", "#n/a", "nan", "null", "none"]
_PLAIN = r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)"
_SPACES = "[ '\u00a0\u202f\u2009\u2019]"


def is_blank(cells: pd.Series) -> pd.Series:
    return cells.str.lower().isin(_BLANKS)


def are_plain(cells: pd.Series) -> bool:
    """Whether every cell is a number as a program writes it."""
    return bool(cells.str.fullmatch(_PLAIN).all())


def parse_plain(cells: pd.Series) -> Floats:
    numbers = cells.str.lstrip("+").astype("float64[pyarrow]")
    return np.array(numbers.to_numpy(dtype=float, na_value=np.nan))


def _grouped(separator: str) -> str:
    return rf"[+-]?[1-9]\d{{0,2}}({separator}\d{{3}})+"


def could_be_thousands(cells: pd.Series, mark: str) -> pd.Series:
    """Cells such as 1,234, which read differently if `mark` is the decimal mark."""
    return cells.str.fullmatch(rf"[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}")


def decimal_mark(cells: pd.Series) -> str | None:
    """The decimal mark that these cells prove, if they prove exactly one."""
    proven = []
    for mark, other in (".,", ",."):
        whole = rf"([+-]?\d*|{_grouped(f'([{other}]|{_SPACES})')})"
        decimal = cells.str.fullmatch(rf"{whole}[{mark}]\d+([eE][+-]?\d+)?")
        millions = cells.str.fullmatch(_grouped(f"[{other}]") + rf"[{other}]\d{{3}}")
        if (decimal & ~could_be_thousands(cells, mark)).any() or millions.any():
            proven.append(mark)
    return proven[0] if len(proven) == 1 else None


def parse_numbers(cells: pd.Series, mark: str) -> Floats:
    """The cells' values, NaN where a cell is not a number."""
    cells = cells.str.lower().str.replace("\u2212", "-", regex=False)
    separator = f"([{',' if mark == '.' else '.'}]|{_SPACES})"
    grouped = cells.str.fullmatch(_grouped(separator) + rf"([{mark}]\d*)?")
    if grouped.any():
        cells = cells.where(~grouped, cells.str.replace(separator, "", regex=True))
    if mark == ",":
        cells = cells.where(~cells.str.contains(".", regex=False), "?")
        cells = cells.str.replace(",", ".", regex=False)
    return parse_plain(cells.where(cells.str.fullmatch(_PLAIN), "nan"))
