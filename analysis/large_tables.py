"""Tables too long to hold beside the agents, which are made and written a part at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from urbeq.abm.population import in_parts
from urbeq.inputs.arrays import Ints

HELD_ROWS = 1_000_000


@dataclass(frozen=True, eq=False)
class LargeTable:
    rows: int
    parts: Callable[[], Iterator[pd.DataFrame]]

    def __len__(self) -> int:
        return self.rows

    @property
    def whole(self) -> pd.DataFrame:
        return pd.concat(self.parts(), ignore_index=True)


class Tables(Mapping[str, pd.DataFrame]):
    """Data frames by name. A large one is put together when it is first asked for."""

    def __init__(self, stored: Mapping[str, "pd.DataFrame | LargeTable"]) -> None:
        self.stored = dict(stored)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if isinstance(table := self.stored[name], LargeTable):
            table = self.stored[name] = table.whole
        return table

    def __contains__(self, name: object) -> bool:
        return name in self.stored

    def __iter__(self) -> Iterator[str]:
        return iter(self.stored)

    def __len__(self) -> int:
        return len(self.stored)

    def __reduce__(self) -> tuple[type, tuple[dict[str, pd.DataFrame]]]:
        return dict, (dict(self),)


def as_stored(tables: Mapping[str, pd.DataFrame]) -> Mapping[str, "pd.DataFrame | LargeTable"]:
    return tables.stored if isinstance(tables, Tables) else tables


def by_name(stored: dict[str, "pd.DataFrame | LargeTable"]) -> Mapping[str, pd.DataFrame]:
    return Tables(stored) if any(isinstance(x, LargeTable) for x in stored.values()) else stored


def households_table(
    scenarios: Sequence[str], count: int, frame: Callable[[str, Ints], pd.DataFrame]
) -> "pd.DataFrame | LargeTable":
    """`frame` describes some of the households in one scenario."""
    table = LargeTable(len(scenarios) * count, partial(_parts, scenarios, count, frame))
    return table if len(table) > HELD_ROWS else table.whole


def _parts(
    scenarios: Sequence[str], count: int, frame: Callable[[str, Ints], pd.DataFrame]
) -> Iterator[pd.DataFrame]:
    for at, name in enumerate(scenarios):
        for agents in in_parts(0, count):
            part, codes = frame(name, agents), np.full(len(agents), at, np.int16)
            part.insert(0, "scenario", pd.Categorical.from_codes(codes, scenarios))
            yield part
