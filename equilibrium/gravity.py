"""Trade with constant elasticity θ. Importer n, exporter i.

share of n's spending on i    π_ni = φ_ni · s_i / Φ_n,      Φ_n = Σ_k φ_nk · s_k
price index                   P_n = Φ_n^(−1/θ)

φ is the iceberg cost to the power −θ, and s is varieties times the price to that power.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.numerics.fixed_point import Problem, find_rest_point
from urbeq.numerics.sums import product, ratio


class Trade(NamedTuple):
    choice: Floats  # Φ
    access: Floats  # what an exporter sells per unit of s


def trade_at(freeness: Floats, supply: Floats, spending: Floats) -> Trade:
    choice = product(freeness, supply)
    return Trade(choice, np.einsum("ni,n->i", freeness, ratio(spending, choice)))


def supply_that_sells(
    freeness: Floats, sales: Floats, spending: Floats, zones: Sequence[str]
) -> Floats:
    """The s, up to a factor, at which each exporter has these sales."""
    live, supply = sales > 0, np.zeros(len(sales))

    def shortfall(logs: Floats) -> Floats:
        supply[live] = np.exp(logs - logs.mean())
        return np.log(sales[live] / (supply * trade_at(freeness, supply, spending).access)[live])

    names = np.array(zones)[live]
    problem = Problem(
        shortfall, 1.0, lambda at: f"the calibration of the sales of zone {names[at]}"
    )
    find_rest_point(problem, np.log(sales[live]), 1e-13, 20_000, memory=25)
    return supply
