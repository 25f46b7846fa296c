"""Who gains and who loses, from the same households before and after."""

import numpy as np
import pandas as pd

from urbeq.equilibrium.protocols import EVERYONE
from urbeq.inputs.arrays import Floats

ELSEWHERE = "(elsewhere)"
_MOVES = ("stays", "changes job", "moves home", "moves home and job", "leaves", "arrives")
# A gain or loss below this much money a year is rounding.
_NOTHING = 1e-6


def utility_change(before: pd.DataFrame, after: pd.DataFrame) -> Floats:
    old, new = before["utility"].to_numpy(), after["utility"].to_numpy()
    return np.divide(new - old, old, out=np.where(new > 0, np.nan, 0.0), where=old > 0)


class Comparison:
    """Two frames of the same households. Those who live elsewhere in both do not count."""

    def __init__(self, before: pd.DataFrame, after: pd.DataFrame) -> None:
        self._before = before
        self._homes = [frame["home"].cat.codes.to_numpy() for frame in (before, after)]
        old_home, new_home = self._homes
        self._moved = old_home != new_home
        self._switched = (before["work"].cat.codes != after["work"].cat.codes).to_numpy()
        self._weight = before["weight"].to_numpy() * ((old_home >= 0) | (new_home >= 0))
        self._gain = after["compensating_variation"].to_numpy()
        self._change = after["utility_change"].to_numpy()

    def by_group(self) -> pd.DataFrame:
        """Groups describe households as they were in the baseline."""
        before, (old_home, new_home) = self._before, self._homes
        move = np.select([old_home < 0, new_home < 0], [5, 4], 2 * self._moved + self._switched)
        dimensions = {
            EVERYONE: pd.Categorical.from_codes(np.zeros(len(before), np.int8), [EVERYONE]),
            "skill": before["skill"].array,
            "income_decile": pd.Categorical.from_codes(
                self._deciles(), list(map(str, range(1, 11)))
            ),
            "mode": before["mode"].array,
            "move": pd.Categorical.from_codes(move, _MOVES),
            "origin": before["home"].array,
        }
        frames = []
        for name, groups in dimensions.items():
            frame = self._totals(groups.codes + np.int32(1), len(groups.categories) + 1)
            frame.insert(0, "group", [ELSEWHERE, *groups.categories])
            frame.insert(0, "dimension", name)
            frames.append(frame[frame["people"] > 0])
        return pd.concat(frames, ignore_index=True)

    def moves(self) -> pd.DataFrame:
        zones = np.array([ELSEWHERE, *self._before["home"].cat.categories])
        start, end = (home[self._moved].astype(np.int64) + 1 for home in self._homes)
        routes, route = np.unique(start * len(zones) + end, return_inverse=True)
        totals = self._totals(route, len(routes), self._moved)
        ends = {"from_zone": zones[routes // len(zones)], "to_zone": zones[routes % len(zones)]}
        return pd.DataFrame(ends).join(totals[["people", "mean_compensating_variation"]])

    def _deciles(self) -> np.ndarray:
        income, present = self._before["income"].to_numpy(), self._homes[0] >= 0
        order = np.argsort(income, kind="stable")
        weight = (self._weight * present)[order]
        deciles = np.empty(len(order), np.int8)
        deciles[order] = np.minimum(10 * (np.cumsum(weight) - weight / 2) / weight.sum(), 9)
        return np.where(present, deciles, -1)

    def _totals(
        self, group: np.ndarray, count: int, among: slice | np.ndarray = slice(None)
    ) -> pd.DataFrame:
        weight, gain, change = self._weight[among], self._gain[among], self._change[among]

        def total(values: np.ndarray | float) -> pd.Series:
            return pd.Series(np.bincount(group, weight * np.nan_to_num(values), count), dtype=float)

        people = total(1.0)
        return pd.DataFrame(
            {
                "people": people,
                # One who could afford nothing before, and can now, wins by no definite amount.
                "share_winners": total(~(gain <= _NOTHING)) / people,
                "share_losers": total(gain < -_NOTHING) / people,
                "mean_compensating_variation": total(gain) / total(np.isfinite(gain)),
                "total_compensating_variation": total(gain),
                "mean_utility_change": total(change) / total(np.isfinite(change)),
                "mean_income": total(self._before["income"].to_numpy()[among]) / people,
                "share_moving_home": total(self._moved[among]) / people,
                "share_changing_job": total(self._switched[among]) / people,
            }
        )


def headline_metrics(groups: pd.DataFrame) -> dict[tuple[str, str], float]:
    """The rows of `by_group` for each skill and for everyone, as summary metrics."""
    rows = groups[groups["dimension"].isin([EVERYONE, "skill"])].set_index("group")
    names = ("mean_compensating_variation", "share_winners", "share_losers", "share_moving_home")
    metrics = {(skill, name): float(rows.at[skill, name]) for skill in rows.index for name in names}
    metrics[EVERYONE, "surplus_households"] = float(
        rows.at[EVERYONE, "total_compensating_variation"]
    )
    return {key: value for key, value in metrics.items() if np.isfinite(value)}
