"""How a link's cost rises with its flow: the BPR curve.

cost = base + delay · (flow / capacity)^power
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from urbeq.inputs.arrays import Floats
from urbeq.transport.network import RoadNetwork


class Curves(NamedTuple):
    base: Floats
    delay: Floats  # at capacity
    per_capacity: Floats
    power: Floats


class Loading(NamedTuple):
    """Each link's flow, and its cost and the cost's derivative at that flow."""

    flow: Floats
    cost: Floats
    slope: Floats


def time_curves(network: RoadNetwork) -> Curves:
    delay = network.free_minutes * network.alpha
    flat = (network.power == 0) | (delay == 0)
    return Curves(
        base=network.free_minutes + np.where(flat, delay, 0.0),
        delay=np.where(flat, 0.0, delay),
        per_capacity=1 / np.where(flat, 1.0, network.capacity),
        power=np.where(flat, 1.0, network.power),
    )


def cost_curves(network: RoadNetwork, charge: Floats | float) -> Curves:
    """Time, plus a fixed `charge` in minutes, plus any Pigouvian toll.

    That toll is flow · ∂time/∂flow, which for this curve is power times the delay.
    """
    time = time_curves(network)
    delay = time.delay * (1 + network.pigouvian * time.power)
    return time._replace(base=time.base + charge, delay=delay)


@njit(cache=True, inline="always", error_model="numpy")
def cost_and_slope(
    flow: float, base: float, delay: float, per_capacity: float, power: float
) -> tuple[float, float]:
    load = flow * per_capacity
    if power == 4.0:
        rise = delay * load * load * load
    elif power == 1.0:
        rise = delay
    else:
        # Below power 1 the slope at no flow is infinite, which would stall Newton's method.
        rise = delay * max(load, 1e-12) ** (power - 1.0)
    return base + rise * load, power * rise * per_capacity


@njit(cache=True)
def load_links(curves: Curves, flow: Floats) -> Loading:
    cost, slope = np.empty_like(flow), np.empty_like(flow)
    base, delay, per_capacity, power = curves
    for a in range(len(flow)):
        cost[a], slope[a] = cost_and_slope(flow[a], base[a], delay[a], per_capacity[a], power[a])
    return Loading(flow, cost, slope)


def beckmann_objective(curves: Curves, flow: Floats) -> float:
    """The sum of the curves' integrals, which user equilibrium minimises."""
    delay = load_links(curves, flow).cost - curves.base
    return float(np.sum(flow * (curves.base + delay / (curves.power + 1))))
