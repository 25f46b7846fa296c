"""`urbeq run` on Paris, writing included: the main job, then ten times the households."""

import tempfile

import pandas as pd
from timing import command, paris, show

LADDERS = ((2_000_000, 20_000_000), (5_300_000, 53_000_000))


def run(study: str, households: int, *options: str) -> tuple[float, float, str]:
    """Seconds, peak bytes and the largest share misallocated."""
    with tempfile.TemporaryDirectory() as out:
        seconds, peak = command(
            "run", study, "--households", households, "--out", out, "--quiet", *options
        )
        summary = pd.read_csv(f"{out}/summary.csv")
    worst = summary.loc[summary["metric"] == "misallocated_residents", "value"].max()
    return seconds, peak, f"{worst:.2%}"


def main() -> None:
    seconds, peak, worst = run(paris(), 1_000_000)
    print(
        f"The main job: {seconds:.0f} s, {peak / 1e9:.2f} GB, {worst} misallocated.\n", flush=True
    )
    rows = []
    for few, many in LADDERS:
        small, large = (run(paris("paper.toml"), x, "--scenario", "car_ban") for x in (few, many))
        for count, (seconds, peak, worst) in ((few, small), (many, large)):
            rows.append(
                [f"{count:,}", worst, f"{seconds:.0f}", f"{peak / 1e9:.2f}", f"{peak / count:.0f}"]
            )
        rows[-1] += [f"{large[0] / small[0]:.1f}", f"{(large[1] - small[1]) / (many - few):.0f}"]
    header = "households", "misallocated", "seconds", "GB", "bytes each", "time ÷ a tenth's"
    show([*header, "bytes for one more"], rows, left=0)


if __name__ == "__main__":
    main()
