"""The aggregates whose trends decide when a city has settled, with their sampling noise."""

import numpy as np

from urbeq.abm.settling import Gauge
from urbeq.equilibrium.city.clearing import Grain
from urbeq.equilibrium.city.outcome import Outcome
from urbeq.equilibrium.protocols import EVERYONE, Metrics

# Each of these is a mean over agents whose own values vary by about this share of it.
_SPREAD = 0.5
_MEANS = ("welfare", "mean_income", "mean_commute_minutes", "floor_home", "floor_work")


def read_gauges(outcome: Outcome, metrics: Metrics, grain: Grain) -> dict[str, Gauge]:
    city, census, weight = outcome.city, outcome.census, grain.people[:, None]
    sizes = city.fundamentals.population / grain.people
    agents = {skill.name: size for skill, size in zip(city.skills, sizes, strict=True)}
    agents[EVERYONE] = sizes.sum()
    gauges = {
        "where people live": Gauge(census.residents, np.sqrt(census.residents * weight)),
        "where people work": Gauge(census.jobs, np.sqrt(census.jobs * weight)),
    }
    for skill, size in agents.items():
        for name in _MEANS:
            value = metrics.get((skill, name), 0.0)
            gauges[f"{name} ({skill})"] = Gauge(value, _SPREAD * value / np.sqrt(size))
    for mode in city.travel.modes:
        share = metrics.get((EVERYONE, f"mode_share_{mode}"), 0.0)
        gauges[f"the share of {mode}"] = Gauge(share, _SPREAD / np.sqrt(agents[EVERYONE]))
    return gauges
