"""Each economy's layers tied together, behind the interface in `base`."""

from importlib import import_module
from typing import TYPE_CHECKING

from urbeq.inputs.errors import InputError, suggestion

if TYPE_CHECKING:
    from urbeq.economies.base import Economy

_BUNDLED = {
    "city": "CityEconomy",
    "regions": "RegionsEconomy",
    "land_use": "LandUseEconomy",
    "system": "SystemEconomy",
}
_ADDED: dict[str, type["Economy"]] = {}


def add_economy(model: str, economy: type["Economy"]) -> None:
    """Make `model = "<model>"` mean this economy, in this process."""
    if model in _BUNDLED:
        raise InputError(f"'{model}' is one of urbeq's own models. Choose another name.")
    _ADDED[model] = economy


def economy_named(model: object) -> type["Economy"]:
    if not isinstance(model, str) or model not in {**_BUNDLED, **_ADDED}:
        raise InputError(f"unknown model '{model}'. {suggestion(str(model), [*_BUNDLED, *_ADDED])}")
    return _ADDED.get(model) or getattr(import_module(f"{__name__}.{model}"), _BUNDLED[model])
