"""Reading a study's TOML into checked settings, with errors that name the key and the remedy."""

import copy
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from urbeq.inputs.errors import InputError, suggestion
from urbeq.inputs.schema import STUDY_FORMAT
from urbeq.inputs.sources import Sources

Settings = TypeVar("Settings", bound=BaseModel)


def read_document(sources: Sources, name: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The file's keys, with each `key.path` of `overrides` replaced."""
    path = sources.path(name)
    try:
        document = tomllib.loads(sources.read_text(name).replace("\u00a0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}. Correct that line.") from None
    document = overridden(document, overrides)
    version = document.get("format", STUDY_FORMAT)
    if isinstance(version, int) and version > STUDY_FORMAT:
        raise InputError(
            f"{path}: format = {version} is newer than this urbeq reads ({STUDY_FORMAT}). "
            "Upgrade urbeq."
        )
    return document


def parse_override(assignment: str) -> tuple[str, Any]:
    """Split `key.path=value`. The value is TOML, or else plain text."""
    key, equals, value = assignment.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {assignment}: write key.path=value, as in agents.revision=0.1.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def overridden(document: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    for key, value in overrides.items():
        _override(document, key, copy.deepcopy(value))
    return document


def _override(document: dict[str, Any], key: str, value: Any) -> None:
    *parents, last = key.replace("[", ".").replace("]", "").split(".")
    node: Any = document
    try:
        for part in parents:
            node = node[int(part)] if isinstance(node, list) else node.setdefault(part, {})
        node[int(last) if isinstance(node, list) else last] = value
    except (AttributeError, IndexError, TypeError, ValueError):
        raise InputError(
            f"Cannot set {key}: the study has no such table or list entry (lists count from 0)."
        ) from None


def validate(schema: type[Settings], document: Mapping[str, Any], source: object) -> Settings:
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        # An unknown key comes first: it is often the misspelling of a missing one.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        lines = dict.fromkeys(f"{source}: {_describe(schema, fault)}" for fault in faults)
        raise InputError("\n".join(list(lines)[:50])) from None


def _describe(schema: type[BaseModel], fault: Mapping[str, Any]) -> str:
    keys, section = _follow(schema, fault["loc"])
    key = ".".join(keys)
    match fault["type"]:
        case "extra_forbidden":
            known = [field.alias or name for name, field in section.model_fields.items()]
            return f"unknown key {key}. {suggestion(keys[-1], known)}"
        case "missing":
            return f"{key} is missing. Add it."
        case "union_tag_not_found":
            return f"{key}.kind is missing. Add it."
        case "union_tag_invalid":
            kind, kinds = fault["ctx"]["tag"], fault["ctx"]["expected_tags"].replace("'", "")
            return f"{key}: unknown kind '{kind}'. {suggestion(kind, kinds.split(', '))}"
        case "value_error":
            problem = str(fault["ctx"]["error"])
            return (f"{key}: " if key else "") + problem + ("" if problem[-1] in ".?" else ".")
        case "model_type" | "dict_type" | "model_attributes_type":
            problem = "should be a table of keys"
        case "tuple_type":
            problem = "should be a list in [brackets]"
        case _:
            problem = fault["msg"].removeprefix("Input ")
    return f"{key} = {repr(fault['input'])[:60]}: {problem}."


def _follow(
    schema: type[BaseModel], location: tuple[str | int, ...]
) -> tuple[list[str], type[BaseModel]]:
    """The user's keys in a pydantic location, and the section that holds the last of them.

    Pydantic also puts there the branch of a union that it tried, which no user wrote.
    """
    keys: list[str] = []
    section, kinds = schema, [schema]
    for part in location:
        models = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
        containers = [kind for kind in kinds if get_origin(kind) in (dict, tuple)]
        if len(models) > 1:
            kinds = [m for m in models if part in get_args(m.model_fields["kind"].annotation)]
        elif models:
            section = models[0]
            field = section.model_fields.get(str(part))
            kinds = list(_branches(field.annotation)) if field else []
            keys.append(str(part))
        elif containers:
            kinds = list(_branches(get_args(containers[0])[get_origin(containers[0]) is dict]))
            keys.append(str(part))
    return keys, section


def _branches(annotation: Any) -> Iterator[Any]:
    if hasattr(annotation, "__metadata__"):
        yield from _branches(annotation.__origin__)
    elif get_origin(annotation) in (None, dict, tuple):
        yield annotation
    else:
        for branch in get_args(annotation):
            yield from _branches(branch)
