"""What the city's agents believe about its prices and travel times."""

from dataclasses import fields

import numpy as np

from urbeq.abm.beliefs import Belief, Learning
from urbeq.abm.city.markets import Grain
from urbeq.equilibrium.city.economy import HOME, WORK, City, Prices
from urbeq.inputs.arrays import Floats
from urbeq.numerics.sums import ratio
from urbeq.transport.travel import RoadMode


class Expectations:
    def __init__(self, city: City, log_times: Floats, learning: Learning, grain: Grain) -> None:
        observed = city.observed
        residents, workers = (
            x / grain.people[:, None] for x in (observed.residents, observed.jobs)
        )
        occupants = np.array([residents.sum(axis=0), workers.sum(axis=0)])
        parcels = ratio(observed.floor, grain.floor)
        behind = {
            "rent": np.minimum(occupants, parcels),
            "wage": workers,
            "amenity": residents,
            "profit": observed.firms / grain.firms,
        }
        self._beliefs = {
            name: Belief(log, learning, behind[name])
            for name, log in _logs(observed.prices).items()
        }
        self._times = Belief(log_times, learning, residents.sum() / len(city.zones))

    @property
    def log_times(self) -> Floats:
        return self._times.log

    def prices(self, city: City) -> Prices:
        prices = Prices(**{name: np.exp(belief.log) for name, belief in self._beliefs.items()})
        if city.developers.market == "pooled":
            prices.rent[:] = np.where(city.observed.floor[HOME] > 0, *prices.rent[[HOME, WORK]])
        return prices

    def learn(self, city: City, prices: Prices, log_times: Floats, closing: bool) -> None:
        for name, log in _logs(prices).items():
            self._beliefs[name].learn(log)
        if any(isinstance(mode, RoadMode) for mode in city.travel.modes.values()):
            # Modes adjust at every step, however few move home, so only damping can calm them.
            self._times.learn(log_times, damped=closing)

    def announce(self, before: Prices, after: Prices, log_times: Floats) -> None:
        """Take in a scenario's own effects, which nobody has to learn."""
        old = _logs(before)
        for name, new in _logs(after).items():
            exists = np.isfinite(new)
            self._beliefs[name].log[exists] += new[exists] - old[name][exists]
        self._times.log = log_times.copy()


def _logs(prices: Prices) -> dict[str, Floats]:
    with np.errstate(divide="ignore"):
        return {field.name: np.log(getattr(prices, field.name)) for field in fields(prices)}
