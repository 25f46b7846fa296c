"""The study keys of `model = "system"`. docs/system.md describes each."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from urbeq.inputs import schema
from urbeq.inputs.schema import (
    Count,
    Factor,
    Label,
    NonNegative,
    Number,
    Positive,
    Rate,
    Section,
    Share,
    StudySettings,
    Timed,
    Whole,
)

FIRST_CALENDAR_YEAR, MAX_YEARS = 1000, 500
CalendarYear = Annotated[Whole, Field(ge=FIRST_CALENDAR_YEAR, le=9999)]
Elasticity = Annotated[NonNegative, Field(le=2)]
Days = Annotated[Positive, Field(le=366)]


class Households(Section):
    housing_share: Share = 0.25
    travel_share: Share = 0.1
    dispersion: Annotated[Positive, Field(le=1000)] = 20.0
    equal_utility: Annotated[bool, Field(strict=True)] = False
    mobility: Rate = 0.02

    @model_validator(mode="after")
    def _leaves_room_for_goods(self) -> Self:
        if self.housing_share + self.travel_share >= 1:
            raise ValueError("housing_share and travel_share must add up to less than 1")
        return self


class Firms(Section):
    substitution: Annotated[Number, Field(gt=1, le=50)] = 4.0
    scale_economies: Annotated[NonNegative, Field(le=0.5)] = 0.05
    wage_curve: Annotated[Number, Field(ge=-2, le=-0.01)] = -0.1
    mobility: Rate = 0.02


class Trade(Section):
    cost: NonNegative = 0.1
    per_100km: NonNegative = 0.03
    costs: str | None = None
    fuel_elasticity: Elasticity = 0.1


class Developers(Section):
    build_years: Annotated[Number, Field(ge=1, le=200)] = 10.0
    depreciation: Annotated[NonNegative, Field(lt=1)] = 0.01
    capital_share: Annotated[Share, Field(le=0.9)] = 0.5


class Macro(Section):
    file: str
    years: tuple[CalendarYear, CalendarYear] | None = None
    driver: str = "replay"
    fuel_supply: Elasticity = 0.3
    fuel_efficiency: Elasticity = 0.3
    energy_share: Annotated[NonNegative, Field(lt=1)] = 0.02


class Places(Section):
    file: str | None = None
    travel_minutes: Annotated[Positive, Field(le=600)] = 110.0
    days: Days = 300.0
    car_cost: NonNegative = 4000.0
    fare: NonNegative = 700.0
    rural_kph: Positive = 40.0


class CitySource(Section):
    """Where one city's places, or the overlap of their routes, come from."""

    study: str | None = None
    network: str | None = None
    overlap: str | None = None
    centre: Label | None = None

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        forms = {"study", "centre"}, {"network", "centre"}, {"overlap"}
        if self.given("study", "network", "overlap", "centre") not in forms:
            raise ValueError("give { study, centre }, { network, centre } or { overlap }")
        return self


class Radial(Section):
    rings: Annotated[Count, Field(le=1000)] = 10
    gradient: Annotated[NonNegative, Field(le=0.9)] = 0.5
    curvature: Annotated[Number, Field(ge=1.1, le=10)] = 2.0
    infrastructure_share: Annotated[Share, Field(le=0.2)] = 0.005
    mode_elasticity: Elasticity = 0.3
    days: Days = 225.0


class Climate(Section):
    co2_per_litre: Positive = 2.3
    ch4_per_litre: NonNegative = 0.00012
    n2o_per_litre: NonNegative = 0.00018
    horizon_year: CalendarYear | None = None


class Agents(schema.Agents):
    revision: Rate = 0.5
    rounds: Annotated[Count, Field(le=1000)] = 10

    @model_validator(mode="after")
    def _looks_back(self) -> Self:
        if self.expectations == "forward":
            raise ValueError("nobody in a system of cities looks ahead; use 'adaptive'")
        return self


class SpeedLimit(Timed):
    kind: Literal["speed_limit"]
    factor: Annotated[Positive, Field(ge=0.01, le=10)]
    within_km: Positive = 3.0
    area: str | None = None


class CarTax(Timed):
    kind: Literal["car_tax"]
    price: NonNegative
    recycle: Annotated[bool, Field(strict=True)] = True
    area: str | None = None


class CarbonPrice(Timed):
    kind: Literal["carbon_price"]
    price: NonNegative | str
    nation: Label | None = None


class FuelPrice(Timed):
    kind: Literal["fuel_price"]
    factor: Factor
    nation: Label | None = None


class UrbanInvestment(Timed):
    kind: Literal["urban_investment"]
    share: Annotated[NonNegative, Field(le=0.1)]
    area: str | None = None


class Scale(Timed):
    kind: Literal["scale"]
    target: Literal["amenity", "productivity", "transit_speed"]
    factor: Factor
    area: str | None = None


Change = Annotated[
    SpeedLimit | CarTax | CarbonPrice | FuelPrice | UrbanInvestment | Scale,
    Field(discriminator="kind"),
]


class Scenario(Section):
    changes: tuple[Change, ...] = ()


class SystemSettings(StudySettings):
    model: Literal["system"]
    macro: Macro
    places: Places | None = None
    cities: dict[str, CitySource] = Field(default_factory=dict)
    radial: Radial | None = None
    households: Households = Households()
    firms: Firms = Firms()
    trade: Trade = Trade()
    developers: Developers = Developers()
    climate: Climate = Climate()
    agents: Agents = Agents()
    scenarios: dict[str, Scenario] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_one_kind_of_city(self) -> Self:
        if bool(self.radial) == bool(self.places or self.cities):
            raise ValueError("give either [places], for cities of discrete places, or [radial]")
        if self.calendar.step_years != 1:
            raise ValueError("a step of a system of cities is a year; remove time.step_years")
        for name, scenario in self.scenarios.items() if self.radial else ():
            for change in scenario.changes:
                if change.kind == "speed_limit" or getattr(change, "target", "") == "transit_speed":
                    raise ValueError(f"scenarios.{name}: radial cities have no speeds to change")
        return self

    @property
    def wants_transition(self) -> bool:
        """Its results are a path already."""
        return False


def in_steps(change: Any, first_year: int) -> Any:
    """The change with its calendar years turned into years since the first."""
    dates = {key: getattr(change, key) for key in ("start", "end", "announce")}
    steps = {key: x - first_year for key, x in dates.items() if (x or 0) >= FIRST_CALENDAR_YEAR}
    return change.model_copy(update=steps)
