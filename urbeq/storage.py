"""Writing a folder whole or not at all, without touching files that urbeq did not write."""

import json
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from urbeq.inputs.errors import InputError, listing
from urbeq.scratch import RECORD, REPLACED, recover, scratch_in


def own_files(folder: Path) -> list[str]:
    """The results in a folder, as their record lists them."""
    recover(folder)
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
    with _explained(folder), scratch_in(folder if existed else folder.parent) as scratch:
        yield scratch
        if existed:
            _swap(scratch, folder)
        else:
            scratch.rename(folder)


@contextmanager
def staged_file(file: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `file` only if the block succeeds."""
    with _explained(file), scratch_in(file.parent) as scratch:
        yield (new := scratch / f"file{file.suffix.lower()}")
        new.replace(file)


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
    replaced = scratch.with_name(REPLACED)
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
