"""Travel part of the way through a change: times and capacities in logs, money in levels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import InputError
from urbeq.inputs.transport_schema import ModeChange
from urbeq.transport.roads import Road
from urbeq.transport.supply import TravelReader
from urbeq.transport.travel import RoadMode, TimetableMode, Travel

Mode = TimetableMode | RoadMode


def travel_with(
    reader: TravelReader, travel: Travel, changes: Sequence[Any], weights: Sequence[float]
) -> Travel:
    """After the changes that have a weight: those of modes, and any that scale times."""
    before = travel
    for change, weight in zip(changes, weights, strict=True):
        if weight and isinstance(change, ModeChange):
            travel = partly(travel, reader.changed(travel, change), weight)
        elif weight:
            travel = reader.scaled(travel, change.mode, change.area, change.factor**weight)
    if travel is not before:
        reader.check_routes(travel)
    return travel


def partly(old: Travel, new: Travel, weight: float) -> Travel:
    """Weight 0 is `old` and 1 is `new`. More than 1 goes further the same way."""
    if weight == 1:
        return new
    modes = {name: _mode(name, old.modes[name], mode, weight) for name, mode in new.modes.items()}
    roads = {name: _road(old.roads[name], road, weight) for name, road in new.roads.items()}
    return replace(new, modes=modes, roads=old.roads if new.roads is old.roads else roads)


def _mode(name: str, old: Mode, new: Mode, weight: float) -> Mode:
    if old is new:
        return old
    fare = _linear(old.fare, new.fare, weight)
    if isinstance(old, TimetableMode) and isinstance(new, TimetableMode):
        minutes = _geometric(old.minutes * old.factor, new.minutes * new.factor, weight)
        return replace(new, minutes=minutes, factor=1.0, fare=fare)
    if isinstance(new, TimetableMode):
        raise InputError(
            f"the roads of '{name}' cannot turn into fixed times by degrees. Remove phase_in."
        )
    return replace(new, fare=fare)


def _road(old: Road, new: Road, weight: float) -> Road:
    before, after = old.network, new.network
    blends = {
        "free_minutes": _geometric,
        "capacity": _geometric,
        "toll": _linear,
        "pigouvian": _linear,
    }
    links = {x: blend(getattr(before, x), getattr(after, x), weight) for x, blend in blends.items()}
    return replace(new, network=replace(after, **links))  # type: ignore[arg-type]


def _linear(old: Floats | float, new: Floats | float, weight: float) -> Floats:
    return np.maximum(old + weight * (new - old), 0.0)


def _geometric(old: Floats, new: Floats, weight: float) -> Floats:
    """A trip that becomes possible or impossible does so only once the change is whole."""
    with np.errstate(invalid="ignore", divide="ignore"):
        blend = old * (new / old) ** weight
    return np.where(np.isfinite(blend) & (blend > 0), blend, old if weight < 1 else new)
