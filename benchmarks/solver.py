"""`solve` on Paris' paper.toml, beside plain damped iteration on the same kernels."""

from functools import partial
from unittest import mock

from timing import best_seconds, paris, show

import urbeq
from urbeq.numerics import fixed_point


def main() -> None:
    study, solved = urbeq.load(paris("paper.toml")), []

    def solve() -> None:
        solved.append(urbeq.solve(study))

    def iterations() -> str:
        parts = solved[-1].record["calibration"], *solved[-1].record["equilibrium"].values()
        return f"{sum(x['iterations'] for x in parts):,}"

    quick = best_seconds(solve, 2)
    rows = [["accelerated", iterations(), f"{quick:.1f}", "1"]]
    forgetful = partial(lambda real, _: real(0), fixed_point._Secants)
    with mock.patch.object(fixed_point, "_Secants", forgetful):
        plain = best_seconds(solve, 1)
    rows.append(["plain damping", iterations(), f"{plain:.1f}", f"{plain / quick:.1f}"])
    show(["method", "iterations", "seconds", "ratio"], rows)


if __name__ == "__main__":
    main()
