"""The model and its likelihood.

    P Γ y = Γ X β + Λ r,    r ~ N(0, σ² I),
    P = I − Σ ρ_k W_k (autoregressive),  Γ = I − Σ γ_k W_k (integrated),  Λ = I + Σ λ_k W_k.

Given θ = (ρ, γ, λ), β and σ² are those of least squares of Λ⁻¹PΓy on Λ⁻¹ΓX, which leaves

    ln L(θ) = −(n/2) ln(2πe r'r/n) + ln|P| + ln|Γ| − ln|Λ|.

Γ is a partial difference with estimated weights: the full difference I − W_k is always singular.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from urbeq.analysis.spatial_lags.filters import Filter
from urbeq.analysis.spatial_lags.neighbours import Neighbours
from urbeq.inputs.arrays import Floats


class Orders(NamedTuple):
    """The neighbour ranks in each filter."""

    ar: tuple[int, ...] = ()
    integrated: tuple[int, ...] = ()
    ma: tuple[int, ...] = ()

    @property
    def ranks(self) -> list[int]:
        return sorted({*self.ar, *self.integrated, *self.ma})

    @property
    def terms(self) -> list[str]:
        return [f"{kind}_{rank}" for kind, ranks in self._asdict().items() for rank in ranks]


@dataclass(frozen=True)
class Point:
    """The likelihood at one θ. `score` is its slope, and `design` is Λ⁻¹ΓX."""

    theta: Floats
    beta: Floats
    residuals: Floats
    design: Floats
    log_likelihood: float
    score: Floats

    @property
    def coefficients(self) -> Floats:
        return np.concatenate([self.beta, self.theta])

    @property
    def variance(self) -> float:
        return float(np.mean(self.residuals**2))


class Model:
    """`design` is X, of shape (places, regressors), with its constant."""

    def __init__(self, neighbours: Neighbours, orders: Orders, design: Floats) -> None:
        self.orders, self.design = orders, design
        operators = {rank: neighbours.operator(rank) for rank in orders.ranks}
        self.ar, self.integrated, self.ma = (
            Filter([operators[rank] for rank in ranks]) for ranks in orders
        )
        ends = np.cumsum([0, *map(len, orders)])
        self.blocks = [slice(ends[at], ends[at + 1]) for at in range(3)]
        self.size = int(ends[-1])

    def reach(self, theta: Floats) -> float:
        """The largest sum of absolute weights in one filter, which must stay below 1."""
        return max(float(np.abs(theta[block]).sum()) for block in self.blocks)

    def generate(self, beta: Floats, theta: Floats, shocks: Floats) -> Floats:
        """Outcomes from shocks, both of shape (places, draws)."""
        rho, gamma, lam = (theta[block] for block in self.blocks)
        mean = self.integrated.apply(gamma, self.design @ beta)
        right = mean[:, None] + self.ma.apply(-lam, shocks)
        return self.integrated.solve(gamma, self.ar.solve(rho, right))

    def evaluate(self, theta: Floats, outcome: Floats) -> Point:
        rho, gamma, lam = (theta[block] for block in self.blocks)
        columns = self.integrated.apply(gamma, np.column_stack([outcome, self.design]))
        differenced = columns[:, 0].copy()
        columns[:, 0] = self.ar.apply(rho, differenced)
        averaging = self.ma.factor(-lam) if len(lam) else None
        if averaging:
            columns = averaging.solve(columns)
        design = columns[:, 1:]
        beta = np.linalg.lstsq(design, columns[:, 0], rcond=None)[0].astype(np.float64)
        residuals = columns[:, 0] - design @ beta
        variance = residuals @ residuals / len(outcome)

        # β is at its optimum, so the slope of r'r needs only θ's direct effect on r.
        back = (averaging.solve(residuals, "T") if averaging else residuals) / variance
        mean = self.design @ beta
        effects = [
            *(w @ differenced for w in self.ar.operators),
            *(self.ar.apply(rho, w @ outcome) - w @ mean for w in self.integrated.operators),
            *(w @ residuals for w in self.ma.operators),
        ]
        log_p, slope_p = self.ar.log_determinant(rho)
        log_g, slope_g = self.integrated.log_determinant(gamma)
        log_l, slope_l = self.ma.log_determinant(-lam)
        score = np.array([back @ x for x in effects]) + np.concatenate([slope_p, slope_g, slope_l])
        value = -len(outcome) / 2 * np.log(2 * np.pi * np.e * variance) + log_p + log_g - log_l
        return Point(np.array(theta), beta, residuals, design, float(value), score)
