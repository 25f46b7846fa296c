"""Open Matrix files: HDF5 with matrices under /data and their zones' labels under /lookup.

A name may pick from several of either: `skims.omx#IVT` or `skims.omx#IVT#taz`. The lookup
`position` numbers the zones from 1, for a file that has none.
"""

import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import InputError, listing, suggestion
from urbeq.inputs.limits import MAX_ZONES, refuse_beyond
from urbeq.inputs.sources import Sources

_NAME = re.compile(r"(.*\.omx)(?:#([^#]*))?(?:#(.*))?", re.IGNORECASE)


def is_omx(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def read_omx(sources: Sources, name: str, missing: float = np.nan) -> tuple[list[str], Floats]:
    """`missing` replaces the value that the matrix's attribute NA names."""
    import h5py

    file, matrix, lookup = _NAME.findall(name)[0]
    path = sources.path(file)
    try:
        with h5py.File(io.BytesIO(sources.read_bytes(file)), "r") as omx:
            data = _one_of(omx.get("data", {}), matrix, path, "matrix", f"{file}#NAME")
            if data.ndim != 2 or data.shape[0] != data.shape[1]:
                raise InputError(f"{path}: its matrix has the shape {data.shape}. Make it square.")
            refuse_beyond(len(data), MAX_ZONES, "zones", path)
            lookups = {key: x for key, x in omx.get("lookup", {}).items() if len(x) == len(data)}
            values = _values(data, missing)
            if lookup == "position" or not (lookups or lookup):
                if not lookup:
                    raise InputError(
                        f"{path}: has no lookup of zones. Add one, or write "
                        f"{file}#{matrix}#position if its zones are 1, 2, 3 and so on."
                    )
                labels = [str(at + 1) for at in range(len(data))]
            else:
                labels, columns = _labels(lookups, lookup, path, f"{file}#{matrix}#NAME")
                if columns != labels:
                    values = values[:, pd.Index(columns).get_indexer(labels)]
    except (OSError, ValueError, AttributeError, TypeError) as error:
        raise InputError(f"{path}: cannot be read as OMX ({error}). Export it again.") from None
    return labels, values


def write_omx(path: Path, zones: Sequence[str], matrices: Mapping[str, Floats]) -> None:
    """The lookup holds integers only if they lose nothing of the ids."""
    import h5py

    whole = all(re.fullmatch(r"0|[1-9][0-9]{0,8}", zone) for zone in zones)
    labels = np.array(zones, np.int32) if whole else np.array([zone.encode() for zone in zones])
    with h5py.File(path, "w") as omx:
        omx.attrs["OMX_VERSION"] = np.bytes_("0.2")
        omx.attrs["SHAPE"] = np.array([len(zones)] * 2, np.int32)
        omx["lookup/zone"] = labels
        for name, values in matrices.items():
            omx.create_dataset(f"data/{name}", data=values, compression="gzip", compression_opts=1)


def _values(data: Any, missing: float) -> Floats:
    values, marks = data[...].astype(float), np.ravel(data.attrs.get("NA", []))
    if marks.size and marks.dtype.kind in "fiu":
        # The mark may have been stored with more digits than the matrix.
        mark = marks[0].astype(data.dtype) if data.dtype.kind == "f" else marks[0]
        if not np.isinf(mark):
            values[np.isnan(values) if np.isnan(mark) else values == mark] = missing
    return values


def _labels(
    lookups: Mapping[str, Any], wanted: str, path: Path, form: str
) -> tuple[list[str], list[str]]:
    """Of the rows and of the columns. A lookup's attribute DIM confines it to one of the two."""
    rows, columns = (
        {key: x for key, x in lookups.items() if _dimension(x) == axis} for axis in (0, 1)
    )
    paired = len(rows) == len(columns) == 1
    if paired and (wanted in rows | columns or (not wanted and len(lookups) == 2)):
        chosen = [*rows.values(), *columns.values()]
    else:
        chosen = [_one_of(lookups, wanted, path, "lookup", form)] * 2
    down, across = ([_text(label) for label in x[...].tolist()] for x in chosen)
    if len(set(down)) < len(down):
        raise InputError(f"{path}: its lookup repeats labels. Use one with a label for each zone.")
    if set(down) != set(across):
        raise InputError(f"{path}: its rows and columns have different zones. Give both the same.")
    return down, across


def _dimension(lookup: Any) -> int | None:
    stated = np.ravel(lookup.attrs.get("DIM", []))
    return int(stated[0]) if stated.size and stated.dtype.kind in "fiu" else None


def _one_of(items: Mapping[str, Any], wanted: str, path: Path, noun: str, form: str) -> Any:
    if wanted and wanted not in items:
        raise InputError(f"{path}: has no {noun} '{wanted}'. {suggestion(wanted, items)}")
    if not wanted and len(items) != 1:
        names = listing(sorted(items), most=20) or "none"
        raise InputError(f"{path}: say which {noun} to use, as {form}. It has {names}.")
    return items[wanted or next(iter(items))]


def _text(label: object) -> str:
    if isinstance(label, float):
        return str(label).removesuffix(".0")
    return label.decode(errors="replace").strip() if isinstance(label, bytes) else str(label)
