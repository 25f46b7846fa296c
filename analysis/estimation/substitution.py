"""Substitution between skills: log(L_e / L_0) = −σ · log(w_e / w_0) + σ · log(s_e / s_0).

Arrays are by (skill, period, zone), and NaN where a panel has nothing. Every skill is compared
with the first, with one effect per skill and period, and errors are clustered by zone.
"""

from dataclasses import replace

import numpy as np

from urbeq.analysis.estimation.fits import Fit, first_stage_f, regress
from urbeq.inputs.arrays import Floats


def labour_demand(log_labour: Floats, log_wage: Floats, instrument: Floats | None = None) -> Fit:
    """σ, from levels or from changes. An instrument shifts wages, but not the skill weights."""
    given = [log_labour, log_wage] + ([] if instrument is None else [instrument])
    ratios = np.array([each[1:] - each[0] for each in given])
    skill, period, zone = np.nonzero(np.isfinite(ratios).all(axis=0))
    labour, wage, *shift = ratios[:, skill, period, zone]
    cell = skill * ratios.shape[2] + period
    effects = (cell[:, None] == np.unique(cell)).astype(float)
    instruments = np.column_stack([*shift, effects]) if shift else None
    fit = regress(labour, np.column_stack([-wage, effects]), None, instruments, zone)
    fit = fit.mapped(fit.values[:1], np.eye(1, len(fit.values)))
    if not shift:
        return fit
    strength = first_stage_f(wage, shift[0][:, None], effects, zone)
    return replace(fit, statistics={"first_stage_f": strength})


def minimum_wage_push(wage: Floats, exposed: Floats, minimum: Floats) -> Floats:
    """The change of log wages if only the `exposed` share, who earn the minimum, got a rise."""
    share, rest = exposed[:, :-1], (1 - exposed[:, :-1]) * wage[:, :-1]
    return np.log((share * minimum[1:] + rest) / (share * minimum[:-1] + rest))
