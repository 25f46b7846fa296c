"""The cost of a step on Paris, by the number of households and of those who choose again."""

from timing import best_seconds, paris, show

import urbeq
from urbeq.job import Job
from urbeq.progress import Progress

CASES = ((8, 0.001), (32, 0.001), (8, 0.2), (32, 0.05), (32, 0.2))


def main() -> None:
    job = Job(urbeq.load(paris("paper.toml")), [], Progress(False))
    usual, seconds = job.study.settings.agents, {}
    for millions in sorted({millions for millions, _ in CASES}):
        options = usual.model_copy(update={"households": millions * 1_000_000})
        model = job.calibrated.populate(job.rules(options))
        for _ in range(5):
            model.step()
        for share in (share for size, share in CASES if size == millions):
            model.options = options.model_copy(update={"revision": share, "rebuild": share / 2})
            seconds[millions, share] = best_seconds(model.step)
    rows = [[f"{n}", f"{n * x:g}", f"{1000 * seconds[n, x]:.0f}"] for n, x in CASES]
    show(["million households", "million who choose", "ms a step"], rows, left=0)


if __name__ == "__main__":
    main()
