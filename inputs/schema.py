"""The parts of a study file that do not depend on the economy."""

from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from urbeq.inputs.limits import MAX_HOUSEHOLDS

STUDY_FORMAT = 1


def _number_as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _whole(value: Any) -> Any:
    whole = isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer()
    return int(value) if whole else value


# Strict, so that `true` or "5" is not taken for a number.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(gt=0, lt=1)]
Rate = Annotated[Number, Field(gt=0, le=1)]
Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=1)]
Label = Annotated[str, BeforeValidator(_number_as_text)]


class Section(BaseModel):
    """A table of a study file: frozen, and closed to unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def given(self, *keys: str) -> set[str]:
        return {key for key in keys if getattr(self, key) is not None}


class ZoneFiles(Section):
    file: str
    shapes: str | None = None
    crs: Label | None = None


class Area(Section):
    ids: tuple[Label, ...] | None = None
    column: str | None = None
    values: tuple[Label, ...] | None = None
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        forms = [{"ids"}, {"column", "values"}, {"column", "min", "max"}]
        forms += [{"column", "min"}, {"column", "max"}]
        if self.given("ids", "column", "values", "min", "max") not in forms:
            raise ValueError("give { ids }, { column, values } or { column, min, max }")
        return self


class Agents(Section):
    households: Annotated[Count, Field(le=MAX_HOUSEHOLDS)] = 100_000
    steps: Count = 200
    revision: Rate = 0.2
    rebuild: Rate = 0.1
    belief_gain: Rate | None = None
    belief_cap: Positive | None = None
    households_per_firm: Annotated[Number, Field(ge=1)] = 4.0
    parcels_per_zone: Annotated[Count, Field(le=100_000)] = 200
    rent_bound: Annotated[Number, Field(gt=1)] = 10.0
    road_gap: Share = 1e-5


class Solver(Section):
    tolerance: Share = 1e-10
    road_tolerance: Share = 1e-6
    iterations: Count = 5000


class StudySettings(Section):
    format: Literal[1] = 1
    title: str = ""
    currency: str = ""
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    zones: ZoneFiles
    areas: dict[str, Area] = {}
    agents: Agents = Agents()
    solver: Solver = Solver()
