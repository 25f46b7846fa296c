"""Access to a study's files: bytes, text, and a record of what was read."""

import codecs
import gzip
import hashlib
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from urbeq.inputs.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("urbeq.windows", _as_windows)


@dataclass
class Sources:
    """Resolves paths against one folder, and keeps each file's hash and the readers' notes."""

    folder: Path = Path()
    hashes: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    @contextmanager
    def collecting(self, place: str = "") -> Iterator[None]:
        """Note a fault and go on after the block, so that the user hears of all at once."""
        try:
            yield
        except InputError as error:
            self.faults.append(f"{place}: {error}" if place else str(error))

    def raise_faults(self) -> None:
        faults, self.faults = list(dict.fromkeys(self.faults)), []
        if len(faults) > 1:
            raise InputError("\n- ".join([f"{len(faults)} problems.", *faults]))
        if faults:
            raise InputError(faults[0])

    def path(self, name: str) -> Path:
        return self.folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def read_bytes(self, name: str) -> bytes:
        """The file's content, unpacked if it is gzipped."""
        path = self.path(name)
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            raise InputError(
                f"{path}: no such file. Check its name; paths in a study are relative to the "
                "study file."
            ) from None
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise InputError(f"{path}: cannot be read ({reason}). Name a readable file.") from None
        self.hashes[name] = hashlib.sha256(content).hexdigest()
        if not content.startswith(b"\x1f\x8b"):
            return content
        try:
            return gzip.decompress(content)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: broken gzip file ({error}). Copy it again.") from None

    def read_text(self, name: str) -> str:
        return self.decode(self.read_bytes(name), name)

    def decode(self, content: bytes, name: str) -> str:
        """Text with Unix line ends, whatever the encoding and system that saved it."""
        encoding = _marked_encoding(content)
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            if encoding != "utf-8":
                raise InputError(
                    f"{self.path(name)}: broken {encoding} text. Save it again as UTF-8."
                ) from None
            self.note(f"{name} has bytes that are not UTF-8, and were read as Windows-1252.")
            text = content.decode("utf-8", errors="urbeq.windows")
        text = text.lstrip("\ufeff").rstrip("\x1a\x00")
        if "\x00" in text:
            raise InputError(f"{self.path(name)}: not a text file. Save it as CSV in UTF-8.")
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in every other byte.
    start = content[:200]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8"
