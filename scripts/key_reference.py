"""Writes docs/keys.md, the reference of all study keys, from the schemas."""

import datetime
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from urbeq.inputs.city_schema import CitySettings
from urbeq.inputs.land_use_schema import LandUseSettings
from urbeq.inputs.regions_schema import RegionsSettings
from urbeq.inputs.schema import Column, Section, Timed
from urbeq.inputs.system_schema import SystemSettings
from urbeq.inputs.transport_schema import Clock

PAGE = Path(__file__).resolve().parents[1] / "docs/keys.md"
CHANGE = "scenarios.<name>.changes.<n>"
SHARED, TRAVEL = "All economies", "Travel in the city and in land use"
ECONOMIES: dict[str, type[Section]] = {
    "City": CitySettings,
    "Regions": RegionsSettings,
    "Land use": LandUseSettings,
    "System": SystemSettings,
}

INTRODUCTION = """\
# Study keys

Every key of a [study file](study.md). `python scripts/key_reference.py` writes this page from the
schemas, so change those and run it again.

- `<name>` is a name of your choice, and `<n>` a position in a list, counted from 0.
- A key inside a table that may be left out is required only if you give that table.
- An unset key is off, or takes a value that depends on others. The linked page says which, and
  which keys go together.
- A change's keys stand beside its kind: `{ kind = "scale", target = "amenity", factor = 1.1 }`.
"""

# Where keys are explained, by the start of their path. The longest match wins, and an economy's own
# entry wins over a general one. "kind" stands for the kinds of change.
_GENERAL = {
    "": "study.md",
    "agents": "study.md#agents-and-solver",
    "solver": "study.md#agents-and-solver",
    "areas": "study.md#areas-and-scenarios",
    "scenarios": "study.md#areas-and-scenarios",
    "kind": "study.md#areas-and-scenarios",
    "modes": "study.md#modes",
    "transport": "study.md#modes",
    "selection": "selection.md#what-it-does",
    **dict.fromkeys(("zones.columns", "zones.join", "zones.file"), "inputs.md#zones"),
    f"{CHANGE}.kind": "study.md#areas-and-scenarios",
    **dict.fromkeys(("time", CHANGE), "time.md#changes-in-time"),
    **dict.fromkeys(
        ("agents.expectations", "agents.horizon", "agents.moving_cost", "agents.turnover"),
        "time.md#changes-in-time",
    ),
}
_OWN = {
    "City": {
        **dict.fromkeys(("skills", "households", "firms", "developers"), "study.md#the-city"),
        **dict.fromkeys(
            ("zones.pool", "calibration", "skills.<name>.abilities", "skills.<name>.mean_wage"),
            "inputs.md#zones",
        ),
        "analysis": "distribution.md#sorting",
        "analysis.commutes": "distribution.md#fit-to-observed-commutes",
    },
    "Regions": {"": "regions.md#keys", "model": "study.md", "kind": "regions.md#scenarios"},
    "Land use": {
        **dict.fromkeys(
            ("", "scenarios", "kind", "transport.fuel_price", "transport.inner_delay"),
            "land_use.md#inputs",
        ),
        "model": "study.md",
    },
    "System": {
        **dict.fromkeys(("", "kind", "agents.rounds", "agents.revision"), "system.md#keys"),
        **dict.fromkeys(("cities", "macro.file", "places.file"), "system.md#files"),
        "model": "study.md",
    },
}

_NOUNS = {
    float: "number",
    int: "whole number",
    str: "text",
    bool: "`true` or `false`",
    datetime.date: "date",
}
_SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


class Key(NamedTuple):
    path: str
    values: str
    default: str
    kind: str = ""  # of change, for a key that belongs to one


def _literal(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if type(value) in (int, float) and value == int(value):
        return f"{int(value):_}" if value >= 10_000 else str(int(value))
    return json.dumps(value).replace("e-0", "e-")


def _either(options: Sequence[str]) -> str:
    return " or ".join(filter(None, (", ".join(options[:-1]), options[-1])))


def _unwrapped(annotation: Any, rules: Sequence[Any] = ()) -> tuple[Any, list[Any]]:
    """The bare type, and the constraints that were attached to it."""
    if get_origin(annotation) is not Annotated:
        return annotation, list(rules)
    bare, *extras = get_args(annotation)
    own = [rule for extra in extras for rule in getattr(extra, "metadata", [extra])]
    return bare, [*own, *rules]


def _options(annotation: Any) -> list[Any]:
    """The members of a union, without None, which TOML cannot express."""
    bare, _ = _unwrapped(annotation)
    if get_origin(bare) not in (Union, UnionType):
        return [annotation]
    return [option for option in get_args(bare) if option is not NoneType]


def _is_table(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, Section)


def _bounds(rules: Sequence[Any]) -> str:
    """The tightest lower and upper bound."""
    found = [(getattr(rule, x), x) for rule in rules for x in _SIGNS if hasattr(rule, x)]
    lower = sorted((at, x == "gt", x) for at, x in found if x[0] == "g")[-1:]
    upper = sorted((at, x == "le", x) for at, x in found if x[0] == "l")[:1]
    return " and ".join(f"{_SIGNS[x]} {_literal(at)}" for at, _, x in lower + upper)


def _count(rules: Sequence[Any]) -> str:
    words = {"min_length": "at least", "max_length": "at most"}
    limits = [f"{words[x]} {getattr(rule, x)}" for rule in rules for x in words if hasattr(rule, x)]
    return f" ({', '.join(limits)})" if limits else ""


def allowed(annotation: Any, rules: Sequence[Any] = ()) -> str:
    """The values of a type, in words. An unforeseen type raises KeyError."""
    if annotation == Clock:
        return 'time such as `"07:30"`'
    options = _options(annotation)
    if all(map(_is_table, options)):
        return "table"
    if options != [annotation]:
        return ", or ".join(allowed(option, rules) for option in options)
    bare, rules = _unwrapped(annotation, rules)
    origin, arguments = get_origin(bare), get_args(bare)
    if origin is Literal:
        return _either([f"`{_literal(choice)}`" for choice in arguments])
    if origin is tuple:
        size = "" if arguments[-1] is ... else f" of {len(arguments)}"
        return f"list{size}{_count(rules)}: {allowed(arguments[0])}"
    if origin is dict:
        return f"named tables{' or texts' if arguments[1] is Column else ''}{_count(rules)}"
    return f"{_NOUNS[bare]} {_bounds(rules)}".strip()


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None:
        return "unset"
    if isinstance(value, dict):
        return ", ".join(f"`{name}`" for name in value) or "empty"
    return f"`{_literal(value)}`"


def _changes(kinds: Iterable[type[Section]]) -> Iterator[Key]:
    yield Key(f"{CHANGE}.kind", "one of the economy's kinds, below", "required")
    yield from keys_of(Timed, f"{CHANGE}.")
    for section in kinds:
        for kind in get_args(section.model_fields["kind"].annotation):
            for key in keys_of(section):
                if key.path not in ("kind", *Timed.model_fields):
                    yield key._replace(kind=kind)


def keys_of(section: type[Section], prefix: str = "") -> Iterator[Key]:
    for name, field in section.model_fields.items():
        path = prefix + (field.alias or name)
        bare, _ = _unwrapped(_options(field.annotation)[0])
        if not _is_table(bare) or field.default is None:
            yield Key(path, allowed(field.annotation, field.metadata), _default(field))
        if _is_table(bare):
            yield from keys_of(bare, f"{path}.")
        elif get_origin(bare) is dict:
            yield from keys_of(get_args(bare)[1], f"{path}.<name>.")
        elif f"{path}.<n>" == CHANGE:
            yield from _changes(_options(get_args(bare)[0]))


def _link(key: Key, heading: str) -> str:
    pages = _GENERAL | _OWN.get(heading, {})
    path = "kind" if key.kind else key.path
    start = max((x for x in pages if not x or f"{path}.".startswith(f"{x}.")), key=len)
    return f"[{pages[start].partition('.')[0].replace('_', ' ')}]({pages[start]})"


def _tables(heading: str, keys: Sequence[Key]) -> Iterator[str]:
    yield f"\n## {heading}\n\n| Key | Values | Default | See |\n|---|---|---|---|\n"
    for key in keys:
        if not key.kind:
            yield f"| `{key.path}` | {key.values} | {key.default} | {_link(key, heading)} |\n"
    last = ""
    for key in keys:
        if key.kind:
            if not last:
                yield "\n| `kind` | Key | Values | Default | See |\n|---|---|---|---|---|\n"
            kind, link = (f"`{key.kind}`", _link(key, heading)) if key.kind != last else ("", "")
            yield f"| {kind} | `{key.path}` | {key.values} | {key.default} | {link} |\n"
            last = key.kind


def _common(first: Sequence[Key], *others: Sequence[Key]) -> list[Key]:
    """The keys that are alike in all. A kind of change is shared whole or not at all."""

    def whole(key: Key, keys: Sequence[Key]) -> list[Key]:
        return [x for x in keys if (x.kind == key.kind if key.kind else x == key)]

    return [key for key in first if all(whole(key, x) == whole(key, first) for x in others)]


def reference() -> str:
    """The text of the page."""
    keys = {heading: list(keys_of(schema)) for heading, schema in ECONOMIES.items()}
    shared = _common(*keys.values())
    travel = [
        key
        for key in _common(keys["City"], keys["Land use"])
        if key.kind or key.path.startswith(("modes", "transport"))
    ]
    groups = {SHARED: shared, TRAVEL: travel}
    groups |= {x: [key for key in own if key not in shared + travel] for x, own in keys.items()}
    return INTRODUCTION + "".join(line for group in groups.items() for line in _tables(*group))


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8", newline="\n")
