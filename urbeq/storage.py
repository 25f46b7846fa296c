"""Writing a folder whole or not at all, without touching files that urbeq did not write."""

import json
import os
import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from urbeq.inputs.errors import InputError, listing

RECORD = "run.json"


def own_files(folder: Path) -> list[str]:
    """The results in a folder, as their record lists them."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        present = {path.name for path in folder.iterdir()}
        listed = [RECORD, *record["files"]] if record["program"] == "urbeq" else []
        return [name for name in listed if name in present]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def check_destination(folder: Path, names: Collection[str], force: bool) -> None:
    """Fail now if writing these files would fail, or would destroy something, after the work."""
    nearest = next(path for path in [folder, *folder.absolute().parents] if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest}: is not a folder. Choose another place.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: is not writable. Choose another folder.")
    own = own_files(folder)
    foreign = [name for name in names if name not in own and os.path.lexists(folder / name)]
    if foreign:
        raise InputError(
            f"{folder}: already has {listing(foreign)}, which urbeq will not replace because they "
            "are not its results. Choose another folder."
        )
    if own and not force:
        raise InputError(f"{folder}: already holds results. Use --force to replace them.")


def refuse_to_replace(file: Path, force: bool) -> None:
    if file.exists() and not force:
        raise InputError(f"{file}: already exists. Use --force to replace it.")


@contextmanager
def staged(folder: Path, names: Collection[str], force: bool) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only if the block succeeds."""
    check_destination(folder, names, force)
    existed = folder.exists()
    scratch = (folder if existed else folder.parent) / f".urbeq-partial-{uuid.uuid4().hex[:8]}"
    try:
        with _explained(folder):
            scratch.mkdir(parents=True)
            yield scratch
            if existed:
                _swap(scratch, folder)
            else:
                scratch.rename(folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def staged_file(file: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `file` only if the block succeeds."""
    scratch = file.with_name(f".urbeq-partial-{uuid.uuid4().hex[:8]}{file.suffix.lower()}")
    try:
        with _explained(file):
            file.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            scratch.replace(file)
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def _explained(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{place}: could not be written ({error.strerror or error}). Nothing there has "
            "changed. Free some space, or choose another place."
        ) from None


def _swap(scratch: Path, folder: Path) -> None:
    """The record leaves first and arrives last, so a mixed folder never passes for results."""
    arriving = sorted((path.name for path in scratch.iterdir()), key=lambda name: name == RECORD)
    replaced = scratch / "replaced"
    replaced.mkdir()
    moves = [(folder / name, replaced / name) for name in own_files(folder)]
    moves += [(scratch / name, folder / name) for name in arriving]
    done = []
    try:
        for source, target in moves:
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        raise
