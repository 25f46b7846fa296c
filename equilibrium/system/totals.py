"""Columns by area, added up over groups of areas."""

import numpy as np

from urbeq.equilibrium.protocols import Columns
from urbeq.inputs.arrays import Floats, Mask
from urbeq.numerics.sums import ratio

_SUMS = (
    *("population", "workers", "gdp", "surplus", "travel_km", "car_km", "litres", "tax_revenue"),
    *("transport_spending", "public_works", "co2", "ch4", "n2o", "co2e"),
)
_MEANS = {
    "welfare": "population",
    "employment_rate": "population",
    "wage": "workers",
    "income": "workers",
    "pump_price": "workers",
}
_URBAN_MEANS = (
    "rent",
    "land_price",
    "car_share",
    "car_kph",
    "transit_kph",
    "density",
    "radius_km",
    "resilience",
)


def totals(columns: Columns, groups: Mask, is_city: Mask) -> dict[str, Floats]:
    """`groups` is by (group, area). What describes a city's form leaves out the rural areas."""

    def total(values: Floats) -> Floats:
        return np.einsum("ga,a->g", groups, values)

    def mean(values: Floats | Mask, weights: Floats) -> Floats:
        weights = np.where(np.isnan(values), 0.0, weights)
        return ratio(total(weights * np.nan_to_num(values)), total(weights), otherwise=np.nan)

    urban = columns["workers"] * is_city
    return {
        **{name: total(columns[name]) for name in _SUMS},
        **{name: mean(columns[name], columns[weight]) for name, weight in _MEANS.items()},
        **{name: mean(columns[name], urban) for name in _URBAN_MEANS if name in columns},
        "urban_share": mean(is_city, columns["population"]),
        "urban_co2": total(columns["co2"] * is_city),
        **{
            f"{name}_hhi": total((columns[name] * is_city) ** 2)
            / total(columns[name] * is_city) ** 2
            for name in ("population", "gdp")
        },
    }
