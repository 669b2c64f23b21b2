"""The copy of a model that the engine is given: one that EPANET 2.2 reads as the user meant it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from pumpsched.model.controls import is_disabled, rules
from pumpsched.model.document import SPACE_IN_ID, Document, Line, quoted
from pumpsched.model.plain_lines import Words, plain_lines
from pumpsched.model.units import Conversion
from pumpsched.model.versions import multiplier_lines

MAX_WORDS = 40  # The engine ignores the rest of a line.
# Drawing data and free text play no part in hydraulics, and [REPORT] can name a file to write.
LEFT_OUT = ("TITLE", "COORDINATES", "VERTICES", "LABELS", "BACKDROP", "TAGS", "REPORT", "LEAKAGE")
_STAND_INS = {"M": "\x02", "m": "\x03"}
"""For the first letter of an ID such as Multnomah, which the engine would take for its keyword MULTIPLY."""
_RESTORED = str.maketrans({SPACE_IN_ID: " "} | {mark: letter for letter, mark in _STAND_INS.items()})


@dataclass(frozen=True)
class PrivateCopy:
    name: str
    data: bytes
    encoding: str
    conversion: Conversion = field(default_factory=Conversion)
    """Values that go to the engine later must be converted too, and those that come back."""

    def document(self, part: bytes | None = None) -> Document:
        """The copy, or whole lines of it, to be read or edited."""
        lines = (self.data if part is None else part).decode(self.encoding).split("\n")
        return Document(self.name, tuple(f"{line}\n" for line in lines), encoding=self.encoding)

    def rule_line(self, text: str) -> str:
        """A line of a rule that is added later, as the copy would have it."""
        return engine_text(self.conversion.words("RULES", Line(0, text).words))


def private_copy(document: Document) -> PrivateCopy:
    """Drop what is disabled and what names a file, and put what is for EPANET 2.3 into the terms of 2.2."""
    dropped = [line for line in document.section("CONTROLS") if is_disabled(line)]
    dropped += [line for rule in rules(document) if rule.disabled for line in rule.lines]
    dropped += [line for line in document.section("RULES") if line.starts_with("ENABLED")]
    multipliers = multiplier_lines(document)[0]
    replaced, conversion, texts = plain_lines(document), Conversion.of(document), list[str]()
    replaced |= {line.index: [] for line in (*dropped, *multipliers)}
    for name, lines in document.sections():
        if name not in (*LEFT_OUT, "OPTIONS"):
            plain = (words for line in lines for words in replaced.get(line.index, [line.words]))
            texts += [f"[{name}]", *(engine_text(conversion.words(name, words)) for words in plain)]
    texts += ["[OPTIONS]", *_options(document, replaced, multipliers, conversion)]
    texts += ["[REPORT]", "SUMMARY NO", "STATUS NO", "[END]", ""]
    encoding = engine_encoding(document)
    return PrivateCopy(document.name, "\n".join(texts).encode(encoding), encoding, conversion)


def _options(
    document: Document, replaced: dict[int, list[Words]], multipliers: list[Line], conversion: Conversion
) -> Iterator[str]:
    """MULTIPLY in [DEMANDS] is an old way to set the demand multiplier. The last to set it wins."""
    lines = {line.index: ["DEMAND", "MULTIPLIER", *line.words[1:2]] for line in multipliers}
    for line in document.section("OPTIONS"):
        if not any(map(line.starts_with, ("HYDR", "MAP", "BACK"))):
            (lines[line.index],) = replaced.get(line.index, [line.words])
    for words in conversion.options([Line(at, " ".join(map(quoted, lines[at]))) for at in sorted(lines)]):
        text = engine_text(words)
        yield user_id(text) if words[0].upper().startswith("DEMA") else text


def engine_encoding(document: Document) -> str:
    """The engine counts an ID's length in bytes, so one-byte encodings stay as they are."""
    return "utf-8" if document.encoding.startswith("utf") else document.encoding


def engine_id(name: str) -> str:
    """An ID as the copy has it: one word, and no keyword."""
    if name[:4].upper() == "MULT":
        name = _STAND_INS[name[0]] + name[1:]
    return name.replace(" ", SPACE_IN_ID)


def user_id(name: str) -> str:
    return name.translate(_RESTORED)


def engine_text(words: Iterable[str]) -> str:
    """A line with no quotes. After a quoted word, the engine would lose its place and read past the end."""
    return " ".join([engine_id(word) for word in words][:MAX_WORDS])
