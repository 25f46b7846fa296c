"""The parts of a study file that do not depend on the economy."""

import re
from collections.abc import Iterable
from numbers import Real
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from urbeq.inputs.errors import suggestion
from urbeq.inputs.limits import MAX_HOUSEHOLDS, MAX_STEPS

STUDY_FORMAT = 1
BASELINE = "baseline"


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
Step = Annotated[Whole, Field(ge=0, le=MAX_STEPS)]
Outlook = Literal["myopic", "adaptive", "forward"]
Factor = Annotated[Positive, Field(ge=1e-6, le=1e6)]
Label = Annotated[str, BeforeValidator(_number_as_text)]


class Section(BaseModel):
    """A table of a study file: frozen, and closed to unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def given(self, *keys: str) -> set[str]:
        return {key for key in keys if getattr(self, key) is not None}


class Column(Section):
    """Where a column of the zone table comes from. Plain text is short for `{ from = text }`."""

    model_config = ConfigDict(serialize_by_alias=True)
    source: Annotated[str | None, Field(alias="from")] = None
    times: Positive = 1.0
    value: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _takes_a_name(cls, given: Any) -> Any:
        return {"from": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _is_read_or_given(self) -> Self:
        if self.value is not None and (self.source or self.times != 1):
            raise ValueError("give either a value, or from and times")
        return self


class ZoneFiles(Section):
    file: str
    shapes: str | None = None
    crs: Label | None = None
    join: tuple[str, ...] = ()
    columns: dict[str, Column] = {}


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


class Timed(Section):
    """A change, with the steps at which it is announced, starts and ends."""

    gradual: ClassVar[bool] = True  # can it be partly in force?
    start: Step = 0
    end: Step | None = None
    phase_in: Annotated[Count, Field(le=200)] = 1
    announce: Step | None = None

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise ValueError(f"end = {self.end} must come after start = {self.start}; raise it")
        if self.known_from > self.start:
            raise ValueError(f"announce cannot come after start = {self.start}; lower it")
        if self.phase_in > 1 and not self.gradual:
            raise ValueError("this kind of change is all or nothing; remove phase_in")
        return self

    @property
    def known_from(self) -> int:
        return self.start if self.announce is None else self.announce

    @property
    def turning_points(self) -> set[int]:
        steps = range(self.start, self.start + self.phase_in)
        return {min(step, self.end or step) for step in steps} | {self.end or self.start}

    def weight_at(self, step: int) -> float:
        if step < self.start or step >= (self.end or step + 1):
            return 0.0
        return min((step - self.start + 1) / self.phase_in, 1.0)


class Time(Section):
    step_years: Annotated[Positive, Field(le=100)] = 1.0
    discount_rate: Annotated[Positive, Field(le=1)] = 0.04
    speeds: Annotated[tuple[Positive, ...], Field(max_length=20)] = (0.5, 2.0)

    @property
    def discount(self) -> float:
        """The worth of the next step."""
        return (1 + self.discount_rate) ** -self.step_years


class Selection(Section):
    starts: Annotated[Count, Field(le=10_000)] | None = None
    replications: Annotated[Whole, Field(ge=0, le=100_000)] = 20
    households: tuple[Annotated[Count, Field(le=MAX_HOUSEHOLDS)], ...] = ()
    revision: tuple[Rate, ...] = ()
    expectations: tuple[Outlook, ...] = ()
    mixtures: tuple[Share, ...] = (0.2, 0.4, 0.6, 0.8)
    parameter: str | None = None
    range: tuple[Number, Number] | None = None
    shock_steps: Annotated[Count, Field(le=MAX_STEPS)] = 10

    @model_validator(mode="after")
    def _follows_a_range(self) -> Self:
        if len(self.given("parameter", "range")) == 1:
            raise ValueError("give parameter and range = [from, to] together")
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("range must go from a lower value to a higher one; swap them")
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
    expectations: Outlook = "adaptive"
    horizon: Annotated[Count, Field(le=MAX_STEPS)] | None = None
    moving_cost: Annotated[NonNegative, Field(lt=1)] = 0.0
    turnover: Annotated[NonNegative, Field(le=1)] = 0.0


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
    time: Time | None = None
    selection: Selection = Selection()
    scenarios: dict[str, Any] = Field(default_factory=dict)

    named_sections: ClassVar[tuple[str, ...]] = (
        "skills",
        "modes",
        "sectors",
        "buildings",
        "scenarios",
    )

    @model_validator(mode="after")
    def _names_are_usable_and_defined(self) -> Self:
        if BASELINE in self.scenarios or "all" in getattr(self, "skills", ()):
            raise ValueError("a scenario cannot be named 'baseline', nor a skill 'all'; rename it")
        for section in self.named_sections:
            for name in getattr(self, section, ()):
                if not re.fullmatch(r"\S(.*\S)?", name):
                    raise ValueError(f"{section}: the name {name!r} is blank or padded; rename it")
        for name, scenario in self.scenarios.items():
            for at, change in enumerate(scenario.changes):
                for key in ("area", "mode", "skill", "sector"):
                    if (value := getattr(change, key, None)) is not None:
                        where = f"scenarios.{name}.changes.{at}"
                        require_known(where, key, value, getattr(self, f"{key}s"))
        return self

    @property
    def calendar(self) -> Time:
        return self.time or Time()

    @property
    def wants_transition(self) -> bool:
        """Whether the study says anything about time."""
        changes = (change for each in self.scenarios.values() for change in each.changes)
        timed = any(change.turning_points != {0} for change in changes)
        return timed or self.time is not None or self.agents.expectations == "forward"


def require_known(where: str, noun: str, name: str, known: Iterable[str]) -> None:
    if name not in known:
        raise ValueError(f"{where}: unknown {noun} '{name}'. {suggestion(name, known)}")
