"""The papers' solution, in which every option in use gives the same utility and no other more.

It is the logit solution as the dispersion λ grows. With z the log shares and μ a city's level,

    (z − z₀) / λ = gain(z) − μ,        Σ exp(z) = 1.

Newton's method follows z as λ rises to 10⁸. Where several allocations equalise utility, that picks
the one nearest to the first year's in relative entropy. The agents may not import this.
"""

from typing import NamedTuple

import numpy as np

from urbeq.equilibrium.congestion import Convergence
from urbeq.equilibrium.mechanics import LogPrices
from urbeq.equilibrium.system.cities import CAR
from urbeq.equilibrium.system.places import PlaceCities
from urbeq.equilibrium.system.year import Year
from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import ConvergenceError
from urbeq.numerics.sums import ratio

_SHARPEST, _TOLERANCE, _STEPS, _NUDGE = 1e8, 1e-11, 25, 1e-5
_UNUSED = -30.0  # a log share that no price can tell from none


class _Slopes(NamedTuple):
    """By (place, mode). The last three are derivatives in the place's congestion."""

    net: Floats
    returned: Floats
    gain_change: Floats
    cost_change: Floats
    returned_change: Floats


class EqualUtility:
    def __init__(self, cities: PlaceCities, year: Year) -> None:
        self._cities, self._year, self._is_option = cities, year, cities.shares > 0
        self._first = cities.log_shares
        self._iterations = 0

    def solve(self) -> tuple[Floats, LogPrices, Convergence]:
        """Shares by (place, mode), and their prices."""
        logs, reached, stride = self._first, 0.1, 10.0
        while reached < _SHARPEST:
            tried = min(reached * stride, _SHARPEST)
            if (found := self._newton(logs, tried)) is not None:
                logs, reached, stride = found, tried, min(stride**1.5, 100.0)
            elif (stride := np.sqrt(stride)) < 1.01:
                raise ConvergenceError(
                    f"Equal utility was not reached in {self._year.date}: the solution was lost "
                    f"at a dispersion of {reached:.3g}. Set households.equal_utility = false."
                )
        shares, prices, errors = self._at(logs, reached)
        return shares, prices, Convergence(float(np.abs(errors).max()), self._iterations)

    def _at(self, logs: Floats, sharpness: float) -> tuple[Floats, LogPrices, Floats]:
        cities, shares = self._cities, np.exp(logs) * self._is_option
        prices = cities.prices_at(self._year, shares, np.zeros(len(shares)))
        errors = cities.gains(self._year, prices.logs) - (logs - self._first) / sharpness
        errors -= cities.mean(shares, errors)[cities.area, None]
        return shares, prices, errors * self._is_option

    @np.errstate(all="ignore")  # a wild trial point shows in its errors
    def _newton(self, logs: Floats, sharpness: float) -> Floats | None:
        cities = self._cities
        for _ in range(_STEPS):
            shares, prices, errors = self._at(logs, sharpness)
            worst = np.maximum.reduceat(np.abs(errors).max(axis=1), cities.starts[:-1])
            if not np.isfinite(worst).all():
                return None
            if worst.max() <= (_TOLERANCE if sharpness == _SHARPEST else 1e-3 / sharpness):
                return logs
            slopes, move = self._slopes(prices), np.zeros_like(logs)
            for area in np.flatnonzero(worst > _TOLERANCE / 10).tolist():
                own = slice(*cities.starts[area : area + 2])
                parts = _Slopes(*(x[own] for x in slopes))
                move[own] = self._move(area, shares[own], parts, errors[own], sharpness)
            # A share grows as Newton's method has it in levels, and shrinks as it has it in logs.
            room = np.maximum(_UNUSED - logs, 0)
            logs = (
                logs + np.where(move > room, room + np.log1p(move - room), move) * self._is_option
            )
            total = cities.mean(np.exp(logs), self._is_option)
            logs = logs - np.log(total)[cities.area, None] * self._is_option
            self._iterations += 1
        return None

    def _slopes(self, prices: LogPrices) -> _Slopes:
        cities, year, logs = self._cities, self._year, prices.logs

        def congested(more: float) -> Floats:
            trips = cities.trips(year, congestion := logs["congestion"] + more)
            gains = cities.gains(year, {**logs, "congestion": congestion})
            return np.array([gains, trips.cost, cities.returned(trips)])

        trips = cities.trips(year, logs["congestion"])
        changes = (congested(_NUDGE) - congested(-_NUDGE)) / (2 * _NUDGE)
        return _Slopes(
            cities.net_income(np.exp(logs["income"]), trips), cities.returned(trips), *changes
        )

    def _move(
        self, area: int, shares: Floats, slopes: _Slopes, errors: Floats, sharpness: float
    ) -> Floats:
        """One city's Newton step. Each derivative below is in the log shares of all its options."""
        cities, places = self._cities, len(shares)
        cars = cities.overlaps[area] * shares[:, CAR]
        congestion = np.zeros((places, 2 * places))
        congestion[:, CAR::2] = ratio(cars, cars.sum(axis=1, keepdims=True))
        income = (shares * slopes.returned).ravel()
        income += np.einsum("pm,pm,po->o", shares, slopes.returned_change, congestion)
        income /= 1 - cities.rent_share
        spent = shares * slopes.net
        rent = np.repeat(np.eye(places), 2, axis=1) * spent.ravel() + np.outer(
            shares.sum(axis=1), income
        )
        rent -= np.sum(shares * slopes.cost_change, axis=1)[:, None] * congestion
        rent = ratio(rent, spent.sum(axis=1, keepdims=True))
        gains = slopes.gain_change[:, :, None] * congestion[:, None]
        gains += (cities.degree / slopes.net)[:, :, None] * income
        gains -= cities.settings.households.housing_share * rent[:, None]
        system = np.zeros((2 * places + 1, 2 * places + 1))
        system[:-1, :-1] = np.eye(2 * places) / sharpness - gains.reshape(2 * places, -1)
        system[:-1, -1], system[-1, :-1] = 1.0, shares.ravel()
        return np.linalg.solve(system, np.append(errors, 0))[:-1].reshape(places, 2)
