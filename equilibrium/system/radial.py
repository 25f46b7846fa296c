"""Radial cities (Waisman and Grazi, appendix A), rebuilt from the paper's prose.

L households live on a line out to d. A lot at x is λ(x) ∝ x^ξ long, and commuting takes 2θx of a
household's labour, where θ follows the cost of fuel for a km.

mean distance       x̄ = d · (1 − ξ) / (2 − ξ)
rent of a lot       2θw · (d − x), which makes every site cost the same
infrastructure      I ∝ w · L · (L / d)^(γ − 1)
the government      minimises a multiple of I plus 2θw·x̄·L, so L / d ∝ (θ · L)^(1/γ)

Agents choose among rings with equal numbers of lots, and dislike a crowded one.
"""

import numpy as np

from urbeq.equilibrium.mechanics import LogPrices, Tally
from urbeq.equilibrium.protocols import Columns
from urbeq.equilibrium.system.cities import Cities, Living
from urbeq.equilibrium.system.macro import National
from urbeq.equilibrium.system.year import Year
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import ConvergenceError
from urbeq.inputs.system_data import Country
from urbeq.inputs.system_schema import Radial, SystemSettings
from urbeq.numerics.sums import by_group, ratio


class RadialCities(Cities):
    degree = 1.0

    def __init__(
        self, country: Country, settings: SystemSettings, first: National, date: int, data: Columns
    ) -> None:
        """`data` has each city's `radius_km`, `commuting_share` of wages and `car_share`."""
        super().__init__(country, settings, first, date)
        self._form = form = settings.radial or Radial()
        self._is_city = is_city = ~country.is_rural
        self._mean_distance = (1 - form.gradient) / (2 - form.gradient)
        self._radius, self._by_car = data["radius_km"], np.where(is_city, data["car_share"], 1.0)
        self._loss = is_city * data["commuting_share"] / (self._mean_distance * self._radius)
        self.built = country.people / self._radius
        area = np.repeat(np.arange(len(is_city)), np.where(is_city, form.rings, 1))
        ring = np.arange(len(area)) - np.searchsorted(area, area)
        # The share of households within x is (x / d)^(1 − ξ).
        edges = (np.arange(form.rings + 1) / form.rings) ** (1 / (1 - form.gradient))
        middles = form.rings * self._mean_distance * np.diff(edges ** (2 - form.gradient))
        self._middle, self._width = middles[ring] * is_city[area], np.diff(edges)[ring]
        self.km = middles[ring] * self._radius[area]
        lots = np.where(is_city, 1 / form.rings, 1.0)[area, None]
        ids = np.where(is_city[area], [f"ring {at + 1}" for at in ring], "rural")
        self._lay_out(
            list(ids), area, lots * np.column_stack([self._by_car, 1 - self._by_car])[area]
        )

    def open(self, year: Year) -> LogPrices:
        country, markets = self.country, year.markets
        budget = self._form.infrastructure_share * country.total(markets.gdp)[country.nation]
        # At the optimum, infrastructure is in proportion to what commuting costs.
        commuting = markets.wage * markets.workers * self._loss * self._radius
        self._upkeep = budget * country.shares(commuting) / (markets.wage * markets.workers)
        return super().open(year)

    def effective_labour(self, national: National, people: Floats, built: Floats) -> Floats:
        effective = 1 - self._loss_per_km(national) * self._mean_distance * people / built
        if (idle := effective <= 0).any():
            raise ConvergenceError(
                f"Commuting takes all the labour of {self.country.zones.name(idle)}. "
                "Check the price of fuel."
            )
        return effective

    def prices_at(self, year: Year, shares: Floats, grain: Floats) -> LogPrices:
        return LogPrices({"crowding": np.log(self.crowd(shares, grain) / self.shares.sum(axis=1))})

    def log_utility(self, year: Year, logs: Columns) -> Floats:
        """A change of mode is no gain in itself: θ is the cost of both."""
        real = np.log(self._net_income(year) / year.markets.price_index[self.area])
        real = real - self.settings.households.housing_share * logs["crowding"]
        appeal = np.column_stack([np.exp(-self._transit_lead(year)), np.ones(len(self.built))])
        appeal /= (self._by_car * appeal[:, 0] + 1 - self._by_car)[:, None]
        return real[:, None] + np.log(appeal)[self.area] / self.dispersion

    def living(self, year: Year, logs: Columns, shares: Floats) -> Living:
        area, markets, radius = self.area, year.markets, year.people / year.built
        km, per_km = self._middle * radius[area], markets.wage * self._loss_per_km(year.national)
        net, both = self._net_income(year), np.ones(2)
        works = self._infrastructure(year)
        lot_rent = self._lot_rent(year)
        lots = (markets.workers / self._form.rings)[area] / (self._width * radius[area])
        urban = np.where(self._is_city, 1.0, np.nan)
        by_area = {
            "income": markets.wage + markets.dividend,
            "rent": urban * by_group(area, lot_rent * self.shares.sum(axis=1)),
            "land_price": urban * per_km * (1 - self._mean_distance) * markets.workers,
            "radius_km": urban * radius,
            "density": urban * markets.workers / radius,
            "transport_spending": per_km * self._mean_distance * radius * markets.workers,
            "public_works": works,
        }
        by_place = {
            "km": km,
            "rent": urban[area] * lot_rent,
            "land_price": urban[area] * lot_rent * lots,
            "density": urban[area] * lots * np.exp(logs["crowding"]),
        }
        net_income, travelled, risk = (
            np.outer(x, both) for x in (net, 2 * self._form.days * km, per_km[area] * km)
        )
        goods = markets.workers * self.mean(shares, net_income) + works
        return Living(travelled, net_income, risk, goods, by_area, by_place)

    def building(self, last: Tally) -> tuple[float, Floats]:
        """The government counts taxes on fuel as a cost, and builds on with any further budget."""
        year, country, power = last.world, self.country, self._form.curvature - 1
        cost = self.fuel_cost(year.national, last.columns["pump_price"])
        best = (cost * year.people / country.people) ** (1 / self._form.curvature)
        budget = year.policy.investment * country.total(year.markets.gdp)[country.nation]
        budget = budget + year.policy.recycled * last.columns["co2e"]
        further = ratio(budget, self._upkeep * year.markets.wage * year.markets.workers)
        wanted = self.built * (best**power + further) ** (1 / power)
        return 1.0, np.where(self._is_city, wanted / year.built, 1.0)

    def transit_needed(self, year: Year, logs: Columns) -> Floats:
        return -self._transit_lead(year)[self.area]

    def behind(self, households: int) -> Columns:
        return {"crowding": self.agents_behind(households)[1]}

    def tilt(self, people: Floats) -> Columns:
        return {"crowding": people[0, self.area] * self._middle}

    def _loss_per_km(self, national: National) -> Floats:
        """2θ. Taxes are returned, so they are no loss."""
        return self._loss * self.fuel_cost(national, national.fuel_price[self.country.nation])

    def _lot_rent(self, year: Year) -> Floats:
        at_edge = year.markets.wage * self._loss_per_km(year.national) * year.people / year.built
        return at_edge[self.area] * (1 - self._middle)

    def _infrastructure(self, year: Year) -> Floats:
        denser = (year.built / self.built) ** (self._form.curvature - 1)
        return self._upkeep * year.markets.wage * year.markets.workers * denser

    def _net_income(self, year: Year) -> Floats:
        """By ring. The government returns the rents, less what it spends."""
        markets, area, rent = year.markets, self.area, self._lot_rent(year)
        returned = by_group(area, rent * self.shares.sum(axis=1))
        returned -= self._infrastructure(year) / markets.workers
        lost = (self._loss_per_km(year.national) * year.people / year.built)[area] * self._middle
        return markets.wage[area] * (1 - lost) + (markets.dividend + returned)[area] - rent

    def _transit_lead(self, year: Year) -> Floats:
        """The change in its log odds: its capacity is linear in density, and dear fuel helps it."""
        price = self.pump_price(year.national, year.date, year.policy.car_tax)
        dearer = np.log(self.fuel_cost(year.national, price))
        return np.log(year.built / self.built) + self._form.mode_elasticity * dearer
