"""The steps that use commutes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from urbeq.analysis.estimation import gravity, modes
from urbeq.analysis.estimation.fits import UnidentifiedError
from urbeq.equilibrium.city.choices import Choices
from urbeq.equilibrium.city.preferences import commute_indices
from urbeq.estimation.ledger import Ledger
from urbeq.inputs.arrays import Floats


def mode_choice(ledger: Ledger, commutes: pd.DataFrame) -> None:
    names = list(ledger.study.settings.modes)
    if len(names) < 2 or not commutes["mode"].isin(names).any():
        raise UnidentifiedError("it needs two modes, and commutes with a 'mode' column")
    log_times = ledger.log_times().reshape(len(names), -1)
    for skill, rows in _by_skill(ledger, commutes).items():
        tastes = ledger.study.settings.skills[skill].modes
        # Only gaps between constants matter, so the one nearest to 0 keeps its value.
        reference = int(np.argmin([abs(tastes[mode].constant) for mode in names]))
        workers = np.array([_flows(ledger, rows[rows["mode"] == x]).ravel() for x in names])
        others = [mode for mode in names if mode != names[reference]]
        keys = [("skills", skill, "modes", mode, "constant") for mode in others]
        keys += [("skills", skill, "modes", mode, "elasticity") for mode in names]
        level = tastes[names[reference]].constant * (np.arange(len(keys)) < len(others))
        for method, estimator in (("ols", modes.log_odds), ("logit", modes.logit)):
            with ledger.attempt(f"{skill} by {method}"):
                fit = estimator(workers, log_times, reference)
                stated = replace(fit, values=fit.values + level)
                if ledger.record(method, keys, stated, use=method == "logit"):
                    ledger.mode_fits[skill] = fit, reference


def commute_elasticity(ledger: Ledger, commutes: pd.DataFrame) -> None:
    by_skill, log_times = _by_skill(ledger, commutes), ledger.log_times()
    city = ledger.calibration().city
    indices = commute_indices(city.skills, log_times)
    choices = Choices.of(city, city.observed.prices, indices)
    for e, skill in enumerate(city.skills):
        flows = _flows(ledger, by_skill[skill.name])
        with np.errstate(divide="ignore", invalid="ignore"):
            index = np.log(indices[e]) / skill.modes.commute_elasticity
            # Subsistence ties a wage's pull to the rent at home, which neither effect absorbs.
            budgets = np.where(indices[e] > 0, np.log(choices.flows(e) / indices[e]), -np.inf)
        for method, offset in (("ols", None), ("ppml", 0.0), ("ppml_budgets", budgets)):
            with ledger.attempt(f"{skill.name} by {method}"):
                if offset is None:
                    found = gravity.log_flows(flows, index)
                else:
                    found = gravity.ppml(flows, index, offset)
                fit = found.fit
                if skill.name in ledger.mode_fits:
                    first, reference = ledger.mode_fits[skill.name]
                    times, weights = log_times.reshape(len(log_times), -1), found.sensitivity
                    slopes = modes.index_slopes(first.values, times, reference, weights.ravel())
                    fit = found.after(first, slopes)
                key = ("skills", skill.name, "commute_elasticity")
                ledger.record(method, [key], fit, use=method == "ppml_budgets")


def _by_skill(ledger: Ledger, commutes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    skills = list(ledger.study.settings.skills)
    if len(skills) == 1:
        return {skills[0]: commutes}
    if not commutes["skill"].isin(skills).any():
        raise UnidentifiedError("the study has several skills, and the commutes no 'skill' column")
    return {skill: commutes[commutes["skill"] == skill] for skill in skills}


def _flows(ledger: Ledger, rows: pd.DataFrame) -> Floats:
    zones = len(ledger.study._economy.zones)
    pairs = rows["home"].to_numpy(np.int64) * zones + rows["work"].to_numpy(np.int64)
    return np.bincount(pairs, rows["workers"], zones**2).astype(float).reshape(zones, zones)
