"""A place for compiled kernels when neither the installation nor the home folder is writable.

Numba tries beside the source and then the user's cache, and failing both refuses to import them.
"""

import os
import stat
import sys
import tempfile
from pathlib import Path


def provide() -> None:
    beside = Path(__file__).parent / "__pycache__"
    if os.name != "posix" or os.environ.get("NUMBA_CACHE_DIR") or _can_make(beside):
        return
    usual = os.environ.get("XDG_CACHE_HOME", "~/.cache")
    home = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else usual)  # noqa: PTH111
    if _can_make(Path(home, "numba")):
        return
    folder = Path(tempfile.gettempdir(), f"urbeq-kernels-{os.getuid()}")
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        is_private = found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700
    except OSError:
        is_private = False
    # Cached kernels are run, so nobody else may have written them.
    os.environ["NUMBA_CACHE_DIR"] = place = str(folder) if is_private else tempfile.mkdtemp()
    if "numba" in sys.modules:
        sys.modules["numba"].config.CACHE_DIR = place


def _can_make(folder: Path) -> bool:
    nearest = next(x for x in (folder, *folder.absolute().parents) if os.path.lexists(x))
    return os.access(nearest, os.W_OK | os.X_OK)
