"""The base year of the land-use economy."""

from dataclasses import dataclass

import numpy as np

from urbeq.inputs.arrays import Floats, Mask
from urbeq.inputs.errors import InputError
from urbeq.inputs.land_use_schema import LandUseSettings
from urbeq.inputs.matrices import read_matrix
from urbeq.inputs.sources import Sources
from urbeq.inputs.zone_table import ZoneTable


@dataclass(frozen=True, eq=False)
class LandUseData:
    """Arrays are by zone, (sector, zone) or (building, zone). An absent market has the price 1."""

    workers: Floats  # by home
    non_workers: Floats
    jobs: Floats  # rescaled to the workers
    wage: Floats
    rent: Floats
    floor_mix: Floats  # only its shares within a zone and a use matter
    is_housing: Mask  # by building
    vacant_m2: Floats
    land_rent: Floats
    construction_elasticity: Floats
    income_tax: Floats
    sales_tax: Floats
    car_share: Floats | None
    shopping: Floats | None  # each zone's weight as a place to shop
    commutes: Floats | None


def read_land_use_data(
    table: ZoneTable, settings: LandUseSettings, sources: Sources
) -> LandUseData:
    def optional(column: str) -> Floats | None:
        return table.numbers(column) if column in table else None

    workers, non_workers = table.numbers("workers"), table.numbers("non_workers")
    jobs = np.array([table.numbers(f"jobs_{x}") for x in settings.sectors])
    is_housing = np.array([x.use == "housing" for x in settings.buildings.values()])
    in_use = np.where(is_housing[:, None], workers + non_workers > 0, jobs.any(axis=0))
    mix = np.array(
        [table.numbers(f"floor_{x}", y) for x, y in zip(settings.buildings, in_use, strict=True)]
    )
    mix, sound = np.where(in_use, mix, 0.0), not sources.faults
    wage, rent = (
        np.array(
            [
                np.where(n > 0, table.positive(f"{price}_{x}", sound & (n > 0)), 1.0)
                for x, n in zip(names, amounts, strict=True)
            ]
        )
        for price, names, amounts in (
            ("wage", settings.sectors, jobs),
            ("rent", settings.buildings, mix),
        )
    )
    ids, file = table.zones.ids, settings.consumers.commutes
    data = LandUseData(
        workers=workers,
        non_workers=non_workers,
        jobs=jobs * workers.sum() / max(jobs.sum(), 1e-300),
        wage=wage,
        rent=rent,
        floor_mix=mix,
        is_housing=is_housing,
        vacant_m2=1e6 * table.numbers("vacant_km2"),
        land_rent=table.numbers("land_rent") if "land_rent" in table else np.ones(len(ids)),
        construction_elasticity=np.array(
            [table.number_or_column(x.construction_elasticity) for x in settings.buildings.values()]
        ),
        income_tax=table.number_or_column(settings.taxes.income),
        sales_tax=table.number_or_column(settings.taxes.sales),
        car_share=optional("car_share"),
        shopping=optional("shopping"),
        commutes=np.nan_to_num(read_matrix(sources, file, ids, "workers")) if file else None,
    )
    if not sources.faults:
        with sources.collecting(str(table.table.path)):
            _check(data, table, in_use)
        if abs(jobs.sum() / max(workers.sum(), 1e-300) - 1) > 0.01:
            sources.note(
                f"{table.table.name}: {jobs.sum():,.0f} jobs were rescaled to "
                f"{workers.sum():,.0f} workers."
            )
    return data


def _check(data: LandUseData, table: ZoneTable, in_use: Mask) -> None:
    if min(np.count_nonzero(data.workers), np.count_nonzero(data.jobs.any(axis=0))) < 2 or not (
        data.non_workers.any() and data.jobs.any(axis=1).all()
    ):
        raise InputError(
            "needs workers and jobs in two zones or more, some non_workers, and jobs in every "
            "sector. Add them."
        )
    built = np.where(
        data.is_housing[:, None],
        *(data.floor_mix[x].any(axis=0) for x in (data.is_housing, ~data.is_housing)),
    )
    share = 0.5 if data.car_share is None else data.car_share
    for faulty, problem in (
        ((in_use & ~built).any(axis=0), "have people or jobs but no floor space for them"),
        (data.income_tax >= 1, "need an income tax below 1"),
        (
            np.broadcast_to((share <= 0) | (share >= 1), len(table.zones)),
            "need a car_share between 0 and 1",
        ),
    ):
        if faulty.any():
            raise InputError(f"zones {table.zones.name(faulty)} {problem}. Correct them.")
