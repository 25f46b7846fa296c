"""Who lives where: gradients, segregation and inequality."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from urbeq.equilibrium.city.economy import HOME
from urbeq.equilibrium.city.outcome import Outcome
from urbeq.equilibrium.protocols import EVERYONE
from urbeq.inputs.arrays import Floats, Mask
from urbeq.inputs.city_schema import Analysis
from urbeq.inputs.zones import Zones
from urbeq.numerics.sums import ratio, variance


@dataclass(frozen=True, eq=False)
class Centre:
    inside: Mask
    ring: Mask  # what the centre is compared with
    km: Floats  # from the middle of the centre's jobs

    @classmethod
    def of(cls, zones: Zones, jobs: Floats, settings: Analysis) -> Self:
        """By default the areas named centre and ring; else the densest workplace and the rest."""
        densest = np.arange(len(zones)) == np.argmax(jobs / zones.area_km2)
        inside = zones.areas.get(settings.centre or "centre", densest)
        weights = jobs * inside if jobs[inside].any() else inside
        x, y = (np.average(axis, weights=weights) for axis in (zones.x, zones.y))
        km = np.hypot(zones.x - x, zones.y - y) / 1000
        return cls(inside, zones.areas.get(settings.ring or "ring", ~inside), km)


def sorting_metrics(outcome: Outcome, centre: Centre) -> dict[tuple[str, str], float]:
    census = outcome.census
    everyone, metrics = census.residents.sum(axis=0), dict[tuple[str, str], float]()
    for name, members in outcome.skill_groups().items():
        residents = census.residents[members].sum(axis=0)
        if not residents.any():
            continue
        found = _of_incomes(outcome, members, centre)
        if name != EVERYONE:
            found["ability_sorting"] = _ability_sorting(outcome, members[0])
            if (everyone > residents).any():
                found |= segregation(residents, everyone)
                found["skill_gradient"] = slope(centre.km, ratio(residents, everyone), everyone)
        metrics |= {(name, key): float(x) for key, x in found.items() if np.isfinite(x)}
    return metrics


def _of_incomes(outcome: Outcome, members: list[int], centre: Centre) -> dict[str, float]:
    census = outcome.census
    residents, income = census.residents[members].sum(axis=0), census.income[members].sum(axis=0)
    zone_means, earnings = (
        ratio(income, residents, otherwise=1.0),
        outcome.earnings()[members].ravel(),
    )
    earners = census.jobs_by_ability[members].ravel()
    total, means = variance(earnings, earners), []
    for area in (centre.inside, centre.ring):
        means.append(
            income[area].sum() / residents[area].sum() if residents[area].any() else np.nan
        )
    return {
        "gini": gini(earnings, earners),
        "theil": theil(earnings, earners),
        "theil_between_zones": theil(zone_means, residents),
        "between_zone_share": variance(zone_means, residents) / total if total > 1e-12 else np.nan,
        "income_gradient": slope(centre.km, np.log(zone_means), residents),
        "centre_premium": means[0] - means[1],
    }


def _ability_sorting(outcome: Outcome, e: int) -> float:
    """The share of the variance of ability that lies between home zones."""
    people, abilities = outcome.census.residents_by_ability[e], outcome.city.skills[e].abilities
    zone_means = ratio((abilities[:, None] * people).sum(axis=0), people.sum(axis=0))
    total = variance(abilities, people.sum(axis=1))
    return variance(zone_means, people.sum(axis=0)) / total if total > 1e-12 else np.nan


def segregation(group: Floats, everyone: Floats) -> dict[str, float]:
    others = everyone - group
    return {
        "dissimilarity": np.abs(group / group.sum() - others / others.sum()).sum() / 2,
        "exposure": np.sum(group / group.sum() * ratio(others, everyone)),
    }


def gini(values: Floats, weights: Floats) -> float:
    order = np.argsort(values, kind="stable")
    share, amounts = weights[order] / weights.sum(), (weights * values)[order]
    return float(np.sum(amounts * (2 * np.cumsum(share) - share - 1)) / amounts.sum())


def theil(values: Floats, weights: Floats) -> float:
    relative = values / np.average(values, weights=weights)
    return float(np.average(relative * np.log(relative), weights=weights))


def slope(x: Floats, y: Floats, weights: Floats) -> float:
    spread, centred = variance(x, weights), x - np.average(x, weights=weights)
    return float(np.average(centred * y, weights=weights) / spread) if spread > 1e-12 else np.nan


def abilities_frame(outcome: Outcome, centre: Centre) -> pd.DataFrame:
    """Where each ability lives, and Ubeda's rates of substitution (Propositions 2.1 and 2.2).

    The rates are elasticities at the skill's mean rent and wage, so only ability differs.
    """
    census, rent, frames = outcome.census, outcome.prices.rent[HOME], []
    for e, skill in enumerate(outcome.city.skills):
        people = census.residents_by_ability[e]
        if not people.any():
            continue
        need = skill.subsistence * np.average(rent, weights=census.residents[e])
        income = skill.abilities * np.average(outcome.prices.wage[e], weights=census.jobs[e])
        left = np.where(income > need, income - need, np.nan)
        columns = {
            "skill": skill.name,
            "ability": skill.abilities,
            "residents": people.sum(axis=1),
            "mean_rent": ratio((people * rent).sum(axis=1), people.sum(axis=1), np.nan),
            "mean_centre_km": ratio((people * centre.km).sum(axis=1), people.sum(axis=1), np.nan),
            "rent_for_amenity": 1 / (skill.housing_share + need / left),
            "wage_for_amenity": -left / income,
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
