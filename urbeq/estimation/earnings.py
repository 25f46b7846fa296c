"""The steps that use a survey of workers, or a panel of workplaces."""

import re

import numpy as np
import pandas as pd

from urbeq.analysis.estimation import substitution, wages
from urbeq.analysis.estimation.engel import engel_curve
from urbeq.analysis.estimation.fits import UnidentifiedError, margin
from urbeq.equilibrium.city.preferences import Skill
from urbeq.estimation.ledger import Ledger
from urbeq.estimation.samples import TRAIT, Panel
from urbeq.inputs.arrays import quantile_means

_ABILITY_BINS = 100


def housing(ledger: Ledger, survey: pd.DataFrame) -> None:
    survey = survey.dropna(subset=["spending", "rent"])
    if survey.empty:
        raise UnidentifiedError(
            "the survey needs 'floor_space' or 'housing_spending', and 'home' or 'rent'"
        )
    affordable = survey["spending"] < survey["income"]
    if lost := int((~affordable).sum()):
        ledger.notes.append(f"housing: ignored {lost:,} rows that spend all their income on it.")
    for e, skill in enumerate(ledger.study.settings.skills):
        rows = survey[affordable & (survey["skill"] == e)]
        spending, income, rent, weight = rows[["spending", "income", "rent", "weight"]].to_numpy().T
        keys = [("skills", skill, "housing_share"), ("skills", skill, "subsistence")]
        groups = {"ols": None} | (
            {"iv": rows["occupation"].to_numpy()} if "occupation" in rows else {}
        )
        for method, occupation in groups.items():
            with ledger.attempt(f"{skill} by {method}"):
                fit = engel_curve(spending, income, rent, weight, occupation)
                ledger.record(method, keys, fit, use=method == list(groups)[-1])


def workplace_wages(ledger: Ledger, survey: pd.DataFrame) -> None:
    survey = survey[survey["work"] >= 0]
    if survey.empty:
        raise UnidentifiedError("the survey has no 'work' column")
    tables, ids = [], np.array(ledger.study._economy.zones.ids)
    for e, skill in enumerate(ledger.study._economy.setting.skills):
        rows = survey[survey["skill"] == e]
        zones, place, counts = np.unique(rows["work"], return_inverse=True, return_counts=True)
        earners = wages.Earners(rows["income"].to_numpy(), place, rows["weight"].to_numpy())
        found = _wage_fits(ledger, skill, earners, rows)
        for method, each in found.items():
            use = method == list(found)[-1]
            ledger.record(method, [("skills", skill.name, "ability_sd")], each.spread, use)
            wage, reach = each.wage, np.exp(margin(each.log_se, each.spread.freedom))
            labels = {"skill": skill.name, "method": method, "zone": ids[zones]}
            errors = {"se": wage * each.log_se, "low": wage / reach, "high": wage * reach}
            tables.append(
                pd.DataFrame({**labels, "wage": wage, **errors, "n": counts, "used": use})
            )
            if use:
                points = quantile_means(each.ability, each.weight, _ABILITY_BINS)
                name = "abilities_" + re.sub(r"\W", "_", skill.name)
                ledger.tables[name + f"_{e}" * (name in ledger.tables)] = pd.DataFrame(
                    {"ability": points / points.mean(), "weight": 1 / _ABILITY_BINS}
                )
    if tables:
        ledger.tables["wages"] = pd.concat(tables, ignore_index=True)


def _wage_fits(
    ledger: Ledger, skill: Skill, earners: wages.Earners, rows: pd.DataFrame
) -> dict[str, wages.Wages]:
    """By method, the best last."""
    found, points = {}, len(skill.abilities)
    traits = rows[[column for column in rows if column.startswith(TRAIT)]].to_numpy()
    with ledger.attempt(skill.name):
        found["fixed_effects"] = wages.fixed_effects(earners, points)
    if not found:
        return found
    # Traits measure the sorting that the model would predict, so only one of the two corrects it.
    if traits.size:
        with ledger.attempt(f"{skill.name} with traits"):
            found["traits"] = wages.fixed_effects(earners, points, traits)
    elif skill.subsistence and points > 1 and rows["rent"].notna().any():
        with ledger.attempt(f"{skill.name} net of sorting"):
            rent = rows["rent"].fillna(rows["rent"].mean()).to_numpy()
            found["net_of_sorting"] = wages.net_of_sorting(earners, skill, rent)
    return found


def skill_substitution(ledger: Ledger, panel: Panel) -> None:
    if len(panel.wage) < 2:
        raise UnidentifiedError("the study has one skill")
    levels = np.log([panel.labour, panel.wage])
    changes, shift = np.diff(levels, axis=2), None
    if panel.shifter is not None:
        shift = np.diff(panel.shifter, axis=1)
    elif panel.exposed is not None:
        shift = substitution.minimum_wage_push(panel.wage, panel.exposed, panel.minimum)
    samples = {"ols": (*levels, None), "differences": (*changes, None), "iv": (*changes, shift)}
    if shift is None:
        del samples["iv"]
        ledger.notes.append(
            "substitution: the panel has no instrument, and least squares mixes demand with "
            "supply, so the study keeps its own value."
        )
    for method, sample in samples.items():
        with ledger.attempt(method):
            fit = substitution.labour_demand(*sample)
            ledger.record(method, [("firms", "substitution")], fit, use=method == "iv")
