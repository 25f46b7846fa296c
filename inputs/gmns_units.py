"""The units of a GMNS folder: as config.csv declares them, checked against the coordinates."""

import re
from dataclasses import dataclass

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import InputError
from urbeq.inputs.geography import could_be_degrees
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table

_LENGTH_KM = {"kilometer": 1.0, "meter": 1e-3, "mile": 1.609344, "foot": 0.0003048}
_SPEED_KPH = {"kph": 1.0, "mph": 1.609344, "m/s": 3.6}
_SPELLINGS = {
    "km": "kilometer", "kilometre": "kilometer", "m": "meter", "metre": "meter", "mi": "mile",
    "ft": "foot", "feet": "foot", "km/h": "kph", "kmh": "kph", "kmph": "kph", "km/hr": "kph",
    "mi/h": "mph", "mps": "m/s",
}  # fmt: skip
# A road is about as long as the straight line between its ends, and seldom much longer.
_PLAUSIBLE_DETOUR = (0.7, 3.0)

Segments = tuple[Floats, Floats, Floats, Floats]


@dataclass(frozen=True)
class Units:
    length_km: float
    speed_kph: float
    crs: str | None
    in_cents: bool  # the tolls


def read_units(config: Table | None, links: Table, ends: Segments, sources: Sources) -> Units:
    """`ends` are each link's x and y at its start, then at its end."""
    length = _declared(config, "long_length", _LENGTH_KM)
    speed = _declared(config, "speed", _SPEED_KPH)
    crs = _setting(config, "crs") or None
    short = _declared(config, "short_length", _LENGTH_KM)
    unit = _length_unit(links, length, short, *_straight_km(ends, crs), sources)
    speed_unit = speed or ("mph" if unit in ("mile", "foot") else "kph")
    if not (length and speed):
        sources.note(
            f"{links.name}: config.csv does not give both long_length and speed, so the units "
            f"were taken to be {unit} and {speed_unit}."
        )
    in_cents = bool(re.search(r"\b(cents?|pence)\b", _setting(config, "currency").lower()))
    return Units(_LENGTH_KM[unit], _SPEED_KPH[speed_unit], crs, in_cents)


def _setting(config: Table | None, column: str) -> str:
    """GMNS writes a missing value as a blank or as NaN."""
    text = config.text(column).iloc[0] if config and column in config else ""
    return "" if text.lower() == "nan" else text


def _length_unit(
    links: Table,
    declared: str | None,
    short: str | None,
    straight_km: Floats,
    certain: bool,
    sources: Sources,
) -> str:
    """The declared unit, unless the coordinates show that it is wrong."""
    stated, apart = declared or "kilometer", straight_km > 0
    if not apart.any():
        return stated
    ratio = float(np.median(links.numbers("length")[apart] / straight_km[apart]))
    low, high = _PLAUSIBLE_DETOUR
    fitting = [unit for unit, km in _LENGTH_KM.items() if low < ratio * km < high]
    if stated in fitting:
        return stated
    problem = (
        f"with lengths in the unit {stated}, links are {ratio * _LENGTH_KM[stated]:,.4g} times as "
        "long as the straight line between their nodes"
    )
    if certain and not fitting:
        raise InputError(f"{links.path}: {problem}. Correct long_length or crs in config.csv.")
    unit = short if short and short in fitting else next(iter(fitting), stated)
    if declared and not certain:
        # Without a CRS the coordinates may be in any unit, so the declaration stands.
        sources.note(f"{links.name}: {problem}, if those are in metres. Give crs in config.csv.")
        return declared
    sources.note(f"{links.name}: {problem}. Lengths were read in the unit {unit}.")
    return unit


def _declared(config: Table | None, column: str, known: dict[str, float]) -> str | None:
    if config is None or not (word := _setting(config, column).lower()):
        return None
    for spelling in (word, word.removesuffix("s"), _abbreviated(word)):
        if (unit := _SPELLINGS.get(spelling, spelling)) in known:
            return unit
    raise config.fault(0, column, f"'{word}' is not a known unit. Use one of {', '.join(known)}.")


def _abbreviated(speed: str) -> str:
    """The standard leaves the spelling open: `miles per hour` becomes `mi/h`."""
    if not (parts := re.fullmatch(r"(\w+?)s?\s*(?:/|\sper\s)\s*([hs])(?:r|our|ec|econd)?", speed)):
        return speed
    short = {"kilometer": "km", "meter": "m", "mile": "mi"}
    return f"{short.get(_SPELLINGS.get(parts[1], parts[1]), parts[1])}/{parts[2]}"


def _straight_km(ends: Segments, crs: str | None) -> tuple[Floats, bool]:
    """Straight-line lengths, and whether a CRS vouches for their unit."""
    import pyproj

    x0, y0, x1, y1 = ends
    try:
        system = pyproj.CRS.from_user_input(crs) if crs else None
    except pyproj.exceptions.CRSError:
        system = None
    if could_be_degrees(np.r_[x0, x1], np.r_[y0, y1]) and (system is None or system.is_geographic):
        return pyproj.Geod(ellps="WGS84").inv(x0, y0, x1, y1)[2] / 1000, system is not None
    projected = system is not None and system.is_projected
    metres = system.axis_info[0].unit_conversion_factor if system and projected else 1.0
    return np.hypot(x1 - x0, y1 - y0) * metres / 1000, projected
