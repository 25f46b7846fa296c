"""The yearly exchange with a macro model, which a driver stands for.

1. The driver gives the year's national conditions.
2. Firms and people move, and the cities find their equilibrium.
3. The cities report their totals, which the driver sees next year.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import InputError, suggestion
from urbeq.inputs.system_schema import SystemSettings


@dataclass(frozen=True, eq=False)
class National:
    """By nation. The first six are 1 in the first year."""

    population: Floats
    capital: Floats
    productivity: Floats
    wage_floor: Floats
    travel_time: Floats
    fare: Floats
    fuel_price: Floats  # a litre
    litres_per_100km: Floats
    carbon_price: Floats  # a tonne of CO2-equivalent


@dataclass(frozen=True, eq=False)
class Report:
    """A year's totals, by nation."""

    gdp: Floats
    workers: Floats
    travel_km: Floats
    car_share: Floats
    litres: Floats
    pump_price: Floats  # of a litre, with taxes
    public_works: Floats


Driver = Callable[[National, Report, Report], National]
"""From the year's conditions as given, last year's report, and the baseline's report for it."""

_ADDED: dict[str, Driver] = {}


def replay(given: National, last: Report, usual: Report) -> National:
    return given


def respond(settings: SystemSettings, given: National, last: Report, usual: Report) -> National:
    """Fuel gets cheaper as less is bought, dear fuel makes cars frugal, and carbon costs output."""
    macro = settings.macro
    bought = (last.litres + 1) / (usual.litres + 1)
    dearness = last.pump_price / usual.pump_price
    surcharge = given.carbon_price * settings.climate.co2_per_litre / 1000 / given.fuel_price
    return replace(
        given,
        fuel_price=given.fuel_price * bought**macro.fuel_supply,
        litres_per_100km=given.litres_per_100km * dearness**-macro.fuel_efficiency,
        productivity=given.productivity * (1 + surcharge) ** -macro.energy_share,
    )


def add_driver(name: str, driver: Driver) -> None:
    """Make `macro.driver = "<name>"` mean this function, in this process."""
    if name in ("replay", "responsive"):
        raise InputError(f"'{name}' is one of urbeq's own drivers. Choose another name.")
    _ADDED[name] = driver


def driver_of(settings: SystemSettings) -> Driver:
    known: dict[str, Driver] = {"replay": replay, "responsive": partial(respond, settings)}
    known |= _ADDED
    if (name := settings.macro.driver) not in known:
        raise InputError(f"macro.driver: unknown driver '{name}'. {suggestion(name, known)}")
    return known[name]
