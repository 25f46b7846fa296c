"""What OpenStreetMap's tags say about driving on a way."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from urbeq.inputs.errors import InputError, suggestion
from urbeq.inputs.road_graphs import CLASSES, RoadClass
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table


class Direction(NamedTuple):
    forward: bool
    kph: float
    lanes: float
    speed_tagged: bool
    lanes_tagged: bool


# A ramp (`_link`) has its class's capacity, one lane and at most _RAMP_KPH.
_RAMP_KPH = 60
_KPH = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
_OPEN = {"yes", "permissive", "designated", "destination", "unknown", "discouraged"}
_BLOCKS = {
    "bollard", "block", "jersey_barrier", "bus_trap", "sump_buster", "cycle_barrier", "planter",
    "motorcycle_barrier", "chain", "debris", "log", "fence", "wall", "stile", "turnstile",
    "kissing_gate",
}  # fmt: skip
_CARS = ("motorcar", "motor_vehicle", "vehicle")  # the most specific first


def road_classes(
    sources: Sources, wanted: Sequence[str], defaults: str | None
) -> dict[str, RoadClass]:
    """The classes to keep. A `defaults` table replaces the values of those it lists."""
    known = dict(CLASSES)
    if defaults:
        table = Table(sources, defaults, ("class", *RoadClass._fields))
        values = zip(*(table.positive(x).tolist() for x in RoadClass._fields), strict=True)
        known |= zip(table.identify("class", "class"), map(RoadClass._make, values), strict=True)
    names = [x for text in wanted for x in re.split(r"[,\s]+", text.lower()) if x]
    for name in names:
        if name not in known:
            raise InputError(f"--classes {name}: is unknown. {suggestion(name, known)}")
    classes = {name: known[name] for name in names or known if names or name != "service"}
    for name in list(CLASSES)[:5]:
        if road := classes.get(name):
            ramp = RoadClass(min(road.kph, _RAMP_KPH), 1, road.capacity)
            classes[f"{name}_link"] = known.get(f"{name}_link", ramp)
    return classes


def admits_cars(tags: Mapping[str, str], otherwise: bool = True, side: str = "") -> bool:
    """The most specific access tag decides."""
    for key in (*_CARS, "access"):
        if value := tags.get(f"{key}:{side}") or tags.get(key):
            return not _OPEN.isdisjoint(re.split(r"\s*;\s*", value))
    return otherwise


def blocks_cars(tags: Mapping[str, str]) -> bool:
    """Whether a node is a barrier that cars cannot pass."""
    return "barrier" in tags and not admits_cars(tags, tags["barrier"] not in _BLOCKS)


def directions(tags: Mapping[str, str], road: RoadClass) -> list[Direction]:
    """The directions in which cars may drive; none if the way is closed to them."""
    implied = tags["highway"] == "motorway" or tags.get("junction") in ("roundabout", "circular")
    stated = (tags[key] for key in (*(f"oneway:{x}" for x in _CARS), "oneway") if key in tags)
    oneway = next(stated, "yes" if implied else "no")
    # A reversible road's direction in the peak is not recorded.
    if tags.get("area") == "yes" or oneway == "reversible":
        return []
    if oneway in ("yes", "true", "1", "-1", "reverse"):
        sides = ["backward" if oneway in ("-1", "reverse") else "forward"]
    else:
        sides = ["forward", "backward"]
    found = []
    for side in (x for x in sides if admits_cars(tags, side=x)):
        kph = _speed(tags.get(f"maxspeed:{side}", "")) or _speed(tags.get("maxspeed", ""))
        lanes = _lanes(tags, side, len(sides))
        found.append(
            Direction(
                side == "forward", kph or road.kph, lanes or road.lanes, bool(kph), bool(lanes)
            )
        )
    return found


def _speed(tag: str) -> float:
    """Km/h, the lowest of several; 0 for words such as `none` and `FR:urban`."""
    speeds = []
    for value in re.split(r"[;|]", tag.lower()):
        number = re.fullmatch(r"(?:[a-z]{2}:zone:?)?(\d+(?:\.\d+)?) *([a-z/]*)", value.strip())
        if number and number[2] in _KPH:
            speeds.append(float(number[1]) * _KPH[number[2]])
        elif value == "walk":
            speeds.append(7.0)
    return min(speeds, default=0.0)


def _lanes(tags: Mapping[str, str], side: str, sides: int) -> float:
    """The lanes for cars, 0 if not tagged. `lanes` counts all, in both directions."""

    def count(key: str) -> float:
        number = re.match(r"\d+(\.\d+)?", tags.get(key, ""))
        return float(number[0]) if number else 0.0

    def for_buses(suffix: str) -> float:
        return max(count(f"lanes:bus{suffix}"), count(f"lanes:psv{suffix}"))

    other = "backward" if side == "forward" else "forward"
    ours, theirs = for_buses(f":{side}"), for_buses(f":{other}")
    shared = max(for_buses("") - ours - theirs, 0) / sides
    if own := count(f"lanes:{side}"):
        return max(own - ours - shared, 1.0)
    if not (total := count("lanes")):
        return 0.0
    total -= count("lanes:both_ways")
    if opposite := count(f"lanes:{other}"):
        return max(total - opposite - ours - shared, 1.0)
    return max((total - ours - theirs) / sides - shared, 1.0)
