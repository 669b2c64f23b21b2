"""The copy of a model that the engine is given: one that EPANET 2.2 reads as the user meant it."""

import re
from dataclasses import dataclass

from pumpsched.model.controls import is_disabled, rules
from pumpsched.model.document import SPACE_IN_ID, Document, Line

MAX_WORDS = 40  # The engine ignores the rest of a line.
# Drawing data and free text play no part in hydraulics, and [REPORT] can name a file to write.
LEFT_OUT = ("TITLE", "COORDINATES", "VERTICES", "LABELS", "BACKDROP", "TAGS", "REPORT", "LEAKAGE")
_PLAIN = re.compile(r"[\t !#-~]*")


@dataclass(frozen=True)
class PrivateCopy:
    name: str
    data: bytes
    encoding: str

    def document(self, part: bytes | None = None) -> Document:
        """The copy, or whole lines of it, to be read or edited."""
        lines = (self.data if part is None else part).decode(self.encoding).split("\n")
        return Document(self.name, tuple(f"{line}\n" for line in lines), encoding=self.encoding)


def private_copy(document: Document) -> PrivateCopy:
    """Drop what is disabled, what names a file, and what only EPANET 2.3 can read."""
    dropped = [line for line in document.section("CONTROLS") if is_disabled(line)]
    dropped += [line for rule in rules(document) if rule.disabled for line in rule.lines]
    dropped += [line for line in document.section("RULES") if line.starts_with("ENABLED")]
    for keyword in ("HYDR", "MAP", "BACKFLOW"):
        dropped += [line for line in document.section("OPTIONS") if line.starts_with(keyword)]
    skip = {line.index for line in dropped}
    texts = []
    for name, lines in document.sections():
        if name not in LEFT_OUT:
            texts += [f"[{name}]", *(unquoted(line) for line in lines if line.index not in skip)]
    texts += ["[REPORT]", "SUMMARY NO", "STATUS NO", "[END]", ""]
    encoding = engine_encoding(document)
    return PrivateCopy(document.name, "\n".join(texts).encode(encoding), encoding)


def engine_encoding(document: Document) -> str:
    """The engine counts an ID's length in bytes, so one-byte encodings stay as they are."""
    return "utf-8" if document.encoding.startswith("utf") else document.encoding


def engine_id(name: str) -> str:
    """An ID as the copy has it: one word."""
    return name.replace(" ", SPACE_IN_ID)


def user_id(name: str) -> str:
    return name.replace(SPACE_IN_ID, " ")


def unquoted(line: Line) -> str:
    """A line's words alone. After a quoted one, the engine would lose its place and read past the end."""
    data = line.data
    if data.isascii() and _PLAIN.fullmatch(data):  # The same, and five times as fast.
        return " ".join(data.split()[:MAX_WORDS])
    return " ".join([engine_id(word) for word in line.words[:MAX_WORDS]])
