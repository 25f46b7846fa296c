"""National files are too large to hold as text, so they are read as a series of tables."""

import gzip
import hashlib
import io
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, cast

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from urbeq.inputs.errors import InputError
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table

PART_BYTES = 1 << 25
PART_ROWS = 500_000


class Part(Table):
    """Some rows of a file. Errors give their numbers in the whole file."""

    def shift(self, rows: int) -> None:
        self._grid.cells.index += rows

    def keep(self, rows: pd.Series) -> None:
        self._grid = replace(self._grid, cells=self._grid.cells[rows.to_numpy(dtype=bool)])


def read_parts(sources: Sources, name: str, expected: Collection[str]) -> Iterator[Part]:
    """The parts of a table, which may be the largest file of a zip archive."""
    path = sources.path(name)
    try:
        with path.open("rb") as file:
            sources.hashes[name] = hashlib.file_digest(file, "sha256").hexdigest()
        with _unpacked(sources, name) as stream:
            header = stream.readline(1 << 16)
            words = header.decode("latin-1").casefold()
            if header.startswith(b"PAR1"):
                yield from _parquet_parts(sources, name, stream)
                return
            plain = not header.startswith(b"PK") and header.endswith(b"\n")
            if not plain or sum(column.casefold() in words for column in expected) < 2:
                if not (content := header + stream.read()):
                    raise InputError(f"{path}: is empty. Download it again.")
                yield Part(sources, name, expected, content)
                return
            rows = 0
            while (body := stream.read(PART_BYTES) + stream.readline()).strip() or not rows:
                part = Part(sources, name, expected, header + body)
                part.shift(rows)
                rows += body.count(b"\n") or 1
                yield part
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check its name.") from None
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read ({error}). Download it again.") from None


def _parquet_parts(sources: Sources, name: str, stream: IO[bytes]) -> Iterator[Part]:
    file, rows = pq.ParquetFile(stream), 0
    if not file.metadata.num_rows:
        raise InputError(f"{sources.path(name)}: is empty. Download it again.")
    for batch in file.iter_batches(PART_ROWS):
        content = io.BytesIO()
        pq.write_table(pa.Table.from_batches([batch]).replace_schema_metadata(), content)
        part = Part(sources, name, (), content.getvalue())
        part.shift(rows)
        rows += len(batch)
        yield part


@contextmanager
def _unpacked(sources: Sources, name: str) -> Iterator[IO[bytes]]:
    path = sources.path(name)
    with path.open("rb") as file:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(file) as archive:
                if not archive.infolist():
                    raise InputError(f"{path}: is empty. Download it again.")
                with archive.open(max(archive.infolist(), key=lambda x: x.file_size)) as member:
                    yield member
        elif file.peek(2).startswith(b"\x1f\x8b"):
            yield cast(IO[bytes], gzip.GzipFile(fileobj=file))
        else:
            yield file
