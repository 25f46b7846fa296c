"""What traffic amounts to: distance, delay, fuel, CO2 and the congestion externality."""

from collections.abc import Iterable

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.inputs.transport_schema import Fuel
from urbeq.numerics.sums import ratio
from urbeq.transport.roads import LinkTraffic

# A connector of no time is not driven at an infinite speed.
_TOP_KPH = 130.0


def litres_per_vehicle(fuel: Fuel, km: Floats, minutes: Floats) -> Floats:
    kph = np.minimum(ratio(60 * km, minutes, otherwise=_TOP_KPH), _TOP_KPH)
    return km * (fuel.per_km + fuel.drag * kph**2) + fuel.per_hour * minutes / 60


def traffic_totals(roads: Iterable[LinkTraffic], fuel: Fuel) -> dict[str, float]:
    """For the hour that the flows describe."""
    totals: dict[str, float] = {}
    for links in roads:
        network, minutes = links.road.network, links.minutes
        litres = litres_per_vehicle(fuel, network.km, minutes)
        per_vehicle = {
            "vehicle_km": network.km,
            "vehicle_hours": minutes / 60,
            "delay_hours": (minutes - network.free_minutes) / 60,
            "congestion_externality_hours": links.externality / 60,
            "fuel_litres": litres,
            "co2_kg": fuel.co2_per_litre * litres,
        }
        for name, values in per_vehicle.items():
            totals[name] = totals.get(name, 0.0) + float(np.sum(links.flow * values))
    return totals
