"""Stepping models until their aggregates stop trending."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from urbeq.inputs.arrays import Floats

# A drift of this share of the sampling noise in one window no longer counts as a trend.
_NEGLIGIBLE = 0.25
_AT_REST, _ROUNDING = 0.4, 1e-9


class Gauge(NamedTuple):
    """An aggregate, or a vector of them, and the standard error due to a finite population."""

    value: Floats | float
    noise: Floats | float


class Settles(Protocol):
    calm: float  # divides the shares who choose again; above 1 only while closing
    gauges: list[dict[str, Gauge]]  # one per step

    def step(self) -> None: ...


@dataclass(frozen=True)
class Settling:
    steps: int
    closing_steps: int
    trending: Mapping[str, str]  # by model, what still moved at the step limit


def settle(
    models: Mapping[str, Settles],
    window: int,
    limit: int,
    watch: Callable[[str, float], None],
    linger: int = 1,
) -> Settling:
    """Step all models together until each has levelled off, then close them.

    They take the same number of steps, so they can be compared person by person. They go on for
    `linger` windows after levelling off. In the closing steps ever fewer agents choose again, which
    lets beliefs catch up with prices and ends the churn.
    """

    def step_all(step: int, closing_left: int, status: str) -> None:
        for model in models.values():
            model.step()
        watch(f"step {step}, {status}", step / (step + closing_left))

    trends = dict.fromkeys(models, "the run is too short to tell")
    for step in range(1, limit + 1):
        step_all(step, max(4 * window - step, 2 * window), "adjusting")
        if step >= 2 * window:
            found = {name: trend(models[name].gauges[-2 * window :]) for name in trends}
            if not (trends := {name: what for name, what in found.items() if what}):
                break
    if trends:
        return Settling(limit, 0, trends)
    last = step + linger * window
    for extra in range(step + 1, last + 1):
        step_all(extra, last - extra + 2 * window, "adjusting")
    for extra in range(1, max(limit, 2 * window) + 1):
        for model in models.values():
            model.calm = 1 + extra / (0.3 * window)
        step_all(last + extra, max(2 * window - extra, 1), "closing")
        if extra >= 2 * window:
            found = {name: swing(model.gauges[-window:]) for name, model in models.items()}
            if not (trends := {name: what for name, what in found.items() if what}):
                break
    for model in models.values():
        model.calm = 1.0
    return Settling(last, extra, trends)


def swing(history: list[dict[str, Gauge]]) -> str | None:
    """Which aggregate, if any, is not at rest. A cycle has no trend, but fails this."""
    for name, latest in history[-1].items():
        series = np.array([np.ravel(gauges[name].value) for gauges in history])
        if series.std(axis=0).sum() > _AT_REST * np.sum(latest.noise) + _ROUNDING * np.sum(
            np.abs(series[-1])
        ):
            return f"{name} still swings"
    return None


def trend(history: list[dict[str, Gauge]]) -> str | None:
    """Which aggregate, if any, differs between the two halves of a history beyond its noise."""
    for name, latest in history[-1].items():
        series = np.array([np.ravel(gauges[name].value) for gauges in history])
        before, after = np.split(series, 2)
        drift = np.abs(after.mean(axis=0) - before.mean(axis=0)).sum()
        # Step-to-step jitter: what a straight line through the later half leaves.
        time = (np.arange(len(after)) - (len(after) - 1) / 2)[:, None]
        slope = (time * after).sum(axis=0) / np.sum(time**2)
        jitter = (after - time * slope).std(axis=0).sum()
        if drift > _NEGLIGIBLE * np.sum(latest.noise) + 2 * jitter:
            return f"{name} still trends"
    return None
