"""Scratch folders, and putting right what a killed process left in them."""

import json
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

RECORD = "run.json"
REPLACED = ".replaced"
_PREFIX, _LOCK = ".urbeq-partial-", ".lock"


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """An empty folder that is gone after the block. A lock beside it shows that it is in use."""
    recover(folder)
    holder = folder / f"{_PREFIX}{uuid.uuid4().hex[:8]}"
    try:
        (holder / "new").mkdir(parents=True)
        with (holder / _LOCK).open("wb", buffering=0) as lock:
            if _take(lock):
                lock.write(b"1")
            yield holder / "new"
    finally:
        with suppress(OSError):
            _clear(holder)


def recover(folder: Path) -> None:
    """Remove abandoned scratch, and bring back the results that it had begun to replace."""
    with suppress(OSError):
        for holder in list(folder.glob(f"{_PREFIX}*")):
            with suppress(OSError), (holder / _LOCK).open("r+b") as lock:
                if lock.read() and _take(lock):
                    _clear(holder)


def _clear(holder: Path) -> None:
    """The new record moves last. While it waits, a swap is unfinished and is undone."""
    folder, new, replaced = holder.parent, holder / "new", holder / REPLACED
    if replaced.is_dir() and (new / RECORD).exists():
        for name in json.loads((new / RECORD).read_text(encoding="utf-8"))["files"]:
            if name == Path(name).name and not (new / name).exists():
                (folder / name).rename(new / name)
        for file in sorted(replaced.iterdir(), key=lambda x: x.name == RECORD):
            file.rename(folder / file.name)
    if replaced.is_dir():
        # First, so that a removal which is itself cut short cannot pass for a swap.
        shutil.rmtree(replaced)
    shutil.rmtree(holder)


def _take(lock: BinaryIO) -> bool:
    """The system frees a lock when its process dies. Without locks nothing counts as abandoned."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
