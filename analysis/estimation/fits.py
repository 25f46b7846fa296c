"""Estimates with their sampling error, and the linear estimator that most steps reduce to."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import stdtrit

from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.errors import InputError


class UnidentifiedError(InputError):
    """The data cannot tell a parameter's values apart."""


@dataclass(frozen=True, eq=False)
class Fit:
    values: Floats
    covariance: Floats
    n: int  # observations
    freedom: float  # degrees of freedom of the intervals
    statistics: dict[str, float] = field(default_factory=dict)

    @property
    def se(self) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    @property
    def margin(self) -> Floats:
        return margin(self.se, self.freedom)

    def mapped(self, values: Floats, jacobian: Floats) -> Self:
        """The fit of a function of the parameters, by the delta method."""
        return replace(self, values=values, covariance=jacobian @ self.covariance @ jacobian.T)


def margin(se: Floats, freedom: float) -> Floats:
    """Half the width of a 95% interval."""
    return stdtrit(freedom, 0.975) * se


def inverse(information: Floats) -> Floats:
    scale = np.sqrt(np.maximum(np.diag(information), 0))
    if not scale.all() or np.linalg.cond(scaled := information / np.outer(scale, scale)) > 1e12:
        raise UnidentifiedError("its variables do not vary independently of one another")
    return np.linalg.inv(scaled) / np.outer(scale, scale)


def freedom(observations: int, parameters: int) -> int:
    if observations <= parameters:
        raise UnidentifiedError(f"{observations} observations cannot fit {parameters} parameters")
    return observations - parameters


def unexplained(values: Floats, by: Floats) -> Floats:
    """What is left of each column after a regression on the columns of `by`."""
    return values - by @ np.linalg.lstsq(by, values)[0]


def group_means(values: Floats, groups: Ints, weights: Floats) -> Floats:
    """The weighted mean of each row's own group."""
    return np.bincount(groups, weights * values)[groups] / np.bincount(groups, weights)[groups]


def sandwich(bread: Floats, scores: Floats, clusters: Ints | None = None) -> Floats:
    """Robust to unequal variances, and to any correlation within a cluster."""
    if clusters is not None:
        scores = np.column_stack([np.bincount(clusters, column) for column in scores.T])
    return bread @ scores.T @ scores @ bread


def unshrunk(residual: Floats, leverage: Floats) -> Floats:
    """Fitting shrinks a residual's variance by 1 − leverage. This undoes it (HC2)."""
    return residual / np.sqrt(np.maximum(1 - leverage, 1e-6))


def regress(
    outcome: Floats,
    regressors: Floats,
    weights: Floats | None = None,
    instruments: Floats | None = None,
    clusters: Ints | None = None,
) -> Fit:
    """Least squares, in two stages if there are instruments. Weights are sampling weights."""
    units = len(outcome) if clusters is None else len(np.unique(clusters))
    spare = min(freedom(len(outcome), regressors.shape[1]), freedom(units, 1))
    root = np.ones(len(outcome)) if weights is None else np.sqrt(weights / weights.mean())
    y, x = outcome * root, regressors * root[:, None]
    predicted = x if instruments is None else x - unexplained(x, instruments * root[:, None])
    bread = inverse(predicted.T @ predicted)
    values = bread @ (predicted.T @ y)
    residual = unshrunk(y - x @ values, ((predicted @ bread) * predicted).sum(axis=1))
    return Fit(values, sandwich(bread, predicted * residual[:, None], clusters), len(y), spare)


def first_stage_f(
    regressor: Floats, instruments: Floats, controls: Floats, clusters: Ints | None = None
) -> float:
    """The robust F statistic of the excluded instruments."""
    fit = regress(regressor, np.column_stack([instruments, controls]), clusters=clusters)
    count = instruments.shape[1]
    slopes, covariance = fit.values[:count], fit.covariance[:count, :count]
    return float(slopes @ np.linalg.pinv(covariance) @ slopes / count)
