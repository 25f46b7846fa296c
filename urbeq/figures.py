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
from urbeq.analysis.report.selection_charts import basin_paths, basins, bifurcation_diagram
from urbeq.analysis.report.time_charts import fan, response, transition_path

__all__ = [
    "agents_against_equilibrium",
    "basin_paths",
    "basins",
    "bifurcation_diagram",
    "commute_lengths",
    "congestion_map",
    "error_ladder",
    "fan",
    "gains_by_group",
    "gains_map",
    "gradient",
    "response",
    "time_path",
    "transition_path",
    "welfare_split",
    "winners_and_losers",
    "zone_map",
]
