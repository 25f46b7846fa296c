"""A copy of the bundled example, for a user to edit."""

import shutil
from pathlib import Path

from urbeq import configs
from urbeq.storage import staged

_DATA = "../data/example/"


def write_starter(folder: Path) -> Path:
    """Returns the new study file."""
    source = configs.bundled("example")
    data = sorted((source.parent / _DATA).iterdir())
    with staged(folder, ["study.toml", *(path.name for path in data)], force=False) as scratch:
        text = source.read_text(encoding="utf-8").replace(_DATA, "")
        (scratch / "study.toml").write_text(text, encoding="utf-8")
        # Contents only: an installed package's files may be read-only.
        for file in (source.parent / _DATA).rglob("*.*"):
            target = scratch / file.relative_to(source.parent / _DATA)
            target.parent.mkdir(exist_ok=True)
            shutil.copyfile(file, target)
    return folder / "study.toml"
