"""Refuse what EPANET 2.2 would misread, crash on or never finish."""

import re
from collections.abc import Collection, Iterator
from typing import NoReturn

from pumpsched.errors import InputError, suggest
from pumpsched.model.document import Document, Line, number
from pumpsched.model.plain_lines import plain_lines
from pumpsched.model.private_copy import LEFT_OUT, engine_encoding

MAX_NUMBER, MAX_TRIALS = 1e15, 10_000
_MAX_ID_BYTES, _MAX_LINE_BYTES = 31, 1022  # The engine's own limits.
_MAX_WORD_BYTES = 100  # The engine quotes a word in a message without checking that it fits.
_DECLARING = ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "PATTERNS", "CURVES")
_HYDRAULIC = (*_DECLARING, "DEMANDS", "EMITTERS", "STATUS", "CONTROLS", "RULES", "ENERGY", "TIMES", "OPTIONS")
_WATER_QUALITY = ("QUALITY", "SOURCES", "REACTIONS", "MIXING", "ROUGHNESS")
_SECTIONS = (*_HYDRAULIC, *_WATER_QUALITY, *LEFT_OUT, "END")
_NOT_FINITE = re.compile(r"[-+]?(nan(\(\w*\))?|inf(inity)?)", re.IGNORECASE)


def screen(document: Document) -> None:
    if not any(document.section(name) for name in ("JUNCTIONS", "TANKS", "RESERVOIRS")):
        raise InputError(f"{document.name}: not an EPANET model: it has no [JUNCTIONS]. Give an .inp file.")
    ids = {line.words[0] for name in _DECLARING for line in document.section(name)}
    encoding, plain = engine_encoding(document), plain_lines(document)
    for section, lines in document.sections():
        if section not in _SECTIONS:
            raise InputError(
                f"{document.name}: unknown section [{section[:40]}]. {suggest(section, _SECTIONS)}"
            )
        for line in lines if section not in LEFT_OUT else ():
            if fault := next(_faults(section, line, ids, encoding, plain.get(line.index)), None):
                _refuse(document, line, fault)
    for line, fault in _needing_epanet_2_3(document):
        _refuse(document, line, fault)


def _faults(
    section: str, line: Line, ids: Collection[str], encoding: str, plain: list[list[str]] | None
) -> Iterator[str]:
    """`plain` has the lines that the engine is given in place of this one, if any."""
    words = line.words
    if section == "OPTIONS" and (line.starts_with("HYDR") or line.starts_with("MAP")):
        return  # These name files, and never reach the engine.
    sizes = [len(word.encode(encoding)) for word in words]
    if sum(sizes) + len(sizes) > _MAX_LINE_BYTES:
        yield f"EPANET cannot read over {_MAX_LINE_BYTES} characters in a line. Split it"
    if any("" in each for each in ([words] if plain is None else plain)):
        yield "there is a quote with nothing in it. Give the name or the value"
    if max(sizes) > _MAX_WORD_BYTES or (section in _DECLARING and sizes[0] > _MAX_ID_BYTES):
        yield f"{max(words, key=len)[:40]!r} is too long: an ID has at most {_MAX_ID_BYTES} bytes. Shorten it"
    for word in _values(section, line, words):
        if word not in ids and _is_misread(word):
            yield f"{word!r} is neither an ID nor a usable number. Write plain digits, below {MAX_NUMBER:g}"
        if word.count(":") > 2 and word not in ids:  # It would overrun the engine's stack.
            yield f"{word!r} is not a time. Write hours:minutes:seconds"
    if section == "OPTIONS" and (line.starts_with("TRIA") or line.starts_with("UNBA")):
        too_many = (word for word in words if (number(word) or 0) > MAX_TRIALS)
        yield from (f"{word} trials might never end. Allow at most {MAX_TRIALS}" for word in too_many)


def _values(section: str, line: Line, words: list[str]) -> list[str]:
    """The words that must be numbers, IDs or keywords, as opposed to labels that are free text."""
    labelled = {"RULES": ("RULE",), "OPTIONS": ("QUAL", "PATT")}.get(section, ())
    if section not in _HYDRAULIC or any(map(line.starts_with, labelled)):
        return []
    return words[1:3] if section == "DEMANDS" else words[1:]


def _is_misread(word: str) -> bool:
    """EPANET takes 'nan' for a number, and ends one silently at a typeset minus or a no-break space."""
    if (value := number(word)) is not None:
        return abs(value) >= MAX_NUMBER
    return not word.isascii() or bool(_NOT_FINITE.fullmatch(word))


def _needing_epanet_2_3(document: Document) -> Iterator[tuple[Line, str]]:
    for line in document.section("LEAKAGE"):
        if any(number(word) != 0 for word in line.words[1:3]):
            yield line, "[LEAKAGE] data needs EPANET 2.3. Model the leaks as emitters"
    for line in document.section("VALVES"):
        if line.starts_with("", "", "", "", "PCV"):
            yield line, f"valve {line.words[0]} is a PCV, which needs EPANET 2.3. Use a TCV"


def _refuse(document: Document, line: Line, why: str) -> NoReturn:
    raise InputError(f"{document.name}, line {line.index + 1}: {why}.")
