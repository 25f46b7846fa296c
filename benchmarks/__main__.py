"""Every benchmark, each beside its peer or baseline in the same run.

python benchmarks [NAME ...]    by default all; those that lack data or the extra "bench" say so
"""

import subprocess
import sys
from pathlib import Path

# Each runs in a new process, because a child's peak memory starts at that of its parent.
NAMES = (
    "choices",
    "steps",
    "solver",
    "assignment",
    "startup",
    "economies",
    "estimation",
    "scale",
    "zones",
)


def main(names: list[str]) -> int:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(NAMES)}.")
    failures = 0
    for name in names or NAMES:
        print(f"## {name}\n", flush=True)
        failures += bool(subprocess.call([sys.executable, Path(__file__).with_name(f"{name}.py")]))
    return failures


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
