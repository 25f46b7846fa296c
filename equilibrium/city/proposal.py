"""The proposal that makes the households' race short. It never affects what they choose on average.

Most of its mass follows the baseline's flows. The flattened parts keep the race short when a
thin zone becomes attractive, and the uniform part keeps every pair possible.
"""

import numpy as np

from urbeq.equilibrium.city.calibration import Calibration
from urbeq.equilibrium.city.choices import Choices
from urbeq.equilibrium.city.preferences import commute_indices
from urbeq.inputs.arrays import Floats
from urbeq.numerics.sums import ratio


def proposals(baseline: Calibration) -> list[Floats]:
    """One array by (home, work) per skill."""
    city = baseline.city
    prices = city.observed.prices
    appeals = city.appeals(prices, commute_indices(city.skills, baseline.traffic.log_times()))
    choices = Choices(city.skills, appeals, prices.wage, city.fundamentals.population)
    mixtures = []
    for e, appeal in enumerate(appeals):
        from_homes = appeal.commute * appeal.work
        to_works = appeal.commute * appeal.home[:, None]
        parts = (
            (0.65, choices.flows(e)),
            (0.15, ratio(from_homes, from_homes.sum(axis=1, keepdims=True))),
            (0.15, ratio(to_works, to_works.sum(axis=0, keepdims=True))),
            (0.05, np.ones_like(from_homes)),
        )
        mixtures.append(np.sum([share / part.sum() * part for share, part in parts], axis=0))
    return mixtures
