"""3,000 generated regions: the time to calibrate and solve, and that in products of a matrix."""

import tempfile
import time
from pathlib import Path

import numpy as np

import urbeq
from urbeq.data.generate_regions import country

STUDY = """
model = "regions"
zones.file = "zones.csv"
areas.east = { column = "coast_km", min = 400 }
households = { goods_share = 0.75, dispersion = 3.0 }
trade.free_km = 10.0
scenarios.division.changes = [{ kind = "border", area = "east", factor = 3.0 }]
"""


def main(regions: int = 3000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        country(regions).to_csv(Path(folder, "zones.csv"), index=False)
        Path(folder, "study.toml").write_text(STUDY)
        start = time.perf_counter()
        urbeq.solve(urbeq.load(folder))
        seconds = time.perf_counter() - start
    matrix, start = np.ones((regions, regions)), time.perf_counter()
    for _ in range(20):
        np.einsum("ni,n->i", matrix, matrix[0])
    products = 20 * seconds / (time.perf_counter() - start)
    print(f"{regions:,} regions: {seconds:.1f} s, or {products:,.0f} products of a trade matrix")


if __name__ == "__main__":
    main()
