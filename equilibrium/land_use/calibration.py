"""The constants that return the base year, and the parameters that give the target elasticities.

Each elasticity is an own one with all other prices fixed, averaged with its quantities as weights.
"""

import numpy as np
from scipy.special import logit

from urbeq.equilibrium.congestion import Convergence
from urbeq.equilibrium.land_use.buildings import Development, Landlords, discounting
from urbeq.equilibrium.land_use.consumers import Consumers, delivered, incomes
from urbeq.equilibrium.land_use.economy import Base
from urbeq.equilibrium.land_use.production import Importers, Technology
from urbeq.equilibrium.land_use.trips import Journeys, Modes, travel_by
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import ConvergenceError, InputError
from urbeq.inputs.land_use_data import LandUseData
from urbeq.inputs.land_use_schema import LandUseSettings
from urbeq.inputs.zones import Zones
from urbeq.numerics.fixed_point import Problem, Watch, find_rest_point
from urbeq.numerics.sums import ratio
from urbeq.transport.travel import RoadMode, Travel

_SWEEPS = 5000


def calibrate(
    settings: LandUseSettings,
    zones: Zones,
    data: LandUseData,
    travel: Travel,
    tolerance: float,
    watch: Watch | None,
) -> tuple[Base, Convergence]:
    """Trips depend on the costs of travel and cause them, so the two are found together."""
    occupancy = np.array([[1 - x.vacancy] for x in settings.buildings.values()]) * np.ones(
        len(zones)
    )
    technology = _technology(settings, data, occupancy)
    output = data.wage * data.jobs / (technology.labour_share * technology.local_labour)
    car = next((m for m, x in enumerate(travel.modes.values()) if isinstance(x, RoadMode)), 0)
    alike = np.full((len(travel.modes), len(zones), len(zones)), 1 / len(travel.modes))
    journeys = travel_by(travel, zones, alike, np.zeros(alike.shape[1:]), None, None, 1e-4)
    quickest = Modes(1.0, np.zeros(len(zones)), car).chances(journeys.cost)
    journeys = travel_by(
        travel, zones, quickest, np.zeros(alike.shape[1:]), journeys.traffic, None, 1e-4
    )
    found: dict = {"journeys": journeys}

    def packed(journeys: Journeys) -> Floats:
        return np.log([journeys.time, 1 + journeys.money, *journeys.cost]).ravel()

    def error(assumed: Floats) -> Floats:
        time, money, *cost = np.exp(assumed).reshape(-1, len(zones), len(zones))
        consumers, income, bought = _consumers(settings, data, output, occupancy, time, money - 1)
        errands = consumers.trips_per_unit / 365 * bought.sum(axis=1)
        trips = data.workers.sum() * consumers.working.sum(axis=(1, 2)) + errands
        modes = _modes(settings, data, np.array(cost), trips, car)
        last, gap = found["journeys"].traffic, 1e-3 * settings.solver.road_tolerance**1.5
        journeys = travel_by(travel, zones, modes.chances(np.array(cost)), trips, last, None, gap)
        found.update(
            consumers=consumers,
            income=income,
            bought=bought,
            errands=errands,
            modes=modes,
            journeys=journeys,
        )
        return packed(journeys) - assumed

    problem = Problem(
        error,
        0.7,
        lambda at: (
            f"the calibration of travel from zone {zones.ids[at // len(zones) % len(zones)]}"
        ),
    )
    rest = find_rest_point(
        problem, packed(journeys), tolerance / 10, settings.solver.iterations, watch
    )
    paid = np.zeros_like(data.rent)
    paid[data.is_housing] = (1 - found["consumers"].goods_share) * found["income"].T
    paid[~data.is_housing] = np.einsum(
        "rz,rzk->kz", technology.floor_share * output, technology.floor_mix
    )[:-1]
    floor, landlords = paid / data.rent / occupancy, _landlords(settings, data, occupancy)
    development = _development(settings, zones, data, floor, landlords)
    base = Base(
        settings=settings,
        zones=zones,
        data=data,
        consumers=found["consumers"],
        technology=technology,
        importers=_importers(settings, zones, data, output, found["bought"].sum(axis=0)),
        landlords=landlords,
        development=development,
        modes=found["modes"],
        journeys=found["journeys"],
        errands=found["errands"],
        output=output,
        floor=floor,
        occupancy=occupancy,
        land=np.vstack([data.vacant_m2, floor / development.density]).T,
    )
    return base, Convergence(rest.residual, rest.iterations)


def _shares_of_rent(data: LandUseData, occupancy: Floats, kinds: np.ndarray) -> Floats:
    """By (zone, building of one use)."""
    paid = (data.floor_mix * data.rent * occupancy)[kinds].T
    return ratio(paid, paid.sum(axis=1, keepdims=True))


def _technology(settings: LandUseSettings, data: LandUseData, occupancy: Floats) -> Technology:
    def of_sectors(key: str) -> Floats:
        return np.array([[getattr(sector, key)] for sector in settings.sectors.values()])

    # At a given revenue, the elasticity of local labour to its wage is −(σ·(1 − share) + share).
    sigma = settings.elasticities.labour_substitution
    local = (-settings.elasticities.labour_demand - sigma) / (1 - sigma)
    inside = (1 - of_sectors("outside_floor"))[:, :, None] * _shares_of_rent(
        data, occupancy, ~data.is_housing
    )
    mix = np.concatenate([inside, 1 - inside.sum(axis=2, keepdims=True)], axis=2)
    return Technology(
        of_sectors("labour_share"),
        of_sectors("floor_share"),
        local,
        sigma,
        of_sectors("floor_substitution"),
        mix,
    )


def _consumers(
    settings: LandUseSettings,
    data: LandUseData,
    output: Floats,
    occupancy: Floats,
    time: Floats,
    money: Floats,
) -> tuple[Consumers, Floats, Floats]:
    """Also their income by (home, housing), and the units bought by (home, sector, shop)."""
    own, targets, everybody = (
        settings.consumers,
        settings.elasticities,
        data.workers + data.non_workers,
    )
    seed = np.exp(-own.commute_decay * time) if data.commutes is None else data.commutes + 1e-9
    flows = _balanced(seed, data.workers, data.jobs.sum(axis=0))
    by_job = flows[:, None, :] * ratio(data.jobs, data.jobs.sum(axis=0))
    housing = _shares_of_rent(data, occupancy, data.is_housing)
    working, resting = incomes(own, data, data.wage, money)
    others = 1 - data.jobs / data.jobs.sum()
    dispersion = targets.labour_supply / np.average(
        others * data.wage * (1 - data.income_tax) / working, weights=by_job
    )
    movable = [np.sum(x * (1 - x / x.sum())) for x in (data.workers, data.non_workers)]
    goods = 1 + targets.rent * everybody.sum() / sum(movable) / dispersion
    if goods <= 0:
        raise InputError(
            "elasticities.rent would need more than all income for housing. Raise "
            "labour_supply, or weaken it."
        )
    income = np.sum(by_job * working, axis=(1, 2)) + data.non_workers * resting
    weight = output * (1 if data.shopping is None else ratio(data.shopping, output.sum(axis=0)))
    yearly_trips = 365 * own.shopping_trips * everybody.sum()
    draw, nearness, per_unit = (
        weight.copy(),
        np.exp(-own.shopping_decay * (time - time.min()))[:, None, :] + 1e-200,
        0.0,
    )
    for _ in range(_SWEEPS):
        spending = draw * nearness / np.sum(draw * nearness, axis=(1, 2), keepdims=True)
        bought = (
            goods
            * income[:, None, None]
            * spending
            / delivered(data, np.ones_like(output), money, per_unit)
        )
        short = ratio(weight / weight.sum(), bought.sum(axis=0) / bought.sum(), otherwise=1.0)
        if max(np.abs(short - 1).max(), abs(per_unit * bought.sum() / yearly_trips - 1)) < 1e-13:
            break
        draw, per_unit = draw * short, yearly_trips / bought.sum()
        if per_unit > 1e3:
            raise InputError(
                "consumers.shopping_trips would cost more than consumers spend. Lower it."
            )
    else:
        raise ConvergenceError("Shopping could not be balanced. Lower consumers.shopping_decay.")
    consumers = Consumers(
        settings=own,
        data=data,
        dispersion=float(dispersion),
        goods_share=float(goods),
        time_weight=float(targets.travel_time * data.workers.sum() / movable[0] / dispersion),
        trips_per_unit=float(per_unit),
        working=by_job[:, None] * housing[:, :, None, None] / by_job.sum(),
        resting=data.non_workers[:, None] * housing / data.non_workers.sum(),
        spending=spending,
        time=time,
        money=money,
    )
    return consumers, income[:, None] * housing, bought


def _balanced(seed: Floats, rows: Floats, columns: Floats) -> Floats:
    for _ in range(_SWEEPS):
        seed = seed * ratio(columns, seed.sum(axis=0))
        seed = seed * (short := ratio(rows, seed.sum(axis=1), otherwise=1.0))[:, None]
        if np.abs(short[rows > 0] - 1).max() < 1e-13:
            return seed
    raise ConvergenceError(
        "Commutes could not be balanced. Lower consumers.commute_decay, or connect the zones."
    )


def _modes(
    settings: LandUseSettings, data: LandUseData, cost: Floats, trips: Floats, car: int
) -> Modes:
    modes = Modes(1 / float(np.average(cost.min(axis=0), weights=trips)), np.zeros(len(trips)), car)
    for _ in range(_SWEEPS if len(cost) > 1 else 0):
        chance = modes.chances(cost)[car]
        elasticity = -modes.dispersion * np.average(
            cost[car] * (1 - chance), weights=trips * chance
        )
        short, shift = np.log(settings.elasticities.car_cost / elasticity), np.zeros(len(trips))
        if data.car_share is not None:
            found = ratio(np.sum(trips * chance, axis=1), trips.sum(axis=1), otherwise=0.5)
            shift = np.where(trips.any(axis=1), logit(data.car_share) - logit(found), 0.0)
        if max(abs(short), np.abs(shift).max()) < 1e-12:
            break
        if not abs(short) < 20:
            raise InputError(
                "No choice of modes has this elasticities.car_cost and these car shares. Weaken it."
            )
        modes = Modes(
            modes.dispersion * np.exp(0.7 * np.clip(short, -0.3, 0.3)), modes.constant + shift, car
        )
    return modes


def _importers(
    settings: LandUseSettings, zones: Zones, data: LandUseData, output: Floats, sold_locally: Floats
) -> Importers:
    spent = (output - sold_locally) * (1 + data.sales_tax)
    if (spent < 0).any():
        raise InputError(
            f"Zones {zones.name((spent < 0).any(axis=0))} sell more to consumers than they make. "
            "Lower their column 'shopping', or labour_share."
        )
    income = spent.sum(axis=1, keepdims=True) / [
        [x.importers_share] for x in settings.sectors.values()
    ]
    # The elasticity to an own price is −(e·(1 − share) + share).
    share = np.average(spent / income, weights=spent)
    return Importers(
        income, spent / income, float((-settings.elasticities.exports - share) / (1 - share))
    )


def _landlords(settings: LandUseSettings, data: LandUseData, occupancy: Floats) -> Landlords:
    elasticity = np.array([[x.supply_elasticity] for x in settings.buildings.values()])
    dispersion = elasticity / (data.rent * (1 - occupancy))
    return Landlords(dispersion, data.rent - logit(occupancy) / dispersion)


def _development(
    settings: LandUseSettings, zones: Zones, data: LandUseData, floor: Floats, landlords: Landlords
) -> Development:
    (beta, for_ever), kinds = discounting(settings.developers), settings.buildings.values()
    density, usual = np.array([[[x.density] for x in kinds], [[x.demolition] for x in kinds]])
    value = for_ever * landlords.income(data.rent)
    free = (data.construction_elasticity > 0) & (floor > 0) & (data.vacant_m2 > 0)
    demolition = np.where(free, usual, 0.0)
    construction = ratio(demolition * floor / density, data.vacant_m2)
    if (crowded := construction.sum(axis=0) >= 0.9).any():
        raise InputError(
            f"Zones {zones.name(crowded)} have too little vacant land to replace what is "
            "demolished. Raise vacant_km2, or set it to 0 for a fixed stock."
        )
    # Φ₀·κ for each type. The most responsive one keeps all of a rise in value.
    response = free * data.construction_elasticity / (beta * density * value * (1 - construction))
    land_dispersion = np.where(free.any(axis=0), response.max(axis=0), 1.0)
    return Development(
        settings=settings.developers,
        density=density,
        value=value,
        land_value=for_ever * data.land_rent,
        demolition=demolition,
        construction=construction,
        dispersion=np.where(free, data.construction_elasticity, 1.0)
        / (beta * value * (1 - demolition)),
        land_dispersion=land_dispersion,
        capture=response / land_dispersion,
    )
