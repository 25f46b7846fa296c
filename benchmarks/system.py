"""The thesis' larger case on generated data: 22 cities and 8,785 places over 40 years."""

import shutil
import tempfile
import time
from pathlib import Path

import urbeq
from urbeq import configs
from urbeq.data.generate_system import country


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, bundled = Path(name), configs.bundled("places")
        for file, table in zip(("zones", "places"), country(22, 8785), strict=True):
            table.to_csv(folder / f"{file}.csv", index=False)
        shutil.copy(bundled.parent / "../data/places/paths.csv", folder)
        text = bundled.read_text("utf-8").replace("../data/places/", "")
        (folder / "study.toml").write_text(text, "utf-8")
        start = time.perf_counter()
        study = urbeq.load(folder, {"macro.years": [2010, 2050], "agents.households": 200_000})
        results = urbeq.run(study, scenarios=["speed_limit"], progress=True)
        results.save(folder / "results")
        misplaced = results.summary.query("metric == 'misallocated_places'")["value"].max()
        print(f"{time.perf_counter() - start:.0f} s in all; {misplaced:.1%} misallocated by place")


if __name__ == "__main__":
    main()
