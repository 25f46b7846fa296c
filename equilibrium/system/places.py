"""Cities of discrete places (Faucheux, chapter 1).

utility         u = (Y − cost)^(1 − δa) · R^(−δH) · P^(−δc) · (T · speed / km)^δa
car minutes     free + delay₀ · (V / V₀)⁴,      V = Π · cars
rent            R · floor = δH / (1 − δa) · Σ workers · (Y − cost)

Everybody travels for the same time T, so faster trips mean more km and more fuel. The rural area
is one place without transit or congestion.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from urbeq.equilibrium.mechanics import LogPrices, Tally, at_least
from urbeq.equilibrium.protocols import Columns
from urbeq.equilibrium.system.cities import CAR, TRANSIT, Cities, Living
from urbeq.equilibrium.system.macro import National
from urbeq.equilibrium.system.year import Year
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import InputError
from urbeq.inputs.places import COLUMNS, CityPlaces
from urbeq.inputs.system_data import Country
from urbeq.inputs.system_schema import Places, SystemSettings
from urbeq.numerics.sums import by_group, product, ratio


class Trips(NamedTuple):
    """By (place, mode), for a worker in a year."""

    kph: Floats
    km: Floats
    cost: Floats  # with taxes
    fuel: Floats  # without them
    rebated: Floats
    recycled: Floats


class PlaceCities(Cities):
    def __init__(
        self,
        country: Country,
        settings: SystemSettings,
        first: National,
        date: int,
        places: Sequence[CityPlaces],
        central_rent: Floats,
    ) -> None:
        """`places` are by area. `central_rent` scales the rents of a city that has none."""
        super().__init__(country, settings, first, date)
        households, self._travel = settings.households, settings.places or Places()
        self.degree = 1 - households.travel_share
        self.rent_share = households.housing_share / self.degree
        self.overlaps, self._central_rent = [x.overlap for x in places], central_rent
        self._data = data = pd.concat([x.table for x in places])
        self.area = np.repeat(np.arange(len(places)), [len(x.table) for x in places])
        self.starts = np.searchsorted(self.area, np.arange(len(places) + 1))
        self.km, self._free = data["km"].to_numpy(), data["free_minutes"].to_numpy()
        self._delay = data["car_minutes"].to_numpy() - self._free
        self._has_transit = data["transit_minutes"].notna().to_numpy()
        self._transit_kph = 60 * self.km / data["transit_minutes"].fillna(60.0).to_numpy()
        self._fare = data["fare"].fillna(self._travel.fare).to_numpy()
        workers = data["workers"].to_numpy()
        self._homes = workers / by_group(self.area, workers)[self.area]
        self._catch_up = self._transit_priorities()
        self.built = np.ones(len(data))

    def open(self, year: Year) -> LogPrices:
        """Sets `built`. Shares and rents that the data lacks follow Faucheux, section 2.2.3."""
        trips, households = self.trips(year, np.zeros(len(self.km))), self.settings.households
        by_car = np.full(len(self.km), 0.5)
        for _ in range(50):
            shares = self._homes[:, None] * np.column_stack([by_car, 1 - by_car])
            income = self.income(year, shares, trips)
            if (poor := income[self.area] <= trips.cost.max(axis=1)).any():
                zones = self.country.zones.name(by_group(self.area, poor) > 0)
                raise InputError(
                    f"in zones {zones} a year's income does not pay for transport. Give wages, "
                    "places.car_cost, fares and the price of fuel in one currency."
                )
            net = self.net_income(income, trips)
            by_car = self._car_shares(net, trips)
        self._lay_out(list(self._data.index), self.area, shares)
        worth = self.degree * np.log(net) + households.travel_share * np.log(
            trips.kph / self.km[:, None]
        )
        worth = np.sum(shares * worth, axis=1) / self._homes / households.housing_share
        equalising = np.exp(worth - np.maximum.reduceat(worth, self.starts[:-1])[self.area])
        rent = self._data["rent"].to_numpy()
        rent = np.where(np.isnan(rent), self._central_rent[self.area] * equalising, rent)
        workers = year.markets.workers[self.area]
        self.built = self.rent_share * workers * np.sum(shares * net, axis=1) / rent
        self._first_traffic = self.shared(workers * shares[:, CAR])
        self._first_outlook = self._outlook(rent, self.built)
        return super().open(replace(year, built=self.built))

    def trips(self, year: Year, congestion: Floats) -> Trips:
        """`congestion` is log V / V₀."""
        national, policy, area = year.national, year.policy, self.area
        nation = self.country.nation[area]
        minutes = (
            self._free + self._delay * np.exp(4 * np.minimum(congestion, 20))
        ) * policy.slowing
        faster = policy.transit_speed[area] * (1 + year.transit_gain[area] * self._catch_up)
        kph = np.column_stack([60 * self.km / minutes, self._transit_kph * faster])
        hours = self._travel.days * self._travel.travel_minutes / 60 * national.travel_time[nation]
        km = hours[:, None] * kph
        litres = km * (national.litres_per_100km[nation] / 100)[:, None] * [1, 0]
        fuel = litres * national.fuel_price[nation, None]
        paid = litres * self.pump_price(national, year.date, policy.car_tax)[area, None]
        recycled = litres * self.tonnes_per_litre(year.date)["co2e"] * policy.recycled[area, None]
        fixed = np.column_stack(
            [np.full(len(area), self._travel.car_cost), self._fare * national.fare[nation]]
        )
        return Trips(kph, km, fixed + paid, fuel, paid - fuel - recycled, recycled)

    def income(self, year: Year, shares: Floats, trips: Trips) -> Floats:
        """Of a worker, by area, with an equal share of the local rents and rebates."""
        markets = year.markets
        earned = markets.wage + markets.dividend - self._investment(year) / markets.workers
        return (earned + self.mean(shares, self.returned(trips))) / (1 - self.rent_share)

    def returned(self, trips: Trips) -> Floats:
        """What a worker's trips add to the area's income: a rebate, less the rent not paid."""
        return trips.rebated - self.rent_share * trips.cost

    def net_income(self, income: Floats, trips: Trips) -> Floats:
        """A trip that nobody could afford leaves next to nothing."""
        income = income[self.area, None]
        return np.maximum(income - trips.cost, 1e-6 * income)

    def shared(self, by_place: Floats) -> Floats:
        """Π times a vector."""
        parts = zip(self.overlaps, np.split(by_place, self.starts[1:-1]), strict=True)
        return np.concatenate([product(overlap, part) for overlap, part in parts])

    def prices_at(self, year: Year, shares: Floats, grain: Floats) -> LogPrices:
        workers, first = year.markets.workers[self.area], self._first_traffic
        traffic = at_least(self.shared(workers * shares[:, CAR]), grain * workers, first)
        congestion = np.log(ratio(traffic, first, otherwise=1.0))
        trips = self.trips(year, congestion)
        income = self.income(year, shares, trips)
        # Where nobody lives, the rent is that which the first year's mix of modes would pay.
        mix = shares + 1e-30 * self.shares
        net = np.sum(mix * self.net_income(income, trips), axis=1) / mix.sum(axis=1)
        rent = self.rent_share * workers * self.crowd(shares, grain) * net / year.built
        return LogPrices({"rent": np.log(rent), "congestion": congestion, "income": np.log(income)})

    def log_utility(self, year: Year, logs: Columns) -> Floats:
        households, trips = self.settings.households, self.trips(year, logs["congestion"])
        goods_share = self.degree - households.housing_share
        prices = households.housing_share * logs["rent"]
        prices = prices + goods_share * np.log(year.markets.price_index)[self.area]
        net = self.net_income(np.exp(logs["income"]), trips)
        return (
            self.degree * np.log(net) + households.travel_share * np.log(trips.km) - prices[:, None]
        )

    def living(self, year: Year, logs: Columns, shares: Floats) -> Living:
        trips, income, rent = (
            self.trips(year, logs["congestion"]),
            np.exp(logs["income"]),
            np.exp(logs["rent"]),
        )
        net, workers = self.net_income(income, trips), year.markets.workers
        works = self._investment(year) + workers * self.mean(shares, trips.recycled)
        transport = workers * self.mean(shares, trips.cost - trips.rebated - trips.recycled)
        floor = by_group(self.area, year.built)

        def speed(mode: int) -> Floats:
            users = shares * (np.arange(2) == mode)
            return ratio(self.mean(users, trips.kph), self.mean(users, users > 0), otherwise=np.nan)

        by_area = {
            "income": income,
            "rent": by_group(self.area, rent * year.built) / floor,
            "floor": floor,
            "car_kph": speed(CAR),
            "transit_kph": speed(TRANSIT),
            "transport_spending": transport,
            "public_works": works,
        }
        by_place = {
            "km": self.km,
            "rent": rent,
            "floor": year.built,
            "car_kph": trips.kph[:, CAR],
            "transit_kph": np.where(self._has_transit, trips.kph[:, TRANSIT], np.nan),
        }
        goods = (1 - self.rent_share) * workers * self.mean(shares, net) + transport + works
        return Living(trips.km, net, trips.fuel, goods, by_area, by_place)

    def building(self, last: Tally) -> tuple[float, Floats]:
        """At the first year's rents, building just makes up for wear (Faucheux, 1.86 and 2.22)."""
        developers = self.settings.developers
        lasts, elasticity = 1 - developers.depreciation, 1 / (1 / developers.capital_share - 1)
        rent = np.exp(last.state.logs["rent"])
        outlook = self._outlook(rent, last.world.built) / self._first_outlook
        wanted = (lasts + developers.build_years * developers.depreciation) * outlook**elasticity
        return lasts, np.maximum(wanted * self.built / (lasts * last.world.built), 1.0)

    def transit_bought(self, last: Tally) -> Floats:
        """Twice the speed costs the present value of spending on transport (Faucheux, box 7)."""
        value = last.columns["transport_spending"] / self.settings.calendar.discount_rate
        return ratio(last.columns["public_works"], value)

    def transit_needed(self, year: Year, logs: Columns) -> Floats:
        gains = self.gains(year, logs)
        return (gains[:, CAR] - gains[:, TRANSIT]) / self.settings.households.travel_share

    def behind(self, households: int) -> Columns:
        by_area, by_place = self.agents_behind(households)
        return {"rent": by_place, "congestion": self.shared(by_place), "income": by_area}

    def tilt(self, people: Floats) -> Columns:
        outwards = self.km / np.maximum.reduceat(self.km, self.starts[:-1])[self.area]
        return {"rent": people[0, self.area] * outwards, "congestion": people[1, self.area] / 4}

    def _investment(self, year: Year) -> Floats:
        return year.policy.investment * self.country.total(year.markets.gdp)[self.country.nation]

    def _outlook(self, rent: Floats, floor: Floats) -> Floats:
        """Developers expect the rents along a place's way to the centre.

        Floor space weighs them, or else one agent in a hamlet would set off a building boom.
        """
        return self.shared(rent * floor) / self.shared(floor)

    def _car_shares(self, net: Floats, trips: Trips) -> Floats:
        gain = self.settings.households.travel_share * np.log(
            trips.kph[:, CAR] / trips.kph[:, TRANSIT]
        )
        loss = self.degree * np.log(net[:, TRANSIT] / net[:, CAR])
        modelled = np.where(loss > 0, expit(gain / np.maximum(loss, 1e-9) - 1), expit(gain - loss))
        given = self._data["car_share"].to_numpy()
        return np.where(self._has_transit, np.where(np.isnan(given), modelled, given), 1.0)

    def _transit_priorities(self) -> Floats:
        """Each place's gain in speed when its city's mean gains 100%.

        The money goes where transit is furthest below the city's 95th percentile.
        """
        priorities = np.zeros(len(self.km))
        for area in np.unique(self.area[self._has_transit]):
            served = self._has_transit & (self.area == area)
            kph, homes = self._transit_kph[served], self._homes[served]
            lag = np.maximum(np.quantile(kph, 0.95) - kph, 0) + 1e-6 * kph
            priorities[served] = lag / np.sum(homes * lag) * np.sum(homes * kph) / kph
        return priorities


def rural_place(settings: SystemSettings) -> CityPlaces:
    kph = (settings.places or Places()).rural_kph
    row = {"workers": 1.0, "km": kph, "car_minutes": 60.0, "free_minutes": 60.0}
    table = pd.DataFrame(row, index=["rural"]).reindex(columns=COLUMNS)
    return CityPlaces(table, np.ones((1, 1)))
