"""A run's state in one file: a zip of NumPy arrays, and a JSON tree that names them."""

import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from urbeq.inputs.errors import InputError
from urbeq.storage import check_destination, staged_file

CHECKPOINT_FORMAT = 1
_TREE = "checkpoint.json"


class Checkpoint:
    def __init__(self, file: Path, every: int, fingerprint: str) -> None:
        """Refuses at once a file that is not a checkpoint of this very run."""
        if every < 1:
            raise InputError(f"checkpoint_every = {every}: give 1 or more steps.")
        self._file, self._every, self._fingerprint = file, every, fingerprint
        check_destination(file.parent, [], force=True)
        if file.exists():
            with self._opened():
                pass

    def is_due(self, step: int) -> bool:
        return step % self._every == 0

    def write(self, state: dict[str, Any]) -> None:
        with staged_file(self._file) as scratch, zipfile.ZipFile(scratch, "w") as archive:

            def stored(array: np.ndarray) -> dict[str, str]:
                name = f"{len(archive.filelist)}.npy"
                with archive.open(name, "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
                return {"$array": name}

            header = {"program": "urbeq", "format": CHECKPOINT_FORMAT, "run": self._fingerprint}
            archive.writestr("state.json", json.dumps(state, default=stored))
            archive.writestr(_TREE, json.dumps(header))

    def read(self) -> dict[str, Any] | None:
        if not self._file.exists():
            return None
        with self._opened() as archive:

            def loaded(node: dict[str, Any]) -> Any:
                if "$array" not in node:
                    return node
                with archive.open(node["$array"]) as member:
                    return np.lib.format.read_array(member, allow_pickle=False)

            return json.loads(archive.read("state.json"), object_hook=loaded)

    @contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self._file) as archive:
                header = json.loads(archive.read(_TREE))
                if header["format"] > CHECKPOINT_FORMAT:
                    raise InputError(f"{self._file}: is of a newer format. Upgrade urbeq.")
                if header["run"] != self._fingerprint:
                    raise InputError(
                        f"{self._file}: is the checkpoint of a run with other settings, inputs or "
                        "scenarios. Repeat that run's command, or name another file."
                    )
                yield archive
        except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{self._file}: is not a whole checkpoint ({error}). Name another file."
            ) from None
