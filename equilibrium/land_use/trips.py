"""From a day's round trips to their minutes and money: modes by logit, and cars on the roads."""

from dataclasses import dataclass

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.inputs.land_use_schema import PricedTransport
from urbeq.inputs.zones import Zones
from urbeq.transport.emissions import litres_per_vehicle
from urbeq.transport.traffic import Traffic
from urbeq.transport.travel import RoadMode, Travel

# So long that nobody goes. It stands for a trip that is impossible, and keeps every log finite.
_NEVER = 1e5
_INNER_POWER, _DETOUR = 1.2, 1.3


@dataclass(frozen=True, eq=False)
class Journeys:
    """Round trips by (home, destination). All but `cost` are means over the modes."""

    traffic: Traffic
    cost: Floats  # time and money as money, by (mode, home, destination)
    time: Floats
    money: Floats
    tolls: Floats
    litres: Floats
    inner_trips: Floats  # by (mode, zone)
    inner_externality: Floats  # hours a day, by zone


def travel_by(
    travel: Travel,
    zones: Zones,
    chances: Floats,
    trips: Floats,
    last: Traffic | None,
    usual: Floats | None,
    gap: float,
) -> Journeys:
    """`usual` has the base year's trips within zones, which congest streets that no graph has."""
    settings = travel.settings
    assert isinstance(settings, PricedTransport)
    by_mode, traffic = chances * trips, Traffic(travel, last)
    one_way = by_mode + by_mode.transpose(0, 2, 1)
    log_times = travel.log_times(traffic.load(one_way, max(gap, 1e-6), gap))
    found = traffic.journeys(log_times, one_way)
    felt, minutes = (np.minimum(np.exp(x), _NEVER) for x in (log_times, found.log_minutes))
    money, (tolls, litres) = (felt - minutes) / travel.minutes_per_money, np.zeros((2, *felt.shape))
    inner, own = np.einsum("mii->mi", by_mode).copy(), np.diag_indices(len(zones))
    externality = np.zeros(len(zones))
    for m, mode in enumerate(travel.modes.values()):
        if not isinstance(mode, RoadMode):
            continue
        links = found.links[mode.road]
        network, delay = links.road.network, settings.inner_delay
        load = 1.0 if usual is None else inner[m] / np.maximum(usual[m], 1e-9)
        free = minutes[m][own] / (1 + delay)
        caused = _INNER_POWER * free * delay * load**_INNER_POWER
        minutes[m][own] = free + caused / _INNER_POWER
        money[m][own] += network.pigouvian.mean() * caused / travel.minutes_per_money
        externality += 2 * inner[m] * caused / 60
        tolls[m] = np.maximum(money[m] - mode.fare, 0.0)
        by_link = litres_per_vehicle(settings.fuel, network.km, links.minutes)
        litres[m] = traffic.assignments[mode.road].along_routes(by_link)
        litres[m][own] = litres_per_vehicle(
            settings.fuel, _DETOUR * zones.inner_km(), minutes[m][own]
        )
    money += settings.fuel_price * litres
    minutes, money, tolls, litres = (
        x + x.transpose(0, 2, 1) for x in (minutes, money, tolls, litres)
    )
    time, outlay, tolls, litres = (
        np.sum(chances * x, axis=0) for x in (minutes, money, tolls, litres)
    )
    cost = minutes / travel.minutes_per_money + money
    return Journeys(traffic, cost, time, outlay, tolls, litres, inner, externality)


@dataclass(frozen=True, eq=False)
class Modes:
    dispersion: float  # Θ, per unit of money
    constant: Floats  # of the car, by home
    car: int

    def chances(self, cost: Floats) -> Floats:
        """Every trip draws its own shocks, so a consumer plans on these."""
        values = -self.dispersion * cost
        values[self.car] += self.constant[:, None]
        weights = np.exp(values - values.max(axis=0))
        return weights / weights.sum(axis=0)
