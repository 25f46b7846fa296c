"""Notes on numbers that are legal, but look as if they were in another unit."""

from collections.abc import Iterator

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.inputs.zones import Zones


def odd_geography(zones: Zones, name: str) -> Iterator[str]:
    span_km, area = np.hypot(np.ptp(zones.x), np.ptp(zones.y)) / 1000, zones.area_km2.sum()
    if len(zones) > 1 and span_km < (0.25 if len(zones) > 3 else 0.02) * np.sqrt(area):
        yield (
            f"{name}: the zones cover {area:,.0f} km² but lie within {1000 * span_km:,.1f} m of "
            "each other. x and y must be in metres, and areas in km²."
        )


def odd_prices(wage: float, rent: float, people: float, name: str) -> Iterator[str]:
    """From means, in any currency."""
    if not 25 <= wage / rent <= 800:
        cause = "wages are not a year's" if wage < 25 * rent else "rents are not a year's per m²"
        yield (
            f"{name}: a whole wage would rent {wage / rent:,.1f} m², where 25 to 800 is usual. "
            f"Perhaps {cause}; [zones.columns] can rescale them."
        )
    if people <= 100.5:
        yield f"{name}: has only {people:,.3g} workers. Give counts of people, not shares."


def odd_times(minutes: Floats, zones: Zones, name: str) -> Iterator[str]:
    every = max(len(zones) // 300, 1)
    km = np.hypot(zones.x[::every, None] - zones.x, zones.y[::every, None] - zones.y) / 1000
    served = np.isfinite(minutes[::every]) & (km > 0)
    if (
        served.any()
        and not 1.5 <= (kph := np.median(60 * km[served] / minutes[::every][served])) <= 300
    ):
        yield (
            f"{name}: its typical trip goes at {kph:,.3g} km/h. Times must be in minutes, not "
            f"{'seconds' if kph < 1.5 else 'hours'}."
        )
