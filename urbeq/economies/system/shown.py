"""The words for the outcomes of a system of cities."""

from urbeq.economies.base import Shown

_MONEY, _WHOLE, _SHARE = "{money} a year", "{:,.0f}", "{:.2%}"

SHOWN = Shown(
    columns=("population", "rent", "co2e"),
    metrics=("gdp", "co2e"),
    labels={
        "population": ("Labour force", "people", _WHOLE),
        "workers": ("Workers", "people", _WHOLE),
        "employment_rate": ("Employment rate", "", _SHARE),
        "urban_share": ("Live in cities", "", _SHARE),
        "gdp": ("GDP", _MONEY, _WHOLE),
        "surplus": ("Surplus", _MONEY, _WHOLE),
        "income": ("Income of a worker", _MONEY, _WHOLE),
        "wage": ("Wage", _MONEY, _WHOLE),
        "rent": ("Rent", "{money} a year per m² or lot", "{:,.1f}"),
        "land_price": ("Price of land", "{money} a year per km of radius", _WHOLE),
        "density": ("Density", "workers per km of radius", _WHOLE),
        "radius_km": ("Radius", "km", "{:.2f}"),
        "car_share": ("Car share in cities", "", _SHARE),
        "car_kph": ("Speed by car", "km/h", "{:.2f}"),
        "transit_kph": ("Speed by transit", "km/h", "{:.2f}"),
        "tax_revenue": ("Taxes on carbon", _MONEY, _WHOLE),
        "public_works": ("Public works", _MONEY, _WHOLE),
        "co2": ("CO2", "tonnes a year", _WHOLE),
        "urban_co2": ("CO2 in cities", "tonnes a year", _WHOLE),
        "ch4": ("CH4", "tonnes a year", _WHOLE),
        "n2o": ("N2O", "tonnes a year", _WHOLE),
        "co2e": ("CO2-equivalent", "tonnes a year", _WHOLE),
        "cumulative_co2e": ("CO2-equivalent in all years", "tonnes", _WHOLE),
        "resilience": ("Utility kept if fuel cost twice as much", "", _SHARE),
        "population_hhi": ("Concentration of people", "HHI", "{:.4f}"),
        "gdp_hhi": ("Concentration of GDP", "HHI", "{:.4f}"),
        "misallocated_places": ("Misallocated by place and mode", "", _SHARE),
    },
)
