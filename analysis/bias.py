"""Telling bias from sampling noise, given independent replications of a vector of errors."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from urbeq.inputs.arrays import Floats

# Bias up to this share of one run's noise is accepted: finite cities settle only so exactly.
ALLOWANCE = 0.5


@dataclass(frozen=True)
class Split:
    """Root mean squares over the vector."""

    bias: float
    noise: float
    p_value: float  # of a bias no larger than the allowance


def without_small_sample_bias(large: Floats, small: Floats, ratio: float) -> Floats:
    """Richardson's extrapolation: removes the part of the error that falls as 1/N."""
    return (ratio * large - small) / (ratio - 1)


def split_errors(errors: Floats, floor: float) -> Split:
    """`errors` are by (replication, cell). Noise is taken to be at least `floor`.

    The statistic is R·|mean|² over the variance, which is F with degrees of freedom scaled by the
    effective number of independent cells (Box's approximation).
    """
    count, cells = errors.shape
    mean, freedom = errors.mean(axis=0), count - 1
    gram = np.einsum("rk,sk->rs", errors - mean, errors - mean)
    trace, squares = np.trace(gram), np.sum(gram**2)
    variance, size = max(trace / freedom, cells * floor**2), float(np.sum(mean**2))
    # Unbiased estimates of tr(Σ)² and tr(Σ²), up to a common factor. Their ratio is halved,
    # because taking it as exact rejects too often when a few cells dominate.
    top, bottom = count * trace**2 - 2 * squares, freedom * squares - trace**2
    effective = float(np.clip(top / bottom / 2, 1, cells)) if bottom > 1e-9 * trace**2 else 1.0
    centre = effective * count * ALLOWANCE**2
    p_value = stats.ncf.sf(count * size / variance, effective, effective * freedom, centre)
    bias = np.sqrt(max(size - variance / count, 0) / cells)
    return Split(float(bias), float(np.sqrt(variance / cells)), float(p_value))


def error_slope(households: Floats, errors: Floats) -> tuple[float, float]:
    """The slope of log error on log N, and its standard error. Sampling noise alone gives −0.5."""
    positive = errors > 0
    if len(set(households[positive])) < 2:
        return np.nan, np.nan
    fitted = stats.linregress(np.log(households[positive]), np.log(errors[positive]))
    return float(fitted.slope), float(fitted.stderr)
