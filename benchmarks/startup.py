"""How long a command takes to start, and what the cache of compiled kernels saves."""

import os
import subprocess
import sys
import tempfile

from timing import best_seconds, command, show


def main() -> None:
    bare = best_seconds(lambda: subprocess.run([sys.executable, "-c", "pass"], check=True))
    rows = [["python alone", bare], ["urbeq --help", best_seconds(lambda: command("--help"))]]
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        run = "run", "example", "--out", f"{folder}/out", "--force", "--quiet", "--no-report"
        rows += [
            [f"urbeq run example, {when}", command(*run)[0]] for when in ("compiling", "cached")
        ]
    show(["command", "seconds"], [[str(name), f"{seconds:.2f}"] for name, seconds in rows])


if __name__ == "__main__":
    main()
