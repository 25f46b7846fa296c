"""The study keys of `model = "city"`. docs/study.md describes each."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from urbeq.inputs.schema import (
    Count,
    Factor,
    NonNegative,
    Number,
    Positive,
    Rate,
    Section,
    Share,
    StudySettings,
    Timed,
    ZoneFiles,
    require_known,
)
from urbeq.inputs.transport_schema import Mode, Transport, TravelChange

Market = Literal["pooled", "by_use", "fixed"]


class Spillover(Section):
    strength: Annotated[Number, Field(ge=-5, le=5)] = 0.0
    decay: NonNegative = 1.0


class ModeTaste(Section):
    constant: Annotated[Number, Field(ge=-50, le=50)] = 0.0
    elasticity: Annotated[Positive, Field(le=20)]


class Skill(Section):
    housing_share: Share
    subsistence: NonNegative = 0.0
    ability_sd: Annotated[NonNegative, Field(le=3)] = 0.0
    abilities: str | None = None
    mean_wage: Positive | None = None
    commute_elasticity: Annotated[Positive, Field(le=20)]
    modes: dict[str, ModeTaste]
    amenity_spillover: Spillover = Spillover()
    bias_spillover: Annotated[Number, Field(ge=-1, le=1)] = 0.0

    @model_validator(mode="after")
    def _has_one_distribution(self) -> Self:
        if self.abilities and self.ability_sd:
            raise ValueError("give either abilities or ability_sd")
        return self


class CityZones(ZoneFiles):
    pool: Positive | None = None


class Calibration(Section):
    target: Literal["counts", "income"] = "counts"


class Households(Section):
    # At 1 or below, a Fréchet shock has no mean and welfare is infinite.
    dispersion: Annotated[Number, Field(gt=1, le=100)]
    ability_points: Annotated[Count, Field(le=200)] = 10
    migration_elasticity: NonNegative = 0.0

    @model_validator(mode="after")
    def _migration_comes_from_the_same_shocks(self) -> Self:
        if self.migration_elasticity > 0.95 * self.dispersion:
            raise ValueError("migration_elasticity can be at most 0.95 × dispersion; lower it")
        return self


class Analysis(Section):
    centre: str | None = None
    ring: str | None = None
    commutes: str | None = None


class Firms(Section):
    substitution: Annotated[Number, Field(ge=0.1)] = 1.5
    floor_share: Share
    span_of_control: Rate = 1.0
    dispersion: Annotated[Positive, Field(le=100)] = 5.0
    productivity_spillover: Spillover = Spillover()
    bias_decay: NonNegative = 1.0


class Developers(Section):
    market: Market = "pooled"
    supply_elasticity: Annotated[NonNegative, Field(le=50)]
    dispersion: Annotated[Positive, Field(le=100)] = 3.0


class Scale(Timed):
    kind: Literal["scale"]
    target: Literal["amenity", "productivity", "land", "times"]
    factor: Factor
    area: str | None = None
    skill: str | None = None
    mode: str | None = None

    @model_validator(mode="after")
    def _narrows_its_own_target(self) -> Self:
        for key, target in (("skill", "amenity"), ("mode", "times")):
            if self.given(key) and self.target != target:
                raise ValueError(f"{key} applies only to target = '{target}'; remove it")
        return self


Change = Annotated[TravelChange | Scale, Field(discriminator="kind")]


class Scenario(Section):
    market: Market | None = None
    changes: tuple[Change, ...] = ()


class CitySettings(StudySettings):
    model: Literal["city"] = "city"
    zones: CityZones
    calibration: Calibration = Calibration()
    skills: Annotated[dict[str, Skill], Field(min_length=1, max_length=100)]
    households: Households
    firms: Firms
    developers: Developers
    modes: Annotated[dict[str, Mode], Field(min_length=1, max_length=100)]
    transport: Transport = Transport()
    analysis: Analysis = Analysis()
    scenarios: dict[str, Scenario] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _names_are_defined(self) -> Self:
        for name, skill in self.skills.items():
            for mode in skill.modes:
                require_known(f"skills.{name}.modes", "mode", mode, self.modes)
            for mode in sorted(self.modes.keys() - skill.modes.keys()):
                raise ValueError(
                    f"skills.{name}.modes.{mode} is missing; give its constant and elasticity"
                )
        for key in self.analysis.given("centre", "ring"):
            require_known(f"analysis.{key}", "area", getattr(self.analysis, key), self.areas)
        return self
