"""A change in welfare, split as in Anas and Chang's Table 5d. Money is per consumer and year."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from urbeq.equilibrium.land_use.economy import Base
from urbeq.equilibrium.mechanics import Tally
from urbeq.equilibrium.protocols import EVERYONE
from urbeq.inputs.arrays import Floats

PARTS = {
    "gain_consumers": "Consumers",
    "gain_importers": "Importers",
    "gain_property": "Property values",
    "gain_sales_tax": "Sales tax",
    "gain_income_tax": "Income tax",
    "gain_tolls": "Tolls",
}


def split(
    base: Base, before: Tally, after: Tally, cost: float | None
) -> dict[tuple[str, str], float]:
    def change(metric: str) -> float:
        return after.figures[EVERYONE, metric] - before.figures[EVERYONE, metric]

    people, interest = after.state.people, base.settings.developers.interest
    prices = after.state.import_prices / before.state.import_prices
    totals = {
        "gain_consumers": np.sum(people * compensating_variation(base, before, after)),
        "gain_importers": np.sum(after.world.exports * base.importers.income * (1 - prices)),
        "gain_property": interest * change("property_value"),
        "gain_sales_tax": change("sales_tax"),
        "gain_income_tax": change("income_tax"),
        "gain_tolls": change("toll_revenue"),
    }
    whole = sum(totals.values())
    parts = {name: x / people.sum() for name, x in {**totals, "gain": whole}.items()}
    if cost:
        parts["benefit_over_cost"] = whole / (interest * cost)
    return {(EVERYONE, name): float(x) for name, x in parts.items()}


def compensating_variation(base: Base, before: Tally, after: Tally) -> Floats:
    """The income that a worker and a non-worker could give up and expect the old utility."""

    def expected(outcome: Tally, less: float = 0.0) -> Floats:
        values = base.consumers.values(outcome.state.logs, outcome.world.amenity, np.full(2, less))
        return logsumexp(values, axis=1)

    old, reach = (
        expected(before),
        1e3 * (after.state.wage.max() + base.settings.consumers.other_income),
    )
    return np.array(
        [brentq(lambda x, g=g: expected(after, x)[g] - old[g], -reach, reach) for g in range(2)]
    )
