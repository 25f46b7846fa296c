"""A copy of a bundled study, for a user to edit."""

import re
import shutil
from pathlib import Path

from urbeq import configs
from urbeq.inputs.errors import InputError, suggestion
from urbeq.storage import staged


def write_starter(folder: Path, study: str = "example") -> Path:
    """Returns the new study file."""
    if study not in configs.names():
        raise InputError(
            f"No bundled study is named '{study}'. {suggestion(study, configs.names())}"
        )
    source = configs.bundled(study)
    text = source.read_text(encoding="utf-8")
    prefix = re.findall(r"\.\./data/\w+/", text)[0]
    data = source.parent / prefix
    names = sorted(path.name for path in data.iterdir())
    with staged(folder, ["study.toml", *names], force=False) as scratch:
        (scratch / "study.toml").write_text(text.replace(prefix, ""), encoding="utf-8")
        # Contents only: an installed package's files may be read-only.
        for file in data.rglob("*.*"):
            target = scratch / file.relative_to(data)
            target.parent.mkdir(exist_ok=True)
            shutil.copyfile(file, target)
    return folder / "study.toml"
