"""The study keys that describe modes of travel and changes to them."""

from typing import Literal, Self

from pydantic import model_validator

from urbeq.inputs.schema import Positive, Section


class Mode(Section):
    times: str | None = None
    network: str | None = None
    access: Positive | str | None = None
    peak_share: Positive | None = None
    allow_islands: bool = False

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if len(self.given("times", "network")) != 1:
            raise ValueError("give either times (a matrix) or network (a GMNS folder)")
        road_keys = self.given("access", "peak_share")
        if self.times is not None and road_keys:
            raise ValueError(f"{min(road_keys)} applies only to a mode with a network; remove it")
        if self.network is not None and self.access is None:
            raise ValueError("give access: minutes at each end of a trip, or a column of the zones")
        return self


class ReplaceTimes(Section):
    kind: Literal["times"]
    mode: str
    file: str
    area: str | None = None


class Ban(Section):
    kind: Literal["ban"]
    mode: str
    area: str | None = None
