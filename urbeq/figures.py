"""Every figure of the report. Each takes results and an optional `ax`, and returns the axes."""

from urbeq.analysis.report.charts import (
    agents_against_equilibrium,
    commute_lengths,
    error_ladder,
    gains_by_group,
    gradient,
    time_path,
    welfare_split,
    winners_and_losers,
)
from urbeq.analysis.report.maps import congestion_map, gains_map, zone_map

__all__ = [
    "agents_against_equilibrium",
    "commute_lengths",
    "congestion_map",
    "error_ladder",
    "gains_by_group",
    "gains_map",
    "gradient",
    "time_path",
    "welfare_split",
    "winners_and_losers",
    "zone_map",
]
