"""The areas of a system of cities, and the paths of their nations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from urbeq.inputs.arrays import Floats, Ints, Mask
from urbeq.inputs.errors import InputError, listing, suggestion
from urbeq.inputs.matrices import name_pairs, read_whole_matrix
from urbeq.inputs.sources import Sources
from urbeq.inputs.system_schema import FIRST_CALENDAR_YEAR, MAX_YEARS, Macro, SystemSettings
from urbeq.inputs.tables import Table
from urbeq.inputs.zone_table import ZoneTable
from urbeq.inputs.zones import Zones

_NEEDED = ("population", "gdp", "fuel_price", "litres_per_100km")
_OPTIONAL = ("employment_rate", "capital", "travel_time", "fare")
_YES, _NO = ("1", "true", "yes", "y"), ("", "0", "false", "no", "n")


@dataclass(frozen=True, eq=False)
class Country:
    """The first year, by area. Areas of different nations neither trade nor swap people."""

    zones: Zones
    nations: tuple[str, ...]
    nation: Ints
    is_rural: Mask
    workers: Floats
    wage: Floats
    employment_rate: Floats
    growth: Floats  # of the labour force, in a year
    capital_return: Floats
    iceberg: Floats  # by (importer, exporter)

    @property
    def people(self) -> Floats:
        """The labour force."""
        return self.workers / self.employment_rate

    @cached_property
    def members(self) -> Mask:
        """By (nation, area)."""
        return np.arange(len(self.nations))[:, None] == self.nation

    def total(self, by_area: Floats) -> Floats:
        return np.asarray(np.bincount(self.nation, by_area), float)

    def shares(self, by_area: Floats) -> Floats:
        """Of each area in its nation."""
        return by_area / self.total(by_area)[self.nation]

    def mean(self, by_area: Floats | Mask, weights: Floats) -> Floats:
        return self.total(by_area * self.shares(weights))


def rural_areas(table: ZoneTable) -> Mask:
    if "rural" not in table:
        return np.zeros(len(table.zones), bool)
    cells = table.text("rural").str.lower().str.replace(r"[.,]0*$", "", regex=True)
    _require(table, cells.isin([*_YES, *_NO]).to_numpy(), "'rural' must be 1, 0 or blank")
    return cells.isin(_YES).to_numpy()


def read_country(
    table: ZoneTable, settings: SystemSettings, sources: Sources, known: Mapping[str, Floats]
) -> Country:
    """`known` has the workers and wages that other files give, and NaN elsewhere."""
    is_rural = rural_areas(table)
    names = table.text("nation") if "nation" in table else ["country"] * len(is_rural)
    nations, nation = np.unique(np.array(names, str), return_inverse=True)
    _require(table, nations[nation] != "", "'nation' is blank")
    _require(table, nations[nation] != "all", "a nation cannot be named 'all'")
    _require(
        table,
        ~is_rural | (np.bincount(nation, is_rural)[nation] < 2),
        "a nation has one rural area at most",
    )
    _require(table, np.bincount(nation, ~is_rural)[nation] > 0, "a nation needs a city")
    rate = column_or(table, "employment_rate", 0.9)
    _require(table, rate <= 1, "'employment_rate' is a share, so 1 at most")
    growth = np.zeros(len(nation))
    if "growth" in table:
        growth = np.nan_to_num(table.numbers("growth", needed=False, negative=True))
    return Country(
        zones=table.zones,
        nations=tuple(nations.tolist()),
        nation=nation,
        is_rural=is_rural,
        workers=column_or(table, "workers", known.get("workers", np.nan)),
        wage=column_or(table, "wage", known.get("wage", np.nan)),
        employment_rate=rate,
        growth=growth,
        capital_return=column_or(table, "capital_return", 1.0),
        iceberg=_iceberg(table.zones, is_rural, settings, sources),
    )


def column_or(table: ZoneTable, column: str, default: Floats | float) -> Floats:
    """Positive numbers. A blank takes the default, and is an error where that is NaN."""
    default = np.broadcast_to(default, len(table.zones))
    if column not in table and not np.isnan(default).any():
        return np.array(default)
    values = table.positive(column, np.isnan(default))
    _require(table, values != 0, f"'{column}' must be above 0")
    return np.where(np.isnan(values), default, values)


def _require(table: ZoneTable, holds: Mask, rule: str) -> None:
    if not holds.all():
        raise InputError(f"{table.table.path}: {rule}. Correct zones {table.zones.name(~holds)}.")


def _iceberg(zones: Zones, is_rural: Mask, settings: SystemSettings, sources: Sources) -> Floats:
    trade = settings.trade
    if trade.costs:
        costs = read_whole_matrix(sources, trade.costs, zones.ids, "cost", 1.0).T
        if (costs < 1).any():
            raise InputError(
                f"{sources.path(trade.costs)}: the cost is below 1 for "
                f"{name_pairs(costs.T < 1, zones.ids)}. Give the units shipped for one to arrive."
            )
        return costs
    km = np.hypot(zones.distance_km(), (zones.inner_km() * is_rural)[:, None])
    return 1 + (trade.cost + trade.per_100km * km / 100) * (1 - np.eye(len(zones)))


class Paths:
    """Columns by (year, nation). Years between the file's rows are interpolated."""

    def __init__(self, sources: Sources, macro: Macro, nations: Sequence[str]) -> None:
        self._table = table = Table(sources, macro.file, ("year", "nation", *_NEEDED))
        self._dates = dates = table.numbers("year")
        is_year = (dates % 1 == 0) & (dates >= FIRST_CALENDAR_YEAR) & (dates < 10_000)
        table.require(is_year, "year", "is not a calendar year. Write it as in 2030.")
        first, last = macro.years or (int(dates.min()), int(dates.max()))
        if not 0 < last - first <= MAX_YEARS:
            raise InputError(
                f"{table.path}: the study would run from {first} to {last}. Give a span of 1 to "
                f"{MAX_YEARS} years, here or in macro.years."
            )
        self.years = np.arange(first, last + 1)
        self._rows = [self._rows_of(nation, nations) for nation in nations]
        self.columns = {x: self._growing(x) for x in (*_NEEDED, *_OPTIONAL)}

    def index(self, column: str) -> Floats:
        """1 in the first year."""
        return self.columns[column] / self.columns[column][0]

    def prices(self, column: str) -> Floats:
        """A column that may be 0, interpolated along straight lines."""
        return self._between(column, self._table.numbers(column, needed=False))

    def _growing(self, column: str) -> Floats:
        table = self._table
        if column in _OPTIONAL and column not in table:
            return np.ones((len(self.years), len(self._rows)))
        values = table.numbers(column, needed=False)
        table.require(values != 0, column, "is too small. Give a value above 0, or a blank.")
        return np.exp(self._between(column, np.log(values)))

    def _between(self, column: str, values: Floats) -> Floats:
        found = []
        for rows in self._rows:
            rows = rows[~np.isnan(values[rows])]
            dates = self._dates[rows]
            if not len(rows) or dates[0] > self.years[0] or dates[-1] < self.years[-1]:
                raise InputError(
                    f"{self._table.path}: '{column}' does not cover {self.years[0]} to "
                    f"{self.years[-1]} for every nation. Add rows, or narrow macro.years."
                )
            found.append(np.interp(self.years, dates, values[rows]))
        return np.array(found).T

    def _rows_of(self, nation: str, nations: Sequence[str]) -> Ints:
        table, own = self._table, np.ones(len(self._table), bool)
        if "nation" in table and (table.labels("nation").nunique() > 1 or len(nations) > 1):
            own = (table.labels("nation") == nation).to_numpy(bool)
            if not own.any():
                raise InputError(
                    f"{table.path}: has no rows for nation '{nation}', one of {listing(nations)}. "
                    + suggestion(nation, table.labels("nation").unique())
                )
        rows = np.flatnonzero(own)[np.argsort(self._dates[own], kind="stable")]
        repeats = np.isin(np.arange(len(table)), rows[1:][np.diff(self._dates[rows]) == 0])
        table.require(~repeats, "year", "is repeated. Give each nation one row a year.")
        return rows
