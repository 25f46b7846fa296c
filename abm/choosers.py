"""Agents in groups, each of whom takes the option that is best with its own lifelong shocks."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numba import njit, prange

from urbeq.abm.alias import AliasTable
from urbeq.abm.population import People
from urbeq.abm.race import arrival
from urbeq.abm.streams import Key, draw, exponential
from urbeq.inputs.arrays import Floats, Ints
from urbeq.numerics.sums import ratio

_NONE = -1


class Choosers(People):
    """`taste` is exp of the Gumbel shock. The counts are kept up to date as agents move."""

    _state = ("group", "option", "taste", "generation", "_counts", "_luck")

    def __init__(
        self, name: str, sizes: Ints, proposal: AliasTable, key: Key, favourite: Ints | None = None
    ) -> None:
        """A group's `favourite` option is drawn apart, since no shared proposal could suit it."""
        super().__init__(int(sizes.sum()))
        self._name, self._proposal, self._key = name, proposal, key
        self._favourite = np.full(len(sizes), _NONE) if favourite is None else favourite
        self.group = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        self.option = np.full(len(self), _NONE, np.int32)
        self._counts = np.zeros((len(sizes), len(proposal.chance)), np.int32)
        self._luck = np.zeros(len(sizes))
        self.columns: Callable[[Ints], dict[str, Any]] = self._plain_columns

    @property
    def sizes(self) -> Ints:
        return self._counts.sum(axis=1)

    @property
    def grain(self) -> Floats:
        return ratio(1.0, self.sizes, otherwise=1.0)[:, None]

    @property
    def stock(self) -> Floats:
        return self._counts * self.grain

    @property
    def luck(self) -> Floats:
        return ratio(self._luck, self.sizes) - np.euler_gamma

    def choose(self, agents: Ints, values: Floats, moving_cost: float = 0.0) -> None:
        """`moving_cost` is in the units of the values."""
        weights = np.exp(values - values.max(axis=1, keepdims=True))
        group, old, old_taste = self.group[agents], self.option[agents], self.taste[agents]
        odds = weights / self._proposal.chance
        apart = np.flatnonzero(self._favourite != _NONE)
        odds[apart, self._favourite[apart]] = 0.0
        option, taste = np.empty_like(old), np.empty_like(old_taste)
        who = self.identities(agents), group
        _race(
            self._key,
            self._proposal,
            weights,
            odds,
            odds.max(axis=1),
            self._favourite,
            *who,
            option,
            taste,
        )
        if moving_cost:
            stays = (
                old_taste * weights[group, old]
                > np.exp(-moving_cost) * taste * weights[group, option]
            )
            option, taste = np.where(stays, old, option), np.where(stays, old_taste, taste)
        self._withdraw(agents)
        self.option[agents], self.taste[agents] = option, taste
        _add(1, group, option, taste, self._counts, self._luck)

    def regroup(self, agents: Ints, groups: Ints) -> None:
        """They have no option until they choose."""
        self._withdraw(agents)
        self.group[agents] = groups

    def _withdraw(self, agents: Ints) -> None:
        _add(
            -1,
            self.group[agents],
            self.option[agents],
            self.taste[agents],
            self._counts,
            self._luck,
        )
        self.option[agents], self.taste[agents] = _NONE, 0.0

    def _describe(self, agents: Ints) -> dict[str, Any]:
        return {self._name: agents, **self.columns(agents)}

    def _plain_columns(self, agents: Ints) -> dict[str, Any]:
        return {"group": self.group[agents], "option": self.option[agents]}

    def copy(self) -> Self:
        twin = super().copy()
        twin.columns = twin._plain_columns
        return twin


@njit(cache=True, parallel=True)
def _race(
    key: Key,
    proposal: AliasTable,
    weights: Floats,
    odds: Floats,
    bounds: Floats,
    favourite: Ints,
    agents: Ints,
    group: Ints,
    option: Ints,
    taste: Floats,
) -> None:
    slots, chance = proposal.slots, proposal.chance
    for at in prange(len(agents)):
        own, mine = draw(key, agents[at]), group[at]
        winner, shock, best = favourite[mine], 0.0, 0.0
        if winner != _NONE:
            shock = 1 / exponential(own, -1)
            best = weights[mine, winner] * shock
        clock, k = 0.0, 0
        while True:
            drawn, clock = arrival(own, slots, k, clock)
            if bounds[mine] <= best * clock:
                break
            if odds[mine, drawn] > best * clock:
                winner, shock, best = (
                    np.int64(drawn),
                    1 / (chance[drawn] * clock),
                    odds[mine, drawn] / clock,
                )
            k += 1
        option[at], taste[at] = winner, shock


@njit(cache=True)
def _add(sign: int, group: Ints, option: Ints, taste: Floats, counts: Ints, luck: Floats) -> None:
    for at in range(len(group)):
        if option[at] != _NONE:
            counts[group[at], option[at]] += sign
            luck[group[at]] += sign * np.log(taste[at])
