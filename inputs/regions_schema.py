"""The study keys of `model = "regions"`. docs/regions.md describes each."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from urbeq.inputs.schema import (
    Factor,
    Label,
    NonNegative,
    Number,
    Positive,
    Section,
    Share,
    StudySettings,
    Timed,
)

TaxRate = Annotated[NonNegative, Field(lt=1)]


class Households(Section):
    goods_share: Share
    dispersion: Annotated[Positive, Field(le=100)]


class Trade(Section):
    kind: Literal["krugman", "eaton_kortum"] = "krugman"
    substitution: Annotated[Number, Field(gt=1, le=50)] = 5.0
    elasticity: Annotated[Positive, Field(le=50)] | None = None
    workers_per_firm: Positive = 16.1
    free_km: Positive = 1.0
    distance_elasticity: Annotated[NonNegative, Field(le=5)] = 0.33
    distances: str | None = None
    km_per_unit: Positive = 1.0
    network: str | None = None
    costs: str | None = None
    flows: str | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if len(self.given("distances", "network", "costs", "flows")) > 1:
            raise ValueError("give at most one of distances, network, costs and flows")
        if self.elasticity and self.kind == "krugman":
            raise ValueError("Krugman's trade elasticity is substitution − 1; remove elasticity")
        return self


class Migration(Section):
    cost: Annotated[Number, Field(ge=1)] = 1.0
    distance_elasticity: Annotated[NonNegative, Field(le=5)] = 0.0
    costs: str | None = None
    origins: str = "population"


class Government(Section):
    public_goods: Annotated[NonNegative, Field(le=1)] = 0.0
    congestion: Annotated[NonNegative, Field(le=2)] = 1.0
    tax: TaxRate | str = 0.0
    transfer: Number | str = 0.0


class Border(Timed):
    kind: Literal["border"]
    area: str
    factor: Factor
    target: Literal["trade", "migration"] = "trade"


class Scale(Timed):
    kind: Literal["scale"]
    target: Literal["amenity", "productivity", "land", "trade", "migration"]
    factor: Factor
    area: str | None = None


class Road(Timed):
    kind: Literal["road"]
    from_zone: Label
    to_zone: Label
    km: Positive


class Flood(Timed):
    kind: Literal["flood"]
    share: TaxRate | str
    area: str | None = None


class Fiscal(Timed):
    kind: Literal["tax", "transfer"]
    rate: Annotated[Number, Field(gt=-1, lt=1)]
    area: str | None = None


Change = Annotated[Border | Scale | Road | Flood | Fiscal, Field(discriminator="kind")]


class Scenario(Section):
    changes: tuple[Change, ...] = ()


class RegionsSettings(StudySettings):
    model: Literal["regions"]
    households: Households
    trade: Trade = Trade()
    migration: Migration | None = None
    government: Government = Government()
    scenarios: dict[str, Scenario] = Field(default_factory=dict)

    @property
    def has_origins(self) -> bool:
        changes = (change for each in self.scenarios.values() for change in each.changes)
        return bool(self.migration) or any(getattr(x, "target", "") == "migration" for x in changes)
