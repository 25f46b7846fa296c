"""Stone–Geary Engel curves: spending on housing = β · income + (1 − β) · f · rent."""

import numpy as np

from urbeq.analysis.estimation.fits import Fit, group_means, regress
from urbeq.inputs.arrays import Floats, Ints


def engel_curve(
    spending: Floats, income: Floats, rent: Floats, weight: Floats, occupation: Ints | None = None
) -> Fit:
    """β and f, from budget shares.

    Passing swings of income steepen the curve. With occupations, their mean incomes instrument it.
    """
    usual = income if occupation is None else group_means(income, occupation, weight)
    regressors = np.column_stack([income, rent]) / usual[:, None]
    instruments = np.column_stack([np.ones(len(rent)), rent / usual])
    fit = regress(spending / usual, regressors, weight, None if occupation is None else instruments)
    share, slope = fit.values
    jacobian = np.array([[1, 0], [slope / (1 - share) ** 2, 1 / (1 - share)]])
    return fit.mapped(np.array([share, slope / (1 - share)]), jacobian)
