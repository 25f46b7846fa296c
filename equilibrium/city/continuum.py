"""The city's populations in the large-population limit. The agents may not import this."""

from collections.abc import Sequence

import numpy as np

from urbeq.equilibrium.city import technology
from urbeq.equilibrium.city.choices import Choices, Cohort, split_by_mode
from urbeq.equilibrium.city.economy import City, Situation
from urbeq.equilibrium.city.headcount import Headcount
from urbeq.equilibrium.city.outcome import Census, Commuting
from urbeq.equilibrium.city.preferences import Appeal
from urbeq.equilibrium.city.sites import floor_per_land, site_values, use_values
from urbeq.equilibrium.continuum import Continuum
from urbeq.inputs.arrays import Floats
from urbeq.numerics.sums import ratio


class Households(Continuum):
    def __init__(self, city: City) -> None:
        self._skills, self._found = city.skills, city.fundamentals
        self._all: Cohort

    def choose_pairs(self, share: float | Floats, appeals: Sequence[Appeal], _: float) -> None:
        """`share` is of everybody or, by skill, of those whom `stranded` took out."""
        wage = np.array([each.wage for each in appeals])
        found = self._found
        fresh = Choices(self._skills, appeals, wage, found.population, found.outside).cohort()
        if isinstance(share, np.ndarray):
            self._all = Cohort(
                *(x + (share * y.T).T for x, y in zip(self._all, fresh, strict=True))
            )
        elif share == 1:
            self._all = fresh
        else:
            self._all = Cohort(
                *(x + share * (y - x) for x, y in zip(self._all, fresh, strict=True))
            )

    def choose_modes(self, log_times: Floats, shift: float = np.inf) -> None:
        self._log_times = log_times.copy()

    def stranded(self) -> Floats | None:
        """Take out those whose pair has no mode left. They are treated as a fair sample."""
        old, served = self._all, np.isfinite(self._log_times).any(axis=0)
        if not old.flows[:, ~served].any():
            return None
        flows = old.flows * served
        at_home, at_work = (ratio(flows.sum(axis=x), old.flows.sum(axis=x)) for x in (2, 1))
        self._all = old._replace(
            flows=flows,
            labour_flows=old.labour_flows * served,
            luck=old.luck * served,
            labour_luck=old.labour_luck * served,
            residents_by_ability=old.residents_by_ability * at_home[:, None],
            jobs_by_ability=old.jobs_by_ability * at_work[:, None],
        )
        return (old.flows - flows).sum(axis=(1, 2)) / self._found.population

    def count(self) -> Headcount:
        everyone, times = self._all, self._log_times
        commuters, commuting = split_by_mode(self._skills, everyone.flows, times, times)
        return Headcount(
            everyone.residents_by_ability,
            everyone.jobs_by_ability,
            everyone.labour_flows,
            commuters,
            commuting.users,
            everyone.left,
        )

    def experience(
        self, actual: Situation, count: Headcount, log_minutes: Floats
    ) -> tuple[Census, Commuting]:
        everyone, welfare = self._all, self._all.welfare_elsewhere.copy()
        for e, appeal in enumerate(actual.appeals()):
            worth = (appeal.commute * appeal.work * appeal.home[:, None]) ** (1 / appeal.dispersion)
            income = everyone.labour_luck[e] * appeal.wage - everyone.luck[e] * appeal.need[:, None]
            welfare[e] += appeal.unit * np.sum(worth * np.maximum(income, 0))
        commuting = split_by_mode(self._skills, everyone.flows, self._log_times, log_minutes)[1]
        return count.census(actual.prices.wage, welfare), commuting


class Firms(Continuum):
    def __init__(self, city: City) -> None:
        self._firms = city.observed.firms

    def choose_sites(self, share: float, city: City, profit: Floats) -> None:
        fresh = city.observed.firms.sum() * technology.shares(site_values(city, profit))
        self._firms = (1 - share) * self._firms + share * fresh

    def count(self) -> Floats:
        return self._firms


class Developers(Continuum):
    def __init__(self, city: City) -> None:
        self._floor = city.observed.floor

    def choose_uses(self, _: float, city: City, rent: Floats) -> None:
        self._floor = self._floor.sum(axis=0) * technology.shares(use_values(city, rent))

    def rebuild(self, share: float, city: City, rent: Floats) -> None:
        self._floor = (1 - share) * self._floor + share * floor_built(city, rent)

    def count(self) -> Floats:
        return self._floor


def floor_built(city: City, rent: Floats) -> Floats:
    """By (use, zone). In a pooled market only the sum over uses has a meaning."""
    land = city.fundamentals.land * technology.shares(use_values(city, rent))
    return land * floor_per_land(city.developers, rent)
