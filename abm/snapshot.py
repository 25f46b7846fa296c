"""The state of a run as plain arrays and values, so that a checkpoint needs no pickle.

An object names the attributes that change in `_state`. Restoring fills in a new object of the same
study, whose own attributes give the types.
"""

import dataclasses
from typing import Any

import numpy as np


def snapshot(thing: Any) -> Any:
    """Nested dicts and lists of arrays, numbers and text."""
    if hasattr(thing, "_state"):
        return {name.lstrip("_"): snapshot(getattr(thing, name)) for name in thing._state}
    if dataclasses.is_dataclass(thing):
        return snapshot(vars(thing))
    if isinstance(thing, dict):
        if all(isinstance(key, str) for key in thing):
            return {key: snapshot(value) for key, value in thing.items()}
        return [[*key, value] for key, value in thing.items()]
    if isinstance(thing, list | tuple):
        return [snapshot(value) for value in thing]
    return thing.item() if isinstance(thing, np.generic) else thing


def restored(like: Any, stored: Any) -> Any:
    """Objects with a `_state` are changed in place; other values are made anew."""
    if hasattr(like, "_state"):
        for name in like._state:
            setattr(like, name, restored(getattr(like, name), stored[name.lstrip("_")]))
        return like
    if dataclasses.is_dataclass(like):
        return type(like)(**restored(vars(like), stored))  # type: ignore[misc]
    if isinstance(like, dict):
        if isinstance(stored, list):
            return {tuple(key): value for *key, value in stored}
        return {key: restored(like.get(key), value) for key, value in stored.items()}
    if hasattr(like, "_fields"):
        return type(like)(*map(restored, like, stored))
    if isinstance(like, list) and like:
        return [restored(like[0], value) for value in stored]
    return stored
