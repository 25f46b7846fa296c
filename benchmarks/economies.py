"""The other economies at their largest stated sizes, on generated data."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from timing import best_seconds, command, show

from urbeq import configs
from urbeq.data import generate_regions, generate_system

REGIONS = """
model = "regions"
zones.file = "zones.csv"
areas.east = { column = "coast_km", min = 400 }
households = { goods_share = 0.75, dispersion = 3.0 }
trade.free_km = 10.0
scenarios.division.changes = [{ kind = "border", area = "east", factor = 3.0 }]
"""


def regions(folder: Path) -> tuple[object, ...]:
    generate_regions.country(3000).to_csv(folder / "zones.csv", index=False)
    (folder / "study.toml").write_text(REGIONS)
    return "solve", folder


def system(folder: Path) -> tuple[object, ...]:
    bundled = configs.bundled("places")
    for name, table in zip(("zones", "places"), generate_system.country(22, 8785), strict=True):
        table.to_csv(folder / f"{name}.csv", index=False)
    shutil.copy(bundled.parent / "../data/places/paths.csv", folder)
    text = bundled.read_text("utf-8").replace("../data/places/", "")
    (folder / "study.toml").write_text(text, "utf-8")
    options = "--set", "macro.years=[2010,2050]", "--scenario", "speed_limit"
    return "run", folder, "--households", 200_000, *options


def main() -> None:
    matrix, rows = np.ones((3000, 3000)), []
    unit = best_seconds(lambda: np.einsum("ni,n->i", matrix, matrix[0]))
    cases = {"solve 3,000 regions": regions, "run 22 cities, 8,785 places, 40 years": system}
    for name, case in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            seconds, peak = command(*case(Path(folder)), "--out", Path(folder, "out"), "--quiet")
        rows.append([name, f"{seconds:.0f}", f"{peak / 1e9:.2f}", f"{seconds / unit:,.0f}"])
    show(["job", "seconds", "GB", "÷ a product with a 3,000² matrix"], rows)


if __name__ == "__main__":
    main()
