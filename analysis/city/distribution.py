"""Who gains and who loses, from the same households before and after, a part at a time."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numba import njit

from urbeq.abm.population import Population, in_parts
from urbeq.equilibrium.city.outcome import Outcome
from urbeq.equilibrium.protocols import EVERYONE
from urbeq.inputs.arrays import Floats, Ints, Mask
from urbeq.inputs.schema import BASELINE

ELSEWHERE = "(elsewhere)"
_MOVES = ("stays", "changes job", "moves home", "moves home and job", "leaves", "arrives")
# A gain or loss below this much money a year is rounding.
_NOTHING = 1e-6
_SUMS = (
    *("people", "gain", "with_gain", "winners", "losers"),
    *("change", "with_change", "income", "moved", "switched"),
)


def frame_of(
    people: Mapping[str, Population],
    gains: Mapping[str, Floats],
    name: str,
    agents: Ints,
    before: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Some households in one scenario. `before` is their frame in the baseline, if at hand."""
    before = people[BASELINE].to_frame(agents) if before is None else before
    if name == BASELINE:
        return before.assign(utility_change=0.0, compensating_variation=0.0)
    after = people[name].to_frame(agents)
    old, new = before["utility"].to_numpy(), after["utility"].to_numpy()
    change = np.divide(new - old, old, out=np.where(new > 0, np.nan, 0.0), where=old > 0)
    return after.assign(utility_change=change, compensating_variation=gains[name][agents])


def compare(
    people: Mapping[str, Population], gains: Mapping[str, Floats], baseline: Outcome
) -> dict[str, "Comparison"]:
    """`gains` has each scenario's compensating variations."""
    nobody = people[BASELINE].to_frame(np.zeros(0, np.int32))
    comparisons, deciles = {name: Comparison(nobody) for name in gains}, _Deciles(baseline)
    for agents in in_parts(0, len(people[BASELINE]) if gains else 0):
        before = people[BASELINE].to_frame(agents)
        decile = deciles.of_next(before)
        for name, comparison in comparisons.items():
            comparison.add(before, frame_of(people, gains, name, agents, before), decile)
    return comparisons


def share_of_winners(before: pd.DataFrame, after: pd.DataFrame, gains: Floats) -> dict[str, float]:
    """For each skill and for everyone, among the households in these frames."""
    comparison = Comparison(before)
    after = after.assign(utility_change=0.0, compensating_variation=gains)
    comparison.add(before, after, np.zeros(len(gains), int))
    metrics = headline_metrics(comparison.by_group())
    return {skill: x for (skill, name), x in metrics.items() if name == "share_winners"}


class _Deciles:
    """Households with equal incomes fill the deciles in the order of their numbers."""

    def __init__(self, outcome: Outcome) -> None:
        abilities = np.array([skill.abilities for skill in outcome.city.skills])
        incomes = abilities[:, :, None] * outcome.prices.wage[:, None]
        self._incomes, level = np.unique(incomes.ravel(), return_inverse=True)
        people = np.bincount(level, outcome.census.jobs_by_ability.ravel())
        self._poorer, self._everybody = np.cumsum(people) - people, people.sum()

    def of_next(self, frame: pd.DataFrame) -> Ints:
        present = frame["home"].cat.codes.to_numpy() >= 0
        level = np.searchsorted(self._incomes, frame["income"].to_numpy())
        rank = _ranks(self._poorer, level, frame["weight"].to_numpy() * present)
        return np.where(present, np.minimum(10 * rank / self._everybody, 9).astype(int), -1)


@njit(cache=True)
def _ranks(poorer: Floats, level: Ints, weight: Floats) -> Floats:
    ranks = np.empty(len(level))
    for at, own in enumerate(level):
        ranks[at] = poorer[own] + weight[at] / 2
        poorer[own] += weight[at]
    return ranks


class Comparison:
    """Sums over households in two scenarios. Those who live elsewhere in both do not count."""

    def __init__(self, like: pd.DataFrame) -> None:
        named = {x: list(like[x].cat.categories) for x in ("skill", "mode", "home")}
        self._groups = {
            EVERYONE: [EVERYONE],
            "skill": named["skill"],
            "income_decile": list(map(str, range(1, 11))),
            "mode": named["mode"],
            "move": list(_MOVES),
            "origin": named["home"],
        }
        self._sums = {x: np.zeros((len(y) + 1, len(_SUMS))) for x, y in self._groups.items()}
        self._routes, self._by_route = [np.zeros(0, int)], [np.zeros((0, 3))]

    def add(self, before: pd.DataFrame, after: pd.DataFrame, decile: Ints) -> None:
        """Groups describe households as they were in the baseline."""
        old, new = (
            {x: y[x].cat.codes.to_numpy() for x in ("skill", "mode", "home", "work")}
            for y in (before, after)
        )
        moved, switched = old["home"] != new["home"], old["work"] != new["work"]
        weight = before["weight"].to_numpy() * ((old["home"] >= 0) | (new["home"] >= 0))
        gain, change = (
            after["compensating_variation"].to_numpy(),
            after["utility_change"].to_numpy(),
        )
        terms = _terms(weight, gain, change, before["income"].to_numpy(), moved, switched)
        move = np.select([old["home"] < 0, new["home"] < 0], [5, 4], 2 * moved + switched)
        codes = np.zeros(len(move)), old["skill"], decile, old["mode"], move, old["home"]
        for sums, group in zip(self._sums.values(), codes, strict=True):
            _add_rows(sums, group.astype(int) + 1, terms)
        start, end = (x["home"][moved].astype(int) + 1 for x in (old, new))
        self._routes.append(start * len(self._sums["origin"]) + end)
        self._by_route.append(terms[moved, :3])
        if sum(map(len, self._routes)) > 2 * len(self._routes[0]) + len(before):
            self._merge_routes()

    def by_group(self) -> pd.DataFrame:
        frames = []
        for name, groups in self._groups.items():
            sums = pd.DataFrame(self._sums[name], columns=_SUMS)
            people = sums["people"]
            columns = {
                "dimension": name,
                "group": [ELSEWHERE, *groups],
                "people": people,
                "share_winners": sums["winners"] / people,
                "share_losers": sums["losers"] / people,
                "mean_compensating_variation": sums["gain"] / sums["with_gain"],
                "total_compensating_variation": sums["gain"],
                "mean_utility_change": sums["change"] / sums["with_change"],
                "mean_income": sums["income"] / people,
                "share_moving_home": sums["moved"] / people,
                "share_changing_job": sums["switched"] / people,
            }
            frames.append(pd.DataFrame(columns)[people > 0])
        return pd.concat(frames, ignore_index=True)

    def moves(self) -> pd.DataFrame:
        self._merge_routes()
        zones, sums = (
            pd.Series([ELSEWHERE, *self._groups["origin"]]).array,
            pd.DataFrame(self._by_route[0]),
        )
        start, end = np.divmod(self._routes[0], len(zones))
        ends = {"from_zone": zones[start], "to_zone": zones[end]}
        return pd.DataFrame(
            {**ends, "people": sums[0], "mean_compensating_variation": sums[1] / sums[2]}
        )

    def _merge_routes(self) -> None:
        routes, route = np.unique(np.concatenate(self._routes), return_inverse=True)
        _add_rows(sums := np.zeros((len(routes), 3)), route, np.concatenate(self._by_route))
        self._routes, self._by_route = [routes], [sums]


@njit(cache=True)
def _terms(
    weight: Floats, gain: Floats, change: Floats, income: Floats, moved: Mask, switched: Mask
) -> Floats:
    """Each household's part in the `_SUMS`."""
    terms = np.empty((len(weight), len(_SUMS)))
    for at, people in enumerate(weight):
        row, has_gain, has_change = terms[at], np.isfinite(gain[at]), np.isfinite(change[at])
        row[0], row[1], row[2] = 1.0, gain[at] if has_gain else 0.0, has_gain
        # One who could afford nothing before, and can now, wins by no definite amount.
        row[3], row[4] = not gain[at] <= _NOTHING, gain[at] < -_NOTHING
        row[5], row[6] = change[at] if has_change else 0.0, has_change
        row[7], row[8], row[9] = income[at], moved[at], switched[at]
        for column in range(len(row)):
            row[column] *= people
    return terms


@njit(cache=True)
def _add_rows(sums: Floats, group: Ints, rows: Floats) -> None:
    for at, own in enumerate(group):
        for column in range(rows.shape[1]):
            sums[own, column] += rows[at, column]


def headline_metrics(groups: pd.DataFrame) -> dict[tuple[str, str], float]:
    """The rows of `by_group` for each skill and for everyone, as summary metrics."""
    rows = groups[groups["dimension"].isin([EVERYONE, "skill"])].set_index("group")
    names = ("mean_compensating_variation", "share_winners", "share_losers", "share_moving_home")
    metrics = {(skill, name): float(rows.at[skill, name]) for skill in rows.index for name in names}
    metrics[EVERYONE, "surplus_households"] = float(
        rows.at[EVERYONE, "total_compensating_variation"]
    )
    return {key: value for key, value in metrics.items() if np.isfinite(value)}
