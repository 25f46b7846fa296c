"""The markets for goods and labour, given where people and firms are. Hats are 1 in the first year.

wage curve      w = w₀ · floor · (u / u₀)^σ
price           p̂ = ŵ / (productivity · n̂^η), a constant mark-up
demand          β of spending on the cities' varieties, and the rest on the rural good
income          wages, and 1/ε of the nation's sales as equal dividends

Rents and local taxes stay in their city, so what a city spends on goods does not depend on where
in it people live. Each nation's price index is 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, log_expit, logit

from urbeq.equilibrium.gravity import supply_that_sells, trade_at
from urbeq.equilibrium.system.macro import National
from urbeq.inputs.arrays import Floats
from urbeq.inputs.system_data import Country
from urbeq.inputs.system_schema import SystemSettings
from urbeq.numerics.fixed_point import Problem, find_rest_point
from urbeq.numerics.sums import ratio

_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Factors:
    """By area."""

    people: Floats
    firms: Floats
    effective: Floats  # the share of labour that commuting leaves
    productivity: Floats  # local, beside the nation's
    freight: Floats  # the cost of fuel for a km, against the first year


@dataclass(frozen=True, eq=False)
class Markets:
    """By area."""

    tightness: Floats  # of the labour market; about the log wage over its floor
    wage: Floats
    workers: Floats
    gdp: Floats
    dividend: Floats  # per worker
    price_index: Floats


class Goods:
    def __init__(self, country: Country, settings: SystemSettings, effective: Floats) -> None:
        self._country, self._settings = country, settings
        self._substitution = settings.firms.substitution
        self._has_unemployment = country.employment_rate < 1
        self._jobless = np.where(self._has_unemployment, 1 - country.employment_rate, 0.5)
        level = np.zeros(len(effective))
        self.first, self._spending = self._incomes(level, level, country.people, effective)
        urban = self.first.gdp * ~country.is_rural
        self._urban_share = (country.total(urban) / country.total(self.first.gdp))[country.nation]
        self.firms = country.shares(urban / country.capital_return)
        freeness = self._freeness(level + 1)
        demand = self._urban_share * self._spending
        self._supply = supply_that_sells(freeness, urban, demand, country.zones.ids)
        self._choice = trade_at(freeness, self._supply, demand).choice

    def ascend(self, factors: Factors, national: National, last: Markets) -> Markets:
        """Productivity and the wage floor are given, and GDP and employment follow."""
        freeness, nation = self._freeness(factors.freight), self._country.nation
        levels = np.log(national.wage_floor), np.log(national.productivity)

        def residual(tightness: Floats) -> Floats:
            _, shortage, inflation = self._at(factors, freeness, tightness, *levels)
            return shortage - inflation[nation]

        return self._at(factors, freeness, self._root(residual, last.tightness), *levels)[0]

    def descend(
        self, factors: Factors, national: National, last: Markets, gdp: Floats, employment: Floats
    ) -> tuple[Markets, National]:
        """Find the productivity and the wage floor that give each nation's GDP and employment.

        The search begins at those of `national`.
        """
        country, freeness = self._country, self._freeness(factors.freight)
        cuts = len(country.nation) + np.array([0, len(country.nations)])
        slack = country.mean(1 - country.employment_rate, factors.people)

        def at(point: Floats) -> tuple[Markets, Floats, Floats]:
            tightness, floor, unit_cost = np.split(point, cuts)
            return self._at(factors, freeness, tightness, floor, floor - unit_cost)

        def residual(point: Floats) -> Floats:
            markets, shortage, inflation = at(point)
            missing = employment - country.total(markets.workers) / country.total(factors.people)
            # With full employment the floor means nothing, and follows the mean wage.
            level = np.where(
                slack > 0,
                -self._settings.firms.wage_curve * ratio(missing, slack),
                -country.mean(markets.tightness, factors.people),
            )
            growth = np.log(gdp / country.total(markets.gdp))
            return np.concatenate([shortage + level[country.nation], growth, -inflation])

        floor = np.log(national.wage_floor)
        start = np.concatenate([last.tightness, floor, floor - np.log(national.productivity)])
        _, floor, unit_cost = np.split(found := self._root(residual, start), cuts)
        levels = {"wage_floor": np.exp(floor), "productivity": np.exp(floor - unit_cost)}
        return at(found)[0], replace(national, **levels)

    def _at(
        self,
        factors: Factors,
        freeness: Floats,
        tightness: Floats,
        floor: Floats,
        productivity: Floats,
    ) -> tuple[Markets, Floats, Floats]:
        """Also each area's excess demand, as a change of wage, and each nation's log prices."""
        country, nation, elasticity = self._country, self._country.nation, self._substitution - 1
        markets, spending = self._incomes(
            tightness, floor[nation], factors.people, factors.effective
        )
        firms = ratio(factors.firms, self.firms, otherwise=1.0)
        scale = factors.productivity * firms**self._settings.firms.scale_economies
        price = np.log(markets.wage / country.wage / scale) - productivity[nation]
        supply = self._supply * firms * np.exp(-elasticity * price)
        trade = trade_at(freeness, supply, self._urban_share * spending)
        rural_share = 1 - self._urban_share
        sales = np.where(
            country.is_rural, rural_share * country.total(spending)[nation], supply * trade.access
        )
        index = self._urban_share * np.log(self._choice / trade.choice) / elasticity
        index += rural_share * country.total(price * country.is_rural)[nation]
        shortage = np.log(sales / markets.gdp) / (self._substitution + 1)
        markets = replace(markets, price_index=np.exp(index))
        return markets, shortage, country.mean(index, self._spending)

    def _incomes(
        self, tightness: Floats, floor: Floats, people: Floats, effective: Floats
    ) -> tuple[Markets, Floats]:
        """Also each area's spending on goods. Any tightness gives a rate between 0 and 1."""
        country, curve = self._country, self._settings.firms.wage_curve
        odds = logit(self._jobless) + tightness / curve
        premium = curve * (log_expit(odds) - np.log(self._jobless))
        wage = country.wage * np.exp(floor + np.where(self._has_unemployment, premium, tightness))
        workers = people * np.where(self._has_unemployment, expit(-odds), 1.0)
        earnings = wage * workers * effective
        gdp = earnings / (1 - 1 / self._substitution)
        dividend = (country.total(gdp - earnings) / country.total(workers))[country.nation]
        markets = Markets(tightness, wage, workers, gdp, dividend, np.ones(len(wage)))
        return markets, earnings + dividend * workers

    def _freeness(self, freight: Floats) -> Floats:
        country = self._country
        iceberg = 1 + (country.iceberg - 1) * freight**self._settings.trade.fuel_elasticity
        return iceberg ** (1 - self._substitution) * country.members[country.nation]

    def _root(self, residual: Callable[[Floats], Floats], start: Floats) -> Floats:
        country = self._country
        names = [f"labour in {zone}" for zone in country.zones.ids]
        names += [f"{what} of {x}" for what in ("the GDP", "the prices") for x in country.nations]
        problem = Problem(residual, 0.6, names.__getitem__)
        return find_rest_point(problem, start, _TOLERANCE, self._settings.solver.iterations).x
