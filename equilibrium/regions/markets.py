"""Goods and land markets, given where people and firms are.

firms' revenue    w · R,   R = σ/(σ−1) · (L − M·F)       with Eaton–Kortum trade, R = L
supply            s = M · (w/A)^−θ                        with Eaton–Kortum trade, without M
earnings          y = w · R / L                           with profits, which vanish at rest
trade balance     y·L = s · Σ_n φ_ni · (1 + θ_n) · y_n·L_n / Φ_n
income and rent   v = (1 − t) · y / α,     r = (1 − α) · v · L / H
public goods      G = (t + θ) · y·L / P
living standard   v / (P^α · r^(1−α)) · (G / L^η)^γ

A worker takes the region with the highest b · living standard / cost of moving; b is Fréchet(ε)
with scale B. A region has room for R / (σF) firms that break even.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from urbeq.equilibrium.gravity import trade_at
from urbeq.equilibrium.mechanics import HOUSEHOLDS, Crowds, Mechanics, Tally, at_least
from urbeq.equilibrium.protocols import EVERYONE, Columns
from urbeq.equilibrium.regions.economy import Frictions, Setting
from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.errors import ConvergenceError
from urbeq.inputs.schema import Agents
from urbeq.numerics.fixed_point import Problem, find_rest_point
from urbeq.numerics.sums import ratio

FIRMS = "firms"


@dataclass(frozen=True, eq=False)
class Prices:
    logs: Columns  # the living standard and the room for firms
    wage: Floats
    earnings: Floats
    price_index: Floats
    rent: Floats
    public_goods: Floats
    own_share: Floats
    access: Floats


class RegionMarkets(Mechanics[Frictions, Prices]):
    def __init__(self, setting: Setting) -> None:
        self.setting, self._settings = setting, setting.settings
        self.dispersion = setting.settings.households.dispersion
        self.observed_firms = setting.population / setting.settings.trade.workers_per_firm
        self._live = setting.population > 0

    def rates(self, options: Agents) -> dict[str, float]:
        return dict.fromkeys(
            [HOUSEHOLDS, FIRMS][: 1 + self.setting.has_varieties], options.revision
        )

    def values(self, world: Frictions, population: str, logs: Columns) -> Floats:
        if population == FIRMS:
            return np.exp(logs["room"])
        with np.errstate(divide="ignore"):
            return np.log(world.amenity) + self.dispersion * (logs["living"] - world.moving)

    def clear(self, world: Frictions, crowds: Crowds, last: Prices) -> Prices:
        setting, workers = self.setting, crowds[HOUSEHOLDS]
        one_agent = float(np.mean(setting.origins[:, None] * workers.grain))
        people = at_least(self._people(crowds), one_agent, setting.population)
        firms = crowds.get(FIRMS)
        count = (
            at_least(firms.stock, firms.grain, self.observed_firms)
            if firms
            else self.observed_firms
        )
        return self.prices(world, people, count, last.wage)

    def prices(self, world: Frictions, people: Floats, firms: Floats, wage: Floats) -> Prices:
        """`wage` is a guess. The mean wage is held at its observed value."""
        setting, live, theta = self.setting, self._live, self.setting.trade_elasticity
        varieties, revenue = self._production(people, firms)
        total = np.sum(setting.population * setting.wage) * people.sum() / setting.population.sum()
        found: dict[str, Any] = {}

        def excess(logs: Floats) -> Floats:
            wage = np.ones(len(people))
            wage[live] = np.exp(logs)
            wage[live] *= total / np.sum(wage * people)
            supply = varieties * (wage / world.productivity) ** -theta
            earned = wage * revenue
            transfer = balanced(world.transfer, earned)
            trade = trade_at(world.freeness, supply, (1 + transfer) * earned)
            found.update(wage=wage, supply=supply, transfer=transfer, trade=trade)
            return np.log((supply * trade.access)[live] / earned[live])

        names = np.array(setting.zones.ids)[live]
        problem = Problem(excess, 1 / (1 + theta), lambda at: f"goods from zone {names[at]}")
        find_rest_point(
            problem, np.log(wage[live]), 2e-13, self._settings.solver.iterations, memory=25
        )
        return self._standards(world, people, revenue, **found)

    def describe(self, world: Frictions, state: Prices, crowds: Crowds) -> Tally:
        people, origins = self._people(crowds), self.setting.origins
        welfare = np.average(self.welfare(world, state.logs, crowds, HOUSEHOLDS), weights=origins)
        prices = {"wage": state.wage, "price_index": state.price_index, "rent": state.rent}
        prices |= {"own_trade_share": state.own_share, "market_access": state.access}
        if self._settings.government.public_goods:
            prices["public_goods"] = state.public_goods
        columns = {
            "population": people,
            **{k: np.where(self._live, x, np.nan) for k, x in prices.items()},
        }
        figures = {
            "welfare": np.exp(welfare),
            "population": people.sum(),
            "mean_income": np.average(state.earnings, weights=people),
            "real_income": np.average(ratio(state.earnings, state.price_index), weights=people),
            "mean_rent": np.average(state.rent, weights=world.land),
            "own_trade_share": np.average(state.own_share, weights=people * state.earnings),
        }
        if FIRMS in crowds:
            columns["firms"] = crowds[FIRMS].stock
        if len(origins) > 1:
            figures["migrants"] = (
                1 - np.sum(origins * crowds[HOUSEHOLDS].stock.diagonal()) / origins.sum()
            )
        metrics = {(EVERYONE, name): x for name, x in figures.items()}
        return Tally(world, state, metrics, columns, ("population",))

    def households(
        self, world: Frictions, state: Prices, group: Ints, option: Ints
    ) -> dict[str, Any]:
        ids, origins = self.setting.zones.ids, self.setting.origins
        home = pd.Categorical.from_codes(option, ids)
        skill = pd.Categorical.from_codes(np.zeros(len(option), np.int8), [EVERYONE])
        columns = {
            "skill": skill,
            "weight": origins[group],
            "home": home,
            "income": state.earnings[option],
        }
        return columns | (
            {"origin": pd.Categorical.from_codes(group, ids)} if len(origins) > 1 else {}
        )

    def behind(self, households: int) -> Columns:
        agents = households * self.setting.population / self.setting.population.sum()
        return {"living": agents, "room": agents}

    def tilt(self, people: Floats) -> Columns:
        return {"living": people[0] / self.dispersion, "room": people[0] - people[0].max() / 2}

    def _people(self, crowds: Crowds) -> Floats:
        return np.einsum("o,on->n", self.setting.origins, crowds[HOUSEHOLDS].stock)

    def _production(self, people: Floats, firms: Floats) -> tuple[Floats, Floats]:
        """Varieties, and revenue in units of the wage."""
        if not self.setting.has_varieties:
            return self._live.astype(float), people
        sigma, size = self._settings.trade.substitution, self._settings.trade.workers_per_firm
        # Firms whose fixed needs would leave hardly any labour for production stand idle.
        firms = np.minimum(firms, (1 + sigma) / 2 * people / size)
        return firms, (sigma * people - firms * size) / (sigma - 1)

    def _standards(
        self,
        world: Frictions,
        people: Floats,
        revenue: Floats,
        wage: Floats,
        supply: Floats,
        transfer: Floats,
        trade: Any,
    ) -> Prices:
        alpha, government = self._settings.households.goods_share, self._settings.government
        earnings = ratio(wage * revenue, people, otherwise=1.0)
        price = trade.choice ** (-1 / self.setting.trade_elasticity)
        income = (1 - world.tax) * earnings / alpha
        rent = (1 - alpha) * income * people / world.land
        public = (world.tax + transfer) * earnings * people / price
        live, room = self._live, revenue / self._settings.trade.workers_per_firm
        living = np.log(income / price**alpha / np.where(live, rent, 1.0) ** (1 - alpha))
        if government.public_goods:
            if (broke := live & (public <= 0)).any():
                raise ConvergenceError(
                    f"The governments of zones {self.setting.zones.name(broke)} pay more in "
                    "transfers than their tax brings. Raise it, or lower the transfers."
                )
            living[live] += government.public_goods * np.log(
                public[live] / people[live] ** government.congestion
            )
        logs = {"living": living, "room": np.log(np.where(live, room, 1.0))}
        logs = {name: np.where(live, x, -np.inf) for name, x in logs.items()}
        own = world.freeness.diagonal() * supply / trade.choice
        return Prices(logs, wage, earnings, price, rent, public, own, trade.access)


def balanced(transfer: Floats, earned: Floats) -> Floats:
    """θ: the stated rates, less one levy on everybody that pays for them."""
    return transfer - np.sum(transfer * earned) / earned.sum()
