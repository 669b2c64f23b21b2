"""An .inp file as lines that can be edited and turned back into the very same bytes."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

from pumpsched._util.files import detect_encoding
from pumpsched.errors import InputError

MAX_LINES = 2_000_000
SPACE_IN_ID = "\x01"
"""Stands for a space in the IDs that the engine is given. No model may hold it."""
_WORD = re.compile(r'"([^"\t\r\n]*)"?|([^ \t\r\n\x1a]+)')
_PLAIN = re.compile(r"[\t !#-~]*")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_HEADING = re.compile(r'[ \t\r\x1a"]*\[([^\]\s;]*)')
_AFTER_THE_LINKS = ("STATUS", "CONTROLS", "RULES", "ENERGY")
_RETIRED = ";pumpsched replaced: "


@dataclass(frozen=True, slots=True)
class Line:
    """One line that holds data: neither blank, nor only a comment, nor a section's heading."""

    index: int
    text: str
    """Without its line end."""

    @property
    def data(self) -> str:
        return self.text.partition(";")[0]

    @property
    def words(self) -> list[str]:
        data = self.data
        if _PLAIN.fullmatch(data):  # The same, and five times as fast.
            return data.split()
        return [in_quotes or bare for in_quotes, bare in _WORD.findall(data)]

    def starts_with(self, *keywords: str) -> bool:
        """Match the first words as EPANET does: by prefix, in any case."""
        words = [word.upper() for word in self.words[: len(keywords)]]
        return len(words) >= len(keywords) and all(map(str.startswith, words, keywords))

    def with_words(self, changes: Mapping[int, str]) -> str:
        """The text with some words replaced, and its spacing and comment as they were."""
        text = self.text
        spans = [match.span() for match in _WORD.finditer(self.data)]
        for position in sorted(changes, reverse=True):
            start, end = spans[position]
            text = text[:start] + changes[position] + text[end:]
        return text

    def retired(self) -> str:
        """The text as a comment, so that the user can see and restore what was there."""
        return _RETIRED + self.text


def quoted(name: str) -> str:
    return f'"{name}"' if " " in name else name


def number(word: str) -> float | None:
    """None unless it is written in plain digits."""
    return float(word) if _NUMBER.fullmatch(word) else None


def _has_data(text: str) -> bool:
    return text.lstrip(" \t\r\n\x1a")[:1] not in ("", ";")


def _padded(text: str) -> str:
    """EPANET 2.2 reads past a line's end by up to the length of a quoted ID. Let it find only spaces."""
    return f"{text} ;{' ' * 32}" if ' "' in f" {text}" else text


@dataclass(frozen=True)
class Document:
    """A model's text. Edits return a new document, and leave every other byte alone."""

    name: str
    lines: tuple[str, ...]
    """Each with its own line end."""
    mark: bytes = b""
    encoding: str = "utf-8"

    @classmethod
    def parse(cls, name: str, data: bytes) -> "Document":
        mark, encoding = detect_encoding(data)
        try:
            text = data[len(mark) :].decode(encoding)
        except UnicodeDecodeError:
            if encoding not in ("utf-8", "cp1252"):
                raise InputError(f"{name}: damaged {encoding} text. Save the model again.") from None
            encoding = "latin-1"  # Holds any byte.
            text = data[len(mark) :].decode(encoding)
        if "\0" in text or SPACE_IN_ID in text:
            raise InputError(f"{name}: not a text file. In EPANET, use File > Export > Network for an .inp.")
        end = "\n" if "\n" in text else "\r"
        if text.count(end) > MAX_LINES:
            raise InputError(f"{name}: the model is over the limit of {MAX_LINES:,} lines.")
        return cls(name, tuple(re.findall(f"[^{end}]*{end}|[^{end}]+", text)), mark, encoding)

    def to_bytes(self) -> bytes:
        return self.mark + "".join(self.lines).encode(self.encoding)

    @cached_property
    def _extents(self) -> list[tuple[str, int, int]]:
        """Name, heading's index and end of each section, up to and including [END]."""
        marked = ((index, _HEADING.match(text)) for index, text in enumerate(self.lines) if "[" in text)
        headings = [(heading[1].upper(), index) for index, heading in marked if heading]
        ends = [*(index for _, index in headings[1:]), len(self.lines)]
        extents = []
        for (name, index), end in zip(headings, ends, strict=False):
            extents.append((name, index, index + 1 if name == "END" else end))
            if name == "END":
                break
        return extents

    @cached_property
    def _parsed(self) -> dict[int, list[Line]]:
        """By heading. Sections are parsed on demand, because most edits touch none of the long ones."""
        return {}

    def _data(self, heading: int, end: int) -> list[Line]:
        if heading not in self._parsed:
            texts = enumerate(self.lines[heading + 1 : end], heading + 1)
            self._parsed[heading] = [Line(at, text.rstrip("\r\n")) for at, text in texts if _has_data(text)]
        return self._parsed[heading]

    def sections(self) -> Iterator[tuple[str, list[Line]]]:
        return ((name, self._data(*extent)) for name, *extent in self._extents if name != "END")

    def section(self, name: str) -> list[Line]:
        """The data lines of a section, which may appear more than once."""
        return [line for found, *extent in self._extents if found == name for line in self._data(*extent)]

    def has_section(self, name: str) -> bool:
        return any(found == name for found, _, _ in self._extents)

    def unused_names(self, prefix: str) -> Iterator[str]:
        """Numbered names that stand nowhere in the text, even as a name that it uses and never defines."""
        taken = set(re.findall(rf"{prefix}\d+", "".join(self.lines).upper()))
        return (name for each in count(1) if (name := f"{prefix}{each}") not in taken)

    def rewritten(self, texts: Mapping[int, str]) -> "Document":
        """Give new text to the lines at some indexes."""
        lines = list(self.lines)
        for index, text in texts.items():
            lines[index] = text + lines[index][len(lines[index].rstrip("\r\n")) :]
        return replace(self, lines=tuple(lines)) if texts else self

    def without(self, lines: Iterable[Line]) -> "Document":
        return self.rewritten({line.index: line.retired() for line in lines})

    def without_section(self, name: str) -> "Document":
        headings = [
            Line(at, self.lines[at].rstrip("\r\n")) for found, at, _ in self._extents if found == name
        ]
        return self.without([*headings, *self.section(name)])

    def extended(self, section: str, texts: Iterable[str]) -> "Document":
        """Add lines after the last data of a section, or in a new section at the end."""
        first = self.lines[0]
        line_end = first[len(first.rstrip("\r\n")) :] or "\n"
        added = [_padded(text) + line_end for text in texts]
        if not added:
            return self
        ends = {
            name: next(at for at in range(end - 1, heading - 1, -1) if _has_data(self.lines[at]))
            for name, heading, end in self._extents
        }
        last_link = max(ends.get(name, 0) for name in ("PIPES", "PUMPS", "VALVES"))
        if ends.get(section, -1) >= (last_link if section in _AFTER_THE_LINKS else 0):
            position = ends[section] + 1
        else:  # EPANET knows a link only from its own line on, so a section above that will not do.
            position = ends.get("END", len(self.lines))
            added = [f"[{section}]{line_end}", *added, line_end]
        before = list(self.lines[:position])
        if before and not before[-1].endswith(("\n", "\r")):
            before[-1] += line_end
        return replace(self, lines=(*before, *added, *self.lines[position:]))

    def with_setting(self, section: str, keywords: tuple[str, ...], text: str) -> "Document":
        """Rewrite the line that starts with `keywords`, keeping its indent and comment, or add it."""
        lines = [line for line in self.section(section) if line.starts_with(*keywords)]
        if not lines:
            return self.extended(section, [text])
        return self.rewritten({line.index: line.text.replace(line.data.strip(), text, 1) for line in lines})
