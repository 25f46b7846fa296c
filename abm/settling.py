"""Stepping models until their aggregates stop trending."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from urbeq.equilibrium.timeline import Timeline
from urbeq.inputs.arrays import Floats
from urbeq.inputs.schema import Agents

# A drift of this share of the sampling noise in one window no longer counts as a trend.
_NEGLIGIBLE = 0.25
_AT_REST, _ROUNDING = 0.4, 1e-9


class Gauge(NamedTuple):
    """An aggregate, or a vector of them, and the standard error due to a finite population."""

    value: Floats | float
    noise: Floats | float


class Settles(Protocol):
    calm: float
    gauges: list[dict[str, Gauge]]  # of the last two windows
    options: Agents
    timeline: Timeline

    @property
    def window(self) -> int: ...

    def step(self) -> None: ...


@dataclass
class Settling:
    """How far a run has come."""

    steps: int = 0
    closing_steps: int = 0
    level_since: int | None = None  # the step by which every model had levelled off
    trending: dict[str, str] = field(default_factory=dict)  # by model, what still moves
    is_over: bool = False

    @property
    def taken(self) -> int:
        return self.steps + self.closing_steps


def settle(
    models: Mapping[str, Settles],
    state: Settling,
    watch: Callable[[str, float], None],
    linger: int = 1,
) -> None:
    """Step all models together until each has levelled off, then close them.

    They take the same number of steps, so they can be compared person by person. They go on for
    `linger` windows after levelling off. In the closing steps ever fewer agents choose again, which
    lets beliefs catch up with prices and ends the churn. `watch` follows every step but the last.
    """
    first = next(iter(models.values()))
    window, limit = first.window, first.options.steps
    last_change = max(model.timeline.last_change for model in models.values())
    if not state.taken:
        state.trending = dict.fromkeys(models, "the run is too short to tell")
    while True:
        level = state.level_since
        closing = level is not None and state.steps >= level + linger * window
        state.steps, state.closing_steps = (
            state.steps + (not closing),
            state.closing_steps + closing,
        )
        for model in models.values():
            model.calm = 1 + state.closing_steps / (0.3 * window)
            model.step()
            model.calm = 1.0
        if level is None:
            if state.steps >= last_change + 2 * window:
                state.trending = _found({x: trend(models[x].gauges) for x in state.trending})
            state.level_since = None if state.trending else state.steps
            state.is_over = bool(state.trending) and state.steps >= last_change + limit
        elif state.closing_steps >= 2 * window:
            state.trending = _found({x: swing(y.gauges[-window:]) for x, y in models.items()})
            state.is_over = not state.trending or state.closing_steps >= limit
        if state.is_over:
            return
        adjusting = level or max(last_change + 2 * window, state.steps)
        expected = max(adjusting + (linger + 2) * window, state.taken + 1)
        watch(
            f"step {state.taken}, {'closing' if closing else 'adjusting'}", state.taken / expected
        )


def march(
    models: Mapping[str, Settles], state: Settling, watch: Callable[[str, float], None], steps: int
) -> None:
    """Step all models together so many times. `watch` follows every step but the last."""
    while not state.is_over:
        for model in models.values():
            model.step()
        state.steps += 1
        state.is_over = state.steps >= steps
        if not state.is_over:
            watch(f"step {state.steps} of {steps}", state.steps / steps)


def _found(faults: Mapping[str, str | None]) -> dict[str, str]:
    return {name: what for name, what in faults.items() if what}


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
