"""The study keys that describe modes of travel and changes to them."""

import datetime
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from urbeq.inputs.schema import Label, NonNegative, Positive, Section, Timed


def _clock_text(value: Any) -> str:
    if not re.fullmatch(r"\d{1,2}:[0-5]\d(:[0-5]\d)?", str(value)):
        raise ValueError(f"'{value}' is not a time of day such as \"07:30\"")
    return str(value)


def clock_minutes(text: str) -> float:
    return sum(int(part) * 60.0 ** (1 - at) for at, part in enumerate(text.split(":")))


Clock = Annotated[str, BeforeValidator(_clock_text)]


class Fuel(Section):
    """Litres per km = `per_km` + `per_hour` / v + `drag` · v², at v km/h. Assumed values."""

    per_km: NonNegative = 0.03
    per_hour: NonNegative = 1.2
    drag: NonNegative = 2e-6
    co2_per_litre: NonNegative = 2.3


class Transport(Section):
    value_of_time: Positive | None = None
    trips_per_year: Positive = 220.0
    fuel: Fuel = Fuel()


class Feeder(Section):
    minutes: NonNegative
    kph: Positive


_TO_STOPS = {"walk_kph", "detour", "feeder", "boarding_minutes", "transfer_metres"}
# For each source of times: the keys that it needs, and the others that it accepts.
_SOURCES = {
    "times": (set[str](), set[str]()),
    "network": ({"access"}, {"peak_share", "allow_islands", "route_dispersion"}),
    "lines": ({"stops"}, _TO_STOPS),
    "gtfs": ({"date", "window"}, _TO_STOPS),
    "kph": (set[str](), {"detour", "max_km", "access"}),
}


class Mode(Section):
    times: str | None = None

    network: str | None = None
    access: Positive | str | None = None
    peak_share: Positive = 1.0
    allow_islands: bool = False
    route_dispersion: Positive | None = None

    lines: str | None = None
    stops: str | None = None
    gtfs: str | None = None
    date: datetime.date | None = None
    window: tuple[Clock, Clock] | None = None
    walk_kph: Positive = 4.8
    feeder: Feeder | None = None
    boarding_minutes: NonNegative = 2.0
    transfer_metres: Annotated[NonNegative, Field(le=5000)] = 500.0

    kph: Positive | None = None
    detour: Annotated[Positive, Field(ge=1)] = 1.3
    max_km: Positive | None = None

    fare: NonNegative = 0.0
    fare_per_km: NonNegative = 0.0

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        sources = self.given(*_SOURCES)
        if len(sources) != 1:
            raise ValueError("give either times, network, lines, gtfs or kph")
        source = sources.pop()
        needed, accepted = _SOURCES[source]
        for key in sorted(needed - self.given(*needed)):
            raise ValueError(f"a mode with {source} needs {key}; add it")
        changed = self.model_dump(exclude_defaults=True).keys()
        for key in sorted(changed - needed - accepted - {source, "fare", "fare_per_km"}):
            raise ValueError(f"{key} does not apply to a mode with {source}; remove it")
        if self.window and clock_minutes(self.window[0]) >= clock_minutes(self.window[1]):
            raise ValueError('the window must end after it starts; 1 a.m. can be written "25:00"')
        return self


class ModeChange(Timed):
    mode: str


class ReplaceTimes(ModeChange):
    kind: Literal["times"]
    file: str
    area: str | None = None


class Ban(ModeChange):
    gradual = False
    kind: Literal["ban"]
    area: str | None = None


class SetFare(ModeChange):
    kind: Literal["fare"]
    amount: NonNegative = 0.0
    per_km: NonNegative = 0.0
    area: str | None = None


class RoadChange(ModeChange):
    pass


class ReplaceNetwork(RoadChange):
    gradual = False
    kind: Literal["network"]
    network: str


class AddLink(RoadChange):
    gradual = False
    kind: Literal["add_link"]
    link: Label
    from_node: Label
    to_node: Label
    km: NonNegative
    kph: Positive
    capacity: Positive
    lanes: Positive = 1.0
    type: str = ""
    two_way: bool = True


class Cordon(RoadChange):
    kind: Literal["cordon"]
    area: str
    amount: NonNegative


class LinkChange(RoadChange):
    """Applies to the links that pass every filter given."""

    links: tuple[Label, ...] | None = None
    types: tuple[Label, ...] | None = None
    area: str | None = None


class CloseLinks(LinkChange):
    gradual = False
    kind: Literal["close_links"]


class WidenLinks(LinkChange):
    kind: Literal["widen_links"]
    factor: Positive


class SlowLinks(LinkChange):
    kind: Literal["slow_links"]
    factor: Positive | None = None
    kph: Positive | None = None

    @model_validator(mode="after")
    def _has_one_measure(self) -> Self:
        if len(self.given("factor", "kph")) != 1:
            raise ValueError("give either factor (on the speed) or kph (a speed limit)")
        return self


class Toll(LinkChange):
    kind: Literal["toll"]
    amount: NonNegative = 0.0
    per_km: NonNegative = 0.0


class PigouvianTolls(LinkChange):
    kind: Literal["pigouvian_tolls"]


class TransitChange(ModeChange):
    pass


class AddLines(TransitChange):
    kind: Literal["add_lines"]
    file: str
    stops: str | None = None


class LineChange(TransitChange):
    """Applies to the lines that pass every filter given."""

    lines: tuple[Label, ...] | None = None
    kinds: tuple[Label, ...] | None = None


class RemoveLines(LineChange):
    kind: Literal["remove_lines"]


class SpeedUpLines(LineChange):
    kind: Literal["speed_up_lines"]
    factor: Positive = 1.0
    frequency: Positive = 1.0


TravelChange = (
    ReplaceTimes
    | Ban
    | SetFare
    | ReplaceNetwork
    | AddLink
    | Cordon
    | CloseLinks
    | WidenLinks
    | SlowLinks
    | Toll
    | PigouvianTolls
    | AddLines
    | RemoveLines
    | SpeedUpLines
)
