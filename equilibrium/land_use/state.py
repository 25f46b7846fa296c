"""The land-use economy at one step: its populations added up, and its prices."""

from dataclasses import dataclass

import numpy as np

from urbeq.equilibrium.land_use.economy import Base, Policy
from urbeq.equilibrium.land_use.trips import Journeys
from urbeq.equilibrium.mechanics import HOUSEHOLDS, Crowds, at_least
from urbeq.equilibrium.protocols import Columns
from urbeq.inputs.arrays import Floats

FIRMS, LANDLORDS, DEVELOPERS = "firms", "landlords", "developers"
MODES, ERRANDS, SIZE = "modes", "errands", "size"


@dataclass(frozen=True, eq=False)
class Stocks:
    people: Floats  # workers and non-workers
    one_person: float  # the people in one agent
    workers: Floats  # by (home, housing, sector, workplace)
    non_workers: Floats  # by (home, housing)
    jobs: Floats  # by (sector, zone), and at least half an agent
    floor_shares: Floats  # of firms, by (sector, zone, option)
    floor_luck: Floats
    firm_rent: Floats  # about what one firm agent pays, by zone
    land: Floats  # by (zone, vacant or building)
    floor: Floats  # by (building, zone)
    occupied: Floats

    @property
    def commutes(self) -> Floats:
        return self.workers.sum(axis=(1, 2))


@dataclass(frozen=True, eq=False)
class Prices:
    """By (sector, zone) or (building, zone)."""

    logs: Columns
    wage: Floats
    rent: Floats
    price: Floats
    output: Floats  # in money, before tax, as are exports
    exports: Floats
    import_prices: Floats  # the importers' index, by (sector, 1)
    local_labour: Floats
    productivity: Floats
    errands: Floats  # daily, by (home, shop)
    people: Floats
    journeys: Journeys


def stocks_of(base: Base, world: Policy, crowds: Crowds) -> Stocks:
    data, households, firms = base.data, crowds[HOUSEHOLDS], crowds[FIRMS]
    people = np.concatenate(
        [world.workers * data.workers.sum(), world.non_workers * data.non_workers.sum()]
    )
    people = people * crowds[SIZE].stock
    workers, non_workers = base.consumers.split(people[:, None] * households.stock)
    one_person = float(np.mean(people[:, None] * households.grain))
    land, density = crowds[DEVELOPERS].stock, base.development.density
    floor = at_least(density * land[:, 1:].T, density * crowds[DEVELOPERS].grain, base.floor)
    letting = crowds[LANDLORDS]
    one_landlord = np.broadcast_to(letting.grain, letting.stock.shape)[:, 1].reshape(floor.shape)
    occupancy = at_least(letting.stock[:, 1].reshape(floor.shape), one_landlord, base.occupancy)
    one_firm = np.broadcast_to(firms.grain, firms.stock.shape)[:, 0].reshape(data.jobs.shape)
    return Stocks(
        people=people,
        one_person=one_person,
        workers=workers,
        non_workers=non_workers,
        jobs=at_least(workers.sum(axis=(0, 1)), one_person, data.jobs),
        floor_shares=firms.stock.reshape(base.technology.floor_mix.shape),
        floor_luck=firms.luck.reshape(data.jobs.shape),
        firm_rent=(one_firm * base.technology.floor_share * base.output).mean(axis=0),
        land=land,
        floor=floor,
        occupied=floor * occupancy,
    )


def log_prices(
    base: Base, wage: Floats, rent: Floats, basket: Floats, journeys: Journeys, errands: Floats
) -> Columns:
    with np.errstate(divide="ignore"):
        return {
            "wage": np.log(wage * (base.data.jobs > 0)),
            "rent": np.log(rent * (base.floor > 0)),
            "basket": np.log(basket),
            "time": np.log(journeys.time),
            "money": np.log1p(journeys.money),
            "cost": np.log(journeys.cost),
            ERRANDS: np.log(errands),
            SIZE: np.zeros(1),
        }


def base_prices(base: Base) -> Prices:
    data, ones, importers = base.data, np.ones_like(base.data.wage), base.importers
    return Prices(
        logs=log_prices(base, data.wage, data.rent, ones[0], base.journeys, base.errands),
        wage=data.wage,
        rent=data.rent,
        price=ones,
        output=base.output,
        exports=importers.income * importers.shares / (1 + data.sales_tax),
        import_prices=ones[:, :1],
        local_labour=base.technology.local_labour * ones,
        productivity=ones,
        errands=base.errands,
        people=np.array([data.workers.sum(), data.non_workers.sum()]),
        journeys=base.journeys,
    )
