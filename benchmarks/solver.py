"""`solve` on Paris' paper.toml, beside plain damped iteration on the same kernels."""

import time
from contextlib import ExitStack
from functools import partial
from unittest import mock

from timing import paris, show

import urbeq
from urbeq.equilibrium.city import calibration, solver
from urbeq.numerics.fixed_point import find_rest_point


def measure(study: urbeq.Study) -> tuple[float, float]:
    """Seconds in all, and those of the searches. The rest is mostly the split of welfare."""
    start = time.perf_counter()
    phases = urbeq.solve(study).record["seconds"]
    searching = sum(x for name, x in phases.items() if name.startswith(("Calibrate", "Solve")))
    return time.perf_counter() - start, searching


def main() -> None:
    study, quick, plain = urbeq.load(paris("paper.toml")), [], []
    for _ in range(3):
        quick.append(measure(study))
        with ExitStack() as patches:
            for module in (calibration, solver):
                damped = partial(find_rest_point, memory=0)
                patches.enter_context(mock.patch.object(module, "find_rest_point", damped))
            patches.enter_context(mock.patch.object(calibration, "_SWEEPS", 0))
            plain.append(measure(study))
    rows = [
        [name, f"{fast:.1f}", f"{slow:.1f}", f"{slow / fast:.1f}"]
        for name, fast, slow in zip(("solve", "its searches"), min(quick), min(plain), strict=True)
    ]
    show(["seconds", "urbeq", "plain damping", "ratio"], rows)


if __name__ == "__main__":
    main()
