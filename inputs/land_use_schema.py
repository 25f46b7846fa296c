"""The study keys of `model = "land_use"`. docs/land_use.md describes each.

The default elasticities are those of Anas and Chang's Table A.1. Other defaults are assumed.
"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from urbeq.inputs import schema
from urbeq.inputs.schema import (
    BASELINE,
    Factor,
    NonNegative,
    Number,
    Positive,
    Section,
    Share,
    StudySettings,
    Timed,
    require_known,
)
from urbeq.inputs.transport_schema import Mode, Transport, TravelChange

Negative = Annotated[Number, Field(lt=0, ge=-20)]
AboveOne = Annotated[Number, Field(gt=1, le=50)]
Fraction = Annotated[NonNegative, Field(lt=1)]
Formula = Literal["fixed", "paper", "ciccone", "graham"]


class Consumers(Section):
    other_income: Positive = 9000.0
    work_days: Annotated[Positive, Field(le=365)] = 250.0
    shopping_trips: Positive = 1.71
    substitution: AboveOne = 2.0
    commute_decay: NonNegative = 0.02
    shopping_decay: NonNegative = 0.04
    commutes: str | None = None


class Taxes(Section):
    income: Fraction | str = 0.15
    sales: Fraction | str = 0.1


class Sector(Section):
    labour_share: Share = 0.7
    floor_share: Share = 0.08
    floor_substitution: AboveOne = 2.0
    outside_floor: Share = 0.3
    importers_share: Share = 0.1

    @model_validator(mode="after")
    def _leaves_room_for_capital(self) -> Self:
        if self.labour_share + self.floor_share > 1:
            raise ValueError("labour_share and floor_share add up to more than 1; lower one")
        return self


class Building(Section):
    use: Literal["housing", "business"]
    density: Positive
    supply_elasticity: Annotated[Positive, Field(le=10)]
    construction_elasticity: Annotated[NonNegative, Field(le=10)] | str
    vacancy: Share = 0.08
    demolition: Share = 0.08


_BUILDINGS = {
    name: Building.model_validate(
        {"use": use, "density": density, "supply_elasticity": supply, "construction_elasticity": x}
    )
    for name, use, density, supply, x in (
        ("single_family", "housing", 0.4, 0.25, 0.04),
        ("multi_family", "housing", 1.5, 0.25, 0.42),
        ("office", "business", 1.5, 0.5, 0.68),
        ("store", "business", 0.8, 0.5, 0.97),
        ("industrial", "business", 0.5, 0.5, 0.70),
    )
}


class Elasticities(Section):
    travel_time: Negative = -0.46
    rent: Negative = -0.37
    labour_supply: Annotated[Positive, Field(le=50)] = 1.04
    labour_demand: Negative = -0.95
    labour_substitution: Annotated[Positive, Field(le=20)] = 0.9
    car_cost: Negative = -0.7
    exports: Annotated[Number, Field(lt=-1, ge=-20)] = -1.8

    @model_validator(mode="after")
    def _labour_demand_is_possible(self) -> Self:
        low, high = sorted((self.labour_substitution, 1.0))
        if not low < -self.labour_demand < high:
            raise ValueError(
                "−labour_demand must lie between labour_substitution and 1; change one"
            )
        return self


class Developers(Section):
    interest: Share = 0.04
    horizon_years: Annotated[schema.Count, Field(le=50)] = 5


class Agglomeration(Section):
    formula: Formula = "fixed"
    strength: Annotated[NonNegative, Field(le=2)] | None = None
    decay: Annotated[NonNegative, Field(le=10)] | None = None


class PricedTransport(Transport):
    value_of_time: Positive = 12.0
    fuel_price: NonNegative = 1.3
    inner_delay: NonNegative = 0.3


class Time(schema.Time):
    step_years: Annotated[Positive, Field(le=100)] = 5.0


class Scale(Timed):
    kind: Literal["scale"]
    target: Literal[
        "amenity", "productivity", "times", "outside_wage", "workers", "non_workers", "exports"
    ]
    factor: Factor
    area: str | None = None
    mode: str | None = None
    sector: str | None = None

    @model_validator(mode="after")
    def _narrows_its_own_target(self) -> Self:
        allowed = {
            "area": ("amenity", "productivity", "times", "outside_wage"),
            "mode": ("times",),
            "sector": ("productivity", "exports"),
        }
        for key, targets in allowed.items():
            if self.given(key) and self.target not in targets:
                raise ValueError(f"{key} does not apply to target = '{self.target}'; remove it")
        return self


class Scenario(Section):
    changes: tuple[Annotated[TravelChange | Scale, Field(discriminator="kind")], ...] = ()
    after: str = BASELINE
    agglomeration: Formula | None = None
    open: bool = False
    cost: Positive | None = None


class LandUseSettings(StudySettings):
    model: Literal["land_use"]
    consumers: Consumers = Consumers()
    taxes: Taxes = Taxes()
    sectors: Annotated[dict[str, Sector], Field(min_length=1, max_length=50)]
    buildings: Annotated[dict[str, Building], Field(max_length=50)] = _BUILDINGS
    elasticities: Elasticities = Elasticities()
    developers: Developers = Developers()
    agglomeration: Agglomeration = Agglomeration()
    modes: Annotated[dict[str, Mode], Field(min_length=1, max_length=100)]
    transport: PricedTransport = PricedTransport()
    time: Time | None = None
    scenarios: dict[str, Scenario] = Field(default_factory=dict)

    @property
    def calendar(self) -> Time:
        return self.time or Time()

    def changes_of(self, name: str) -> tuple[TravelChange | Scale, ...]:
        """A scenario's own changes, after those of the scenario that it follows."""
        if name == BASELINE:
            return ()
        return self.changes_of(self.scenarios[name].after) + self.scenarios[name].changes

    def formula_of(self, name: str) -> Formula:
        if name == BASELINE:
            return self.agglomeration.formula
        return self.scenarios[name].agglomeration or self.formula_of(self.scenarios[name].after)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if len({building.use for building in self.buildings.values()}) < 2:
            raise ValueError("buildings: give at least one for housing and one for business")
        if self.calendar.step_years > self.developers.horizon_years:
            raise ValueError("time.step_years is longer than developers.horizon_years; shorten it")
        earlier = [BASELINE]
        for name, scenario in self.scenarios.items():
            require_known(f"scenarios.{name}.after", "earlier scenario", scenario.after, earlier)
            earlier.append(name)
        return self
