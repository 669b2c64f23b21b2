"""The copy of a model that the engine is given: one that EPANET 2.2 reads as the user meant it."""

from dataclasses import dataclass
from typing import NoReturn

from pumpsched.errors import InputError
from pumpsched.model.controls import is_disabled, rules
from pumpsched.model.document import Document, Line

_MAX_WORDS, _MAX_LINE_LENGTH = 40, 1022  # The engine's own limits.
# Drawing data and free text play no part in hydraulics, and [REPORT] can name a file to write.
_LEFT_OUT = {"TITLE", "COORDINATES", "VERTICES", "LABELS", "BACKDROP", "TAGS", "REPORT", "LEAKAGE"}


@dataclass(frozen=True)
class PrivateCopy:
    name: str
    data: bytes
    encoding: str


def private_copy(document: Document) -> PrivateCopy:
    """Drop what is disabled, what names a file, and what only EPANET 2.3 can read."""
    _refuse_unsupported(document)
    dropped = [line for line in document.section("CONTROLS") if is_disabled(line)]
    dropped += [line for rule in rules(document) if rule.disabled for line in rule.lines]
    dropped += [line for line in document.section("RULES") if line.starts_with("ENABLED")]
    for keyword in ("HYDR", "MAP", "BACKFLOW"):
        dropped += [line for line in document.section("OPTIONS") if line.starts_with(keyword)]
    skip = {line.index for line in dropped}
    texts = []
    for name, lines in document.sections():
        if name not in _LEFT_OUT:
            texts += [f"[{name}]", *(_compact(document, line) for line in lines if line.index not in skip)]
    texts += ["[REPORT]", "SUMMARY NO", "STATUS NO", "[END]", ""]
    # The engine counts an ID's length in bytes, so one-byte encodings stay as they are.
    encoding = "utf-8" if document.encoding.startswith("utf") else document.encoding
    return PrivateCopy(document.name, "\n".join(texts).encode(encoding), encoding)


def caveats(document: Document) -> list[str]:
    """Where the engine will not do what the file seems to say."""
    notes = [
        f"Line {line.index + 1} of the model has over {_MAX_WORDS} items; EPANET ignores the rest."
        for line in document.section("PATTERNS")
        if len(line.words) > _MAX_WORDS
    ]
    no_backflow = any(line.starts_with("BACKFLOW", "", "NO") for line in document.section("OPTIONS"))
    if no_backflow and document.section("EMITTERS"):
        notes.append("BACKFLOW ALLOWED NO is ignored: EPANET 2.2 lets water flow back through emitters.")
    return notes


def _compact(document: Document, line: Line) -> str:
    text = line.data.replace("\x1a", "").strip()
    if len(text) > _MAX_LINE_LENGTH:
        _refuse(document, line, f"EPANET cannot read over {_MAX_LINE_LENGTH} characters. Split the line")
    return text


def _refuse_unsupported(document: Document) -> None:
    if not any(document.section(name) for name in ("JUNCTIONS", "TANKS", "RESERVOIRS")):
        raise InputError(f"{document.name}: not an EPANET model: it has no [JUNCTIONS]. Give an .inp file.")
    for line in document.section("LEAKAGE"):
        _refuse(document, line, "[LEAKAGE] data needs EPANET 2.3. Model the leaks as emitters")
    for line in document.section("VALVES"):
        if line.starts_with("", "", "", "", "PCV"):
            _refuse(document, line, f"valve {line.words[0]} is a PCV, which needs EPANET 2.3. Use a TCV")
    for line in document.section("OPTIONS"):
        if line.starts_with("UNIT", "CMS"):
            _refuse(document, line, "flow units CMS need EPANET 2.3. Save the model in LPS or CMH")
        if line.starts_with("PRES", "BAR") or line.starts_with("PRES", "FEET"):
            _refuse(document, line, f"pressure in {line.words[1]} needs EPANET 2.3. Use PSI, KPA or METERS")


def _refuse(document: Document, line: Line, why: str) -> NoReturn:
    raise InputError(f"{document.name}, line {line.index + 1}: {why}.")
