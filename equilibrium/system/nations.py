"""From one year to the next: the national conditions, then the markets for goods and labour.

In the descent, productivity and the wage floor are whatever makes GDP and employment follow the
paths. The ascent takes those two as found, and frees GDP and employment.
"""

import copy
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Self

import numpy as np

from urbeq.equilibrium.mechanics import Tally
from urbeq.equilibrium.protocols import Columns
from urbeq.equilibrium.system.cities import Cities
from urbeq.equilibrium.system.goods import Factors, Goods
from urbeq.equilibrium.system.macro import Driver, National, Report
from urbeq.equilibrium.system.policies import Policy
from urbeq.equilibrium.system.totals import totals
from urbeq.equilibrium.system.year import Year
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import InputError
from urbeq.inputs.system_data import Paths


def as_given(paths: Paths, step: int) -> National:
    indices = {x: paths.index(x)[step] for x in ("population", "capital", "travel_time", "fare")}
    prices = {x: paths.columns[x][step] for x in ("fuel_price", "litres_per_100km")}
    one = np.ones(len(indices["fare"]))
    return National(**indices, **prices, productivity=one, wage_floor=one, carbon_price=0 * one)


class Nations:
    """They descend, and `ascending` gives their twin. After the last year the paths stay put."""

    def __init__(self, cities: Cities, paths: Paths, driver: Driver, no_policy: Policy) -> None:
        self.cities, self.paths, self._driver = cities, paths, driver
        country, national = cities.country, as_given(paths, 0)
        effective = cities.effective_labour(national, country.people, cities.built)
        self._goods = goods = Goods(country, cities.settings, effective)
        stocks = country.people, goods.firms, cities.built, 0 * effective
        year = Year(int(paths.years[0]), no_policy, national, goods.first, *stocks)
        self.opening = cities.open(year)
        self.first = replace(year, built=cities.built)
        self._descent: Sequence[tuple[National, Report]] = ()
        self.gdp = paths.index("gdp") * country.total(goods.first.gdp)
        rate = country.total(country.workers) / country.total(country.people)
        self.employment = paths.index("employment_rate") * rate
        if np.where(rate < 1, self.employment >= 1, self.employment != 1).any():
            raise InputError(
                "the path of 'employment_rate' must stay below 1, and cannot move in a nation "
                "whose zones all have a rate of 1. Correct it."
            )

    def ascending(self, descent: Sequence[tuple[National, Columns]]) -> Self:
        """`descent` has each year's conditions, and its columns by area."""
        twin = copy.copy(self)
        twin._descent = [(national, self._report(columns)) for national, columns in descent]
        return twin

    def year_after(
        self, last: Tally, policy: Policy, people: Floats, firms: Floats, built: Floats
    ) -> Year:
        """Of `people` and `firms`, only each area's share in its nation counts."""
        cities, country, before = self.cities, self.cities.country, last.world
        date = before.date + 1
        step = min(date - self.first.date, len(self.paths.years) - 1)
        national = self._conditions(step, policy, last)
        population = national.population * country.total(country.people)
        people = country.shares(people) * population[country.nation]
        firms = country.shares(firms) * national.capital[country.nation]
        effective = cities.effective_labour(national, people, built)
        freight = cities.fuel_cost(national, cities.pump_price(national, date))
        factors = Factors(people, firms, effective, policy.productivity, freight)
        if self._descent:
            markets = self._goods.ascend(factors, national, before.markets)
        else:
            targets = self.gdp[step], self.employment[step]
            markets, national = self._goods.descend(factors, national, before.markets, *targets)
        transit_gain = before.transit_gain + cities.transit_bought(last)
        return Year(date, policy, national, markets, people, firms, built, transit_gain)

    def _conditions(self, step: int, policy: Policy, last: Tally) -> National:
        if not self._descent:
            guess = {x: getattr(last.world.national, x) for x in ("productivity", "wage_floor")}
            return replace(as_given(self.paths, step), **guess)
        given = self._descent[step][0]
        prices = given.fuel_price * policy.fuel_price, policy.carbon_price[step]
        given = replace(given, fuel_price=prices[0], carbon_price=prices[1])
        usual = self._descent[min(last.world.date - self.first.date, step)][1]
        return self._driver(given, self._report(last.columns), usual)

    def _report(self, columns: Columns) -> Report:
        country = self.cities.country
        found = totals(columns, country.members, ~country.is_rural)
        return Report(**{field.name: found[field.name] for field in fields(Report)})
