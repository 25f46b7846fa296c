"""Bundled studies."""

import os
from pathlib import Path

_FOLDER = Path(__file__).resolve().parent


def names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def bundled(name: str) -> Path:
    return _FOLDER / f"{name}.toml"


def locate(study: str | os.PathLike[str]) -> Path:
    """The file meant by a path, a folder with a study.toml, or a bundled study's name."""
    path = Path(study).expanduser()
    if path.is_file():
        return path
    if (path / "study.toml").is_file():
        return path / "study.toml"
    return bundled(str(study)) if str(study) in names() else path
