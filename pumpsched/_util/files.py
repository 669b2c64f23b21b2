"""Reading users' files within a size limit."""

import codecs
from pathlib import Path
from typing import Any

from pumpsched.errors import InputError

MAX_FILE_BYTES = 100 * 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # Before UTF-16, whose mark it starts with.
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


class InMemory(type(Path())):  # type: ignore[misc]  # Python 3.11 cannot subclass Path itself.
    """What a call gave in place of a file or folder. It passes as a path, and messages name it <so>."""

    content: Any

    @classmethod
    def holding(cls, content: Any, name: str) -> "InMemory":
        path = cls(f"<{name}>")
        path.content = content
        return path

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self),), vars(self)


def read_bytes(path: Path, what: str) -> bytes:
    """Return a file's bytes. `what` says what it should be ('model', 'tariff'), for messages."""
    if isinstance(path, InMemory):
        return bytes(path.content)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        why = getattr(error, "strerror", error)
        # In a study's double quotes, the \t of "models\town.inp" is a tab.
        shown = "".join(each if each.isprintable() else repr(each)[1:-1] for each in str(path))
        hint = "Check the path" if shown == str(path) else "In a study's paths, write / for \\"
        raise InputError(f"{shown}: cannot read the {what}: {why}. {hint}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: the {what} is over the limit of {MAX_FILE_BYTES >> 20} MB.")
    return data


def detect_encoding(data: bytes) -> tuple[bytes, str]:
    """Return the byte-order mark, if any, and the encoding of what follows it."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return mark, encoding
    head = data[:400]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 4:
            return b"", encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return b"", "cp1252"
    return b"", "utf-8"


def decode(data: bytes) -> str:
    """Return a text file's content, however it was saved, with every line ending in a line feed."""
    mark, encoding = detect_encoding(data)
    return data[len(mark) :].decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n")
