"""Cities as millions of agents, tested against their analytic equilibrium.

    study = urbeq.load("example")
    results = urbeq.run(study)
    results.save("results")

The names below are the whole public interface. They load on first use, to keep start-up quick.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from urbeq import kernel_cache
from urbeq.inputs.errors import ConvergenceError, InputError, UrbeqError
from urbeq.version import VERSION

if TYPE_CHECKING:
    from urbeq import extend, figures
    from urbeq.ensembles import ensemble
    from urbeq.estimation import estimate
    from urbeq.lags import spatial_lags
    from urbeq.pipeline import model, run, solve
    from urbeq.results import NotSettledError, Results
    from urbeq.results import open_results as open
    from urbeq.selection import select
    from urbeq.standalone import assign
    from urbeq.study import Study, load
    from urbeq.validation import validate

# Idle OpenMP threads spin by default, which is many times slower on a machine that is shared.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
kernel_cache.provide()

__version__ = VERSION
__all__ = [
    "ConvergenceError",
    "InputError",
    "NotSettledError",
    "Results",
    "Study",
    "UrbeqError",
    "assign",
    "ensemble",
    "estimate",
    "extend",
    "figures",
    "load",
    "model",
    "open",
    "run",
    "select",
    "solve",
    "spatial_lags",
    "validate",
]

_HOMES = {
    "NotSettledError": "results.NotSettledError",
    "Results": "results.Results",
    "Study": "study.Study",
    "assign": "standalone.assign",
    "ensemble": "ensembles.ensemble",
    "select": "selection.select",
    "estimate": "estimation.estimate",
    "spatial_lags": "lags.spatial_lags",
    "load": "study.load",
    "model": "pipeline.model",
    "open": "results.open_results",
    "run": "pipeline.run",
    "solve": "pipeline.solve",
    "validate": "validation.validate",
}


def __getattr__(name: str) -> Any:
    if name in ("extend", "figures"):
        return import_module(f"urbeq.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'urbeq' has no attribute '{name}'")
    module, attribute = _HOMES[name].split(".")
    return getattr(import_module(f"urbeq.{module}"), attribute)


def __dir__() -> list[str]:
    return __all__
