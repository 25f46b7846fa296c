"""Checks, before any long work, that the people in the data can get to the jobs in it."""

import numpy as np
from scipy import sparse

from urbeq.equilibrium.city.economy import Setting
from urbeq.inputs.arrays import Mask
from urbeq.inputs.city_data import CityData
from urbeq.inputs.errors import InputError
from urbeq.transport.traffic import Traffic
from urbeq.transport.travel import Travel


def connected_pairs(travel: Travel) -> Mask:
    return np.isfinite(Traffic(travel).log_times().min(axis=0))


def check_reachable(setting: Setting, data: CityData, connected: Mask) -> None:
    for e, skill in enumerate(setting.skills):
        for zones, what in _stranded(data, e, connected):
            raise InputError(
                f"zones {setting.zones.name(zones)} cannot be reached: no mode joins their "
                f"{skill.name} {what}. Give them a finite time by some mode."
            )


def check_calibrates(setting: Setting, data: CityData, connected: Mask) -> None:
    check_reachable(setting, data, connected)
    for e, skill in enumerate(setting.skills):
        best_pay = skill.abilities.max() * data.wage[e]
        possible = connected & (best_pay > skill.subsistence * data.rent[:, None])
        for zones, what in _stranded(data, e, possible):
            raise InputError(
                f"in zones {setting.zones.name(zones)}, no wage covers the rent on subsistence "
                f"floor space, so nothing joins their {skill.name} {what}. Lower "
                f"skills.{skill.name}.subsistence, or check that wages and rents are both yearly."
            )
        _check_room_for_the_poorest(setting, data, e, connected)
        if not possible.all():
            _check_balanced(setting, data, e, possible)


def _check_room_for_the_poorest(setting: Setting, data: CityData, e: int, connected: Mask) -> None:
    """The zones that an ability can afford must hold it and all below it."""
    skill, residents, jobs = setting.skills[e], data.residents[e], data.jobs[e]
    pairs = connected & (residents > 0)[:, None] & (jobs > 0)
    best_wage = np.where(pairs, data.wage[e], 0).max(axis=1)
    least_rent = np.where(pairs, data.rent[:, None], 1e200).min(axis=0)
    ability = skill.abilities[:, None]
    homes = ((ability * best_wage > skill.subsistence * data.rent) * residents).sum(axis=1)
    posts = ((ability * data.wage[e] > skill.subsistence * least_rent) * jobs).sum(axis=1)
    room = np.minimum(homes, posts)[homes > 0] / residents.sum()
    poorest = np.arange(1, len(room) + 1) / len(room)
    for at in np.flatnonzero(room < poorest - 1e-9)[:1]:
        raise InputError(
            f"the poorest {poorest[at]:.0%} of {skill.name} can afford only zones with "
            f"{room[at]:.0%} of its residents or jobs, so no model returns this data. Lower "
            f"skills.{skill.name}.subsistence or ability_sd."
        )


def _stranded(data: CityData, e: int, possible: Mask) -> list[tuple[Mask, str]]:
    homes, jobs = data.residents[e] > 0, data.jobs[e] > 0
    sides = [
        (homes & ~(possible & jobs).any(axis=1), "residents to any job"),
        (jobs & ~(possible & homes[:, None]).any(axis=0), "jobs to any home"),
    ]
    return [(zones, what) for zones, what in sides if zones.any()]


def _check_balanced(setting: Setting, data: CityData, e: int, possible: Mask) -> None:
    """A group of zones cut off from the rest must have as many jobs as residents."""
    residents, jobs = data.residents[e], data.jobs[e]
    links = sparse.csr_array(possible & (residents > 0)[:, None] & (jobs > 0))
    graph = sparse.block_array([[None, links], [links.T, None]])
    count, group = sparse.csgraph.connected_components(graph, directed=False)
    home_group, job_group = np.split(group, 2)
    people, posts = np.bincount(home_group, residents, count), np.bincount(job_group, jobs, count)
    uneven = np.flatnonzero(np.abs(people - posts) > 1e-11 * residents.sum())
    if len(uneven):
        at = uneven[np.argmin(people[uneven])]
        raise InputError(
            f"zones {setting.zones.name((home_group == at) | (job_group == at))} cannot be reached "
            f"from the rest, yet have {people[at]:,.1f} {setting.skills[e].name} residents for "
            f"{posts[at]:,.1f} jobs. Connect them by some mode."
        )
