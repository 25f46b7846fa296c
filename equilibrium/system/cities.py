"""What both kinds of city share: places with two modes, fuel and gases, and a year's outcome.

A household's options are its area's places, each by car or by transit. Arrays by place list the
areas one after another.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from urbeq.equilibrium.mechanics import HOUSEHOLDS, Crowds, LogPrices, Mechanics, Tally, at_least
from urbeq.equilibrium.protocols import EVERYONE, Columns
from urbeq.equilibrium.system.gases import GASES, warming_potential
from urbeq.equilibrium.system.macro import National
from urbeq.equilibrium.system.totals import totals
from urbeq.equilibrium.system.year import Year
from urbeq.inputs.arrays import Floats, Ints, Mask
from urbeq.inputs.errors import InputError
from urbeq.inputs.system_data import Country
from urbeq.inputs.system_schema import SystemSettings
from urbeq.numerics.sums import by_group, ratio

CAR, TRANSIT = 0, 1


@dataclass(frozen=True, eq=False)
class Living:
    """How a worker lives, by (place, mode), and what each area spends."""

    km: Floats  # a year
    net_income: Floats  # after transport
    fuel_risk: Floats  # what doubling the price of fuel would cost
    goods: Floats  # bought for all purposes, by area
    by_area: Columns
    by_place: Columns


class Cities(Mechanics[Year, LogPrices]):
    degree: float  # of utility in net income
    built: Floats  # in the first year
    km: Floats  # of each place from its centre, in the first year

    def __init__(
        self, country: Country, settings: SystemSettings, first: National, date: int
    ) -> None:
        self.country, self.settings, self._first = country, settings, first
        self.dispersion = settings.households.dispersion
        self._horizon = settings.climate.horizon_year or date + 100
        lead = country.growth - country.mean(country.growth, country.people)[country.nation]
        # The amenities at which migration goes on as observed (Faucheux, 2.14).
        self.appeal = 1 + lead / settings.households.mobility
        if (shrinking := self.appeal <= 0).any():
            raise InputError(
                f"zones {country.zones.name(shrinking)} fall behind their nation faster than "
                "anybody moves. Give 'growth' as a share a year, or raise households.mobility."
            )

    def _lay_out(self, ids: Sequence[str], area: Ints, shares: Floats) -> None:
        """`shares` are of the area's workers in the first year, by (place, mode)."""
        self.ids, self.area, self.shares = np.array(ids), area, shares
        # The largest place of each area comes first among its options, and so on.
        order = np.lexsort((-shares.sum(axis=1), area))
        self._slot = np.empty(len(area), int)
        self._slot[order] = np.arange(len(area)) - np.searchsorted(area, area[order])
        self._shape = len(self.country.nation), self._slot.max() + 1, 2
        self.log_shares = np.log(np.where(shares > 0, shares, 1.0))
        used = zip(("drivers", "riders"), shares.sum(axis=0) > 0, strict=True)
        self._people = tuple(name for name, is_used in used if is_used)

    def open(self, year: Year) -> LogPrices:
        """Take the first year as the one against which utility is measured."""
        prices = self.prices_at(year, self.shares, np.zeros(len(self.area)))
        self._first_utility = self.log_utility(year, prices.logs)
        net = self.mean(self.shares, self.living(year, prices.logs, self.shares).net_income)
        country = self.country
        self._money = country.mean(net * country.employment_rate, country.people)[country.nation]
        return prices

    @abstractmethod
    def prices_at(self, year: Year, shares: Floats, grain: Floats) -> LogPrices:
        """`grain` is one agent's share, by place."""

    @abstractmethod
    def log_utility(self, year: Year, logs: Columns) -> Floats:
        """By (place, mode), up to a constant for each."""

    @abstractmethod
    def living(self, year: Year, logs: Columns, shares: Floats) -> Living: ...

    @abstractmethod
    def building(self, last: Tally) -> tuple[float, Floats]:
        """The share of `built` that lasts a year, and the factor by which developers change it."""

    @abstractmethod
    def transit_needed(self, year: Year, logs: Columns) -> Floats:
        """By place, the log factor on transit that would leave it and cars as first compared."""

    def effective_labour(self, national: National, people: Floats, built: Floats) -> Floats:
        return np.ones(len(people))

    def transit_bought(self, last: Tally) -> Floats:
        return np.zeros(len(self.appeal))

    @property
    def response(self) -> float:
        households = self.settings.households
        return self.dispersion * (households.housing_share + households.travel_share)

    def gains(self, year: Year, logs: Columns) -> Floats:
        """Log utility against the first year, by (place, mode)."""
        return self.log_utility(year, logs) - self._first_utility

    def values(self, world: Year, population: str, logs: Columns) -> Floats:
        """A job is uncertain, so utility counts at the rate of employment (Faucheux, 1.50)."""
        employment = world.markets.workers / world.people / self.country.employment_rate
        of_area = np.log(self.appeal * world.policy.amenity * employment)[self.area, None]
        values = self.log_shares + self.dispersion * (self.gains(world, logs) + of_area)
        return self.as_options(np.where(self.shares > 0, values, -np.inf), -np.inf)

    def clear(self, world: Year, crowds: Crowds, last: LogPrices) -> LogPrices:
        grain = np.broadcast_to(crowds[HOUSEHOLDS].grain, (self._shape[0], 1))[self.area, 0]
        return self.prices_at(world, self.taken(crowds), grain)

    def as_options(self, by_place: Floats, missing: float = 0.0) -> Floats:
        options = np.full(self._shape, missing)
        options[self.area, self._slot] = by_place
        return options.reshape(len(options), -1)

    def taken(self, crowds: Crowds) -> Floats:
        """Shares by (place, mode). An area with no agent keeps those of the first year."""
        stock = crowds[HOUSEHOLDS].stock
        shares = stock.reshape(self._shape)[self.area, self._slot]
        return np.where(stock.sum(axis=1)[self.area, None] > 0, shares, self.shares)

    def mean(self, shares: Floats, values: Floats | Mask) -> Floats:
        """By area, of values by (place, mode)."""
        return by_group(self.area, np.einsum("pm,pm->p", shares, values))

    def crowd(self, shares: Floats, grain: Floats) -> Floats:
        """The share by place that prices respond to."""
        return at_least(shares.sum(axis=1), grain, self.shares.sum(axis=1))

    def agents_behind(self, households: int) -> tuple[Floats, Floats]:
        """By area, and by place."""
        by_area = households * self.country.people / self.country.people.sum()
        return by_area, by_area[self.area] * self.shares.sum(axis=1)

    def tonnes_per_litre(self, date: int) -> dict[str, float]:
        """Each gas counts for what it does between its emission and the horizon."""
        tonnes = {x: getattr(self.settings.climate, f"{x}_per_litre") / 1000 for x in GASES}
        years = max(self._horizon - date, 1)
        return {
            **tonnes,
            "co2e": sum(x * warming_potential(gas, years) for gas, x in tonnes.items()),
        }

    def pump_price(self, national: National, date: int, car_tax: Floats | float = 0.0) -> Floats:
        """Of a litre, by area."""
        nation = self.country.nation
        tax = (national.carbon_price[nation] + car_tax) * self.tonnes_per_litre(date)["co2e"]
        return national.fuel_price[nation] + tax

    def fuel_cost(self, national: National, price: Floats) -> Floats:
        """Of a km against the first year, by area, at a `price` a litre."""
        first = self._first.fuel_price * self._first.litres_per_100km
        return price * (national.litres_per_100km / first)[self.country.nation]

    def describe(self, world: Year, state: LogPrices, crowds: Crowds) -> Tally:
        country, markets, shares = self.country, world.markets, self.taken(crowds)
        living, workers = self.living(world, state.logs, shares), markets.workers
        by_car, by_transit = shares * np.eye(2)[:, None]
        car_share, car_km = self.mean(by_car, by_car > 0), workers * self.mean(by_car, living.km)
        litres = car_km * world.national.litres_per_100km[country.nation] / 100
        pump_price = self.pump_price(world.national, world.date, world.policy.car_tax)
        welfare = np.exp(self.welfare(world, state.logs, crowds, HOUSEHOLDS))
        kept = np.maximum(1 - living.fuel_risk / living.net_income, 0) ** self.degree
        urban = markets.gdp * ~country.is_rural
        mean_return = (country.total(urban) / country.total(world.firms))[country.nation]
        columns = {
            "population": world.people,
            "workers": workers,
            "employment_rate": workers / world.people,
            "firms": world.firms,
            "capital_return": ratio(urban, world.firms, otherwise=np.nan) / mean_return,
            "gdp": markets.gdp,
            "wage": markets.wage,
            "price_index": markets.price_index,
            "welfare": welfare,
            "surplus": world.people * self._money * welfare ** (1 / self.degree),
            **living.by_area,
            "drivers": workers * car_share,
            "riders": workers * self.mean(by_transit, by_transit > 0),
            "car_share": car_share,
            "travel_km": workers * self.mean(shares, living.km),
            "car_km": car_km,
            "litres": litres,
            "pump_price": pump_price,
            "tax_revenue": litres * (pump_price - world.national.fuel_price[country.nation]),
            **{gas: litres * x for gas, x in self.tonnes_per_litre(world.date).items()},
            "resilience": self.mean(shares, kept),
        }
        whole = totals(columns, np.ones((1, len(workers)), bool), ~country.is_rural)
        figures = {(EVERYONE, name): x[0] for name, x in whole.items()}
        gap = country.total(living.goods) / country.total(markets.gdp) - 1
        figures[EVERYONE, "accounts_gap"] = np.abs(gap).max()
        return Tally(world, state, figures, columns, self._people)

    def by_place(self, year: Year, state: LogPrices, crowds: Crowds) -> Columns:
        shares = self.taken(crowds)
        living, people = self.living(year, state.logs, shares), shares.sum(axis=1)
        workers = year.markets.workers[self.area]
        per_km = year.national.litres_per_100km[self.country.nation[self.area]] / 100
        litres = workers * shares[:, CAR] * living.km[:, CAR] * per_km
        return {
            "workers": workers * people,
            "car_share": ratio(shares[:, CAR], people, otherwise=np.nan),
            **living.by_place,
            "co2e": litres * self.tonnes_per_litre(year.date)["co2e"],
        }

    def households(
        self, world: Year, state: LogPrices, group: Ints, option: Ints
    ) -> dict[str, Any]:
        places = np.zeros(self._shape[:2], np.int32)
        places[self.area, self._slot] = np.arange(len(self.area))
        names, codes = np.unique(self.ids, return_inverse=True)
        return {
            "weight": world.people[group],
            "home": pd.Categorical.from_codes(group, self.country.zones.ids),
            "place": pd.Categorical.from_codes(codes[places[group, option // 2]], names),
            "mode": pd.Categorical.from_codes(option % 2, ["car", "transit"]),
        }
