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
        return [in_quotes or bare for in_quotes, bare in _WORD.findall(self.data)]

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
    def _sections(self) -> list[tuple[str, int, list[Line]]]:
        """Name, heading's index and data lines of each section, up to and including [END]."""
        sections: list[tuple[str, int, list[Line]]] = []
        for index, text in enumerate(self.lines):
            if heading := _HEADING.match(text):
                sections.append((heading[1].upper(), index, []))
                if sections[-1][0] == "END":
                    break
            elif text.lstrip(" \t\r\n\x1a")[:1] not in ("", ";") and sections:
                sections[-1][2].append(Line(index, text.rstrip("\r\n")))
        return sections

    def sections(self) -> Iterator[tuple[str, list[Line]]]:
        return ((name, lines) for name, _, lines in self._sections if name != "END")

    def section(self, name: str) -> list[Line]:
        """The data lines of a section, which may appear more than once."""
        return [line for found, lines in self.sections() if found == name for line in lines]

    def unused_names(self, prefix: str) -> Iterator[str]:
        """Numbered names that stand nowhere in the text, even as a name that it uses and never defines."""
        taken = set(re.findall(rf"{prefix}\d+", "".join(self.lines).upper()))
        return (name for number in count(1) if (name := f"{prefix}{number}") not in taken)

    def rewritten(self, texts: Mapping[int, str]) -> "Document":
        """Give new text to the lines at some indexes."""
        lines = list(self.lines)
        for index, text in texts.items():
            lines[index] = text + lines[index][len(lines[index].rstrip("\r\n")) :]
        return replace(self, lines=tuple(lines)) if texts else self

    def without(self, lines: Iterable[Line]) -> "Document":
        return self.rewritten({line.index: line.retired() for line in lines})

    def extended(self, section: str, texts: Iterable[str]) -> "Document":
        """Add lines after the last data of a section, or in a new section at the end."""
        first = self.lines[0]
        line_end = first[len(first.rstrip("\r\n")) :] or "\n"
        added = [_padded(text) + line_end for text in texts]
        if not added:
            return self
        ends = {name: lines[-1].index if lines else heading for name, heading, lines in self._sections}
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
