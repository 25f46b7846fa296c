"""Draws docs/report.png: the report's maps for the example's car-free centre."""

from pathlib import Path

from matplotlib.figure import Figure

import urbeq

results = urbeq.solve(urbeq.load("example"), scenarios=["car_free_centre"])
figure = Figure((11, 3.9), layout="constrained")
for column, ax in zip(("residents", "jobs", "rent_home"), figure.subplots(1, 3), strict=True):
    urbeq.figures.zone_map(results, column, "car_free_centre", ax=ax)
figure.savefig(Path(__file__).parents[1] / "docs/report.png", dpi=100)
