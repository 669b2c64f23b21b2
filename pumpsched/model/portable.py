"""A model for EPANET 2.3, reworded so that 2.2 opens it too. It means the same in both."""

from pumpsched.model.controls import rules
from pumpsched.model.document import Document
from pumpsched.model.plain_lines import filled
from pumpsched.model.units import Conversion
from pumpsched.model.versions import TIMER_WORDS, is_timer, multiplier_lines, needs_2_3


def opening_in_2_2(document: Document) -> Document:
    """Write out the fields that were left out, and retire the keywords that change nothing."""
    texts = {}
    for section in ("JUNCTIONS", "PIPES", "VALVES"):
        for line in document.section(section):
            given = line.words
            if missing := filled(document, section, line, given)[len(given) :]:
                data = line.data.rstrip()
                texts[line.index] = " ".join([data, *missing]) + line.text[len(data) :]
    document = document.rewritten(texts)
    if not needs_2_3(document) or _means_more_in_2_3(document):
        return document
    idle = [
        *(line for line in document.section("OPTIONS") if line.starts_with("BACK")),
        *(line for line in document.section("RULES") if line.starts_with("ENABLED")),
        *(line for rule in rules(document) if rule.disabled for line in rule.lines),
    ]
    return document.without(idle).without_section("LEAKAGE")


def _means_more_in_2_3(document: Document) -> bool:
    """Then its keywords must stay, for they show which version it is for."""
    conversion = Conversion.of(document)
    no_backflow = any(
        line.starts_with("BACK") and line.words[-1].upper() == "NO" for line in document.section("OPTIONS")
    )
    return (
        (conversion.flow, conversion.pressure) != (1.0, 1.0)
        or (bool(document.section("EMITTERS")) and (no_backflow or conversion.emitter != 1.0))
        or bool(multiplier_lines(document)[1])
        or any(len(line.words) > TIMER_WORDS for line in filter(is_timer, document.section("CONTROLS")))
    )
