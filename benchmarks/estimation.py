"""The commute elasticities from all pairs of Paris, beside the solve of the same city."""

from pathlib import Path

from timing import best_seconds, paris, show

import urbeq


def main() -> None:
    file = Path(paris("paper.toml"))
    study, commutes = urbeq.load(file), file.with_name("commutes.parquet")
    solve = best_seconds(lambda: urbeq.solve(study), 2)
    fits = best_seconds(lambda: urbeq.estimate(study, commutes=commutes, steps="commuting"), 2)
    show(
        ["estimate", "solve", "ratio"],
        [[f"{fits:.1f} s", f"{solve:.1f} s", f"{fits / solve:.1f}"]],
        0,
    )


if __name__ == "__main__":
    main()
