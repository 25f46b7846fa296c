"""The land-use economy added up: its zone table, its totals, and the region's accounts."""

import numpy as np

from urbeq.equilibrium.land_use.economy import Base, Policy
from urbeq.equilibrium.land_use.production import strength_of
from urbeq.equilibrium.land_use.state import DEVELOPERS, MODES, Prices, Stocks, stocks_of
from urbeq.equilibrium.mechanics import Crowds, Tally
from urbeq.equilibrium.protocols import EVERYONE
from urbeq.inputs.arrays import Floats
from urbeq.numerics.sums import ratio
from urbeq.transport.roads import LinkTraffic
from urbeq.transport.travel import RoadMode


def tally(base: Base, world: Policy, state: Prices, crowds: Crowds, utility: Floats) -> Tally:
    stocks, settings = stocks_of(base, world, crowds), base.settings
    assets = base.development.assets(base.landlords.income(state.rent))
    links = {
        x: LinkTraffic(world.travel.roads[x], y.loading.flow)
        for x, y in state.journeys.traffic.assignments.items()
    }
    jobs, has_jobs, stands = stocks.workers.sum(axis=(0, 1)), base.data.jobs > 0, base.floor > 0
    people = {
        "workers": stocks.workers.sum(axis=(1, 2, 3)),
        "non_workers": stocks.non_workers.sum(axis=1),
    }
    people |= {f"jobs_{name}": row for name, row in zip(settings.sectors, jobs, strict=True)}
    housing, paid = base.data.is_housing, state.rent * stocks.occupied
    columns = {
        "population": people["workers"] + people["non_workers"],
        **people,
        "rent_home": ratio(paid[housing].sum(axis=0), stocks.occupied[housing].sum(axis=0), np.nan),
        "rent_work": ratio(
            paid[~housing].sum(axis=0), stocks.occupied[~housing].sum(axis=0), np.nan
        ),
        "vacant_km2": stocks.land[:, 0] / 1e6,
        "land_value": assets.land,
    }
    by_sector = {
        "wage": state.wage,
        "price": state.price,
        "output": state.output,
        "productivity": state.productivity,
    }
    by_building = {
        "rent": state.rent,
        "floor": stocks.floor,
        "value": assets.building,
        "vacancy": 1 - ratio(stocks.occupied, stocks.floor),
    }
    for names, exists, arrays in (
        (settings.sectors, has_jobs, by_sector),
        (settings.buildings, stands, by_building),
    ):
        for at, name in enumerate(names):
            columns |= {
                f"{key}_{name}": np.where(exists[at], x[at], np.nan) for key, x in arrays.items()
            }
    figures = {
        "population": stocks.people.sum(),
        "jobs": jobs.sum(),
        "mean_wage": np.average(state.wage, weights=jobs),
        "mean_rent": paid.sum() / stocks.occupied.sum(),
        "mean_price": state.output.sum() / np.sum(state.output / state.price),
        "real_output": np.sum(state.output / state.price),
        "output": state.output.sum(),
        "floor_home": stocks.floor[housing].sum(),
        "floor_work": stocks.floor[~housing].sum(),
        "property_value": np.sum(stocks.floor * assets.building)
        + np.sum(stocks.land[:, 0] * assets.land),
        "agglomeration_externality": strength_of(world.formula, settings.agglomeration)
        * state.output.sum()
        / stocks.people.sum(),
        **_travel(base, world, state, stocks, crowds[MODES].stock, links),
        **_money(base, state, stocks),
    }
    metrics = {(EVERYONE, name): x for name, x in figures.items()}
    welfare = {
        (x, "welfare"): np.exp(y) for x, y in zip(("workers", "non_workers"), utility, strict=True)
    }
    variance = stocks.floor * base.development.density * crowds[DEVELOPERS].grain
    noise = {
        (EVERYONE, name): np.sqrt(variance[kinds].sum())
        for name, kinds in (("floor_home", housing), ("floor_work", ~housing))
    }
    return Tally(world, state, welfare | metrics, columns, tuple(people), links, noise)


def _yearly_trips(base: Base, state: Prices, stocks: Stocks) -> Floats:
    return base.settings.consumers.work_days * stocks.commutes + 365 * state.errands


def _travel(
    base: Base,
    world: Policy,
    state: Prices,
    stocks: Stocks,
    chances: Floats,
    links: dict[str, LinkTraffic],
) -> dict[str, float]:
    journeys, settings = state.journeys, base.settings.transport
    daily, yearly = stocks.commutes + state.errands, _yearly_trips(base, state, stocks)
    shares = np.sum(chances * daily, axis=(1, 2)) / daily.sum()
    per_vehicle = {
        x.road: x.peak_share for x in world.travel.modes.values() if isinstance(x, RoadMode)
    }
    hours = journeys.inner_externality.sum() + sum(
        np.sum(links[x].flow * links[x].externality) / 60 / y for x, y in per_vehicle.items()
    )
    litres = np.sum(yearly * journeys.litres)
    return {
        "daily_trips": daily.sum(),
        **{f"mode_share_{name}": x for name, x in zip(world.travel.modes, shares, strict=True)},
        "mean_trip_minutes": np.average(journeys.time, weights=daily) / 2,
        "mean_commute_minutes": np.average(journeys.time, weights=stocks.commutes) / 2,
        "fuel_litres": litres,
        "co2_kg": settings.fuel.co2_per_litre * litres,
        "toll_revenue": np.sum(yearly * journeys.tolls),
        "congestion_externality": hours
        * settings.value_of_time
        * yearly.sum()
        / daily.sum()
        / stocks.people.sum(),
    }


def _money(base: Base, state: Prices, stocks: Stocks) -> dict[str, float]:
    """All that enters the region, against all that leaves it or goes to owners and the state."""
    data, technology, other = base.data, base.technology, base.settings.consumers.other_income
    jobs = stocks.workers.sum(axis=(0, 1))
    income_tax = np.sum(jobs * (state.wage + other) * data.income_tax) + other * np.sum(
        stocks.non_workers.T * data.income_tax
    )
    sales_tax = np.sum(state.output * data.sales_tax)
    outside = (
        1
        - technology.labour_share * state.local_labour
        - technology.floor_share * (1 - stocks.floor_shares[:, :, -1])
    )
    travel = np.sum(_yearly_trips(base, state, stocks) * state.journeys.money)
    enters = np.sum(state.exports * (1 + data.sales_tax)) + other * stocks.people.sum()
    leaves = (
        np.sum(outside * state.output)
        + np.sum(state.rent * stocks.occupied)
        + income_tax
        + sales_tax
        + travel
    )
    return {
        "income_tax": income_tax,
        "sales_tax": sales_tax,
        "accounts_residual": abs(leaves / enters - 1),
    }
