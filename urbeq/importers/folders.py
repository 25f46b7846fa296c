"""Writing an import. Users edit these files, so none is ever replaced."""

import json
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from urbeq.inputs.sources import Sources
from urbeq.storage import staged
from urbeq.table_files import write_table

# Not run.json: that marks results, which --force may delete.
RECORD = "import.json"


def write_folder(
    folder: Path,
    files: Mapping[str, pd.DataFrame | str],
    sources: Sources,
    facts: Mapping[str, object],
) -> None:
    record = {**facts, "inputs": sources.hashes, "notes": sources.notes}
    files = {**files, RECORD: json.dumps(record, indent=2) + "\n"}
    with staged(folder, list(files), force=False) as scratch:
        for name, content in files.items():
            if isinstance(content, str):
                (scratch / name).write_text(content, encoding="utf-8", errors="replace")
            else:
                write_table(content, scratch / name)
