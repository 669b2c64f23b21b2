"""Lines that EPANET 2.2 refuses or misreads, or that stand for several, written out in full."""

import re
from collections.abc import Iterator

from pumpsched.model.document import Document, Line, number
from pumpsched.model.units import is_metric
from pumpsched.model.versions import PIPE_WORDS, TIMER_WORDS, is_timer, needs_2_3

Words = list[str]
_PATTERN_PLACES = {"JUNCTIONS": 3, "RESERVOIRS": 2, "DEMANDS": 2, "SOURCES": 3}
_LINKS = ("PIPES", "PUMPS", "VALVES")


def plain_lines(document: Document) -> dict[int, list[Words]]:
    """By the index of a line, the words of those that take its place."""
    found: dict[int, list[Words]] = {}
    for section, lines in document.sections():
        for line in lines if section in (*_PATTERN_PLACES, *_LINKS, "TANKS") else ():
            words = line.words
            if (plain := filled(document, section, line, _without_empty_names(section, words))) != words:
                found[line.index] = [plain]
    if needs_2_3(document):
        timers = filter(is_timer, document.section("CONTROLS"))
        found |= {line.index: [line.words[:TIMER_WORDS]] for line in timers}
    for line in document.section("STATUS"):
        if len(line.words) > 2:
            found[line.index] = [[link, line.words[-1]] for link in links_in_range(document, line)]
    return found | dict(_patterns_unset(document))


def _without_empty_names(section: str, words: Words) -> Words:
    """A pattern or a curve whose name is "" is none."""
    if "" not in words:
        return words
    place = words.index("")
    if place >= _PATTERN_PLACES.get(section, len(words)):
        return words[:place]
    if section == "TANKS" and place == 7:
        return [*words[:7], "*", *words[8:]]
    if section == "PUMPS" and place > 3 and words[place - 1].upper().startswith("PATT"):
        return words[: place - 1] + words[place + 1 :]
    return words


def _patterns_unset(document: Document) -> Iterator[tuple[int, list[Words]]]:
    """A pattern of prices or a default one that is set to "" undoes any that was set before."""
    prices = [line for line in document.section("ENERGY") if _sets_a_pattern(line.words[-2:])]
    for last, line in enumerate(prices):
        if not line.words[-1]:
            pump = line.words[1:-2]
            yield from ((each.index, []) for each in prices[: last + 1] if each.words[1:-2] == pump)
    for line in document.section("OPTIONS"):
        if _sets_a_pattern(line.words) and not line.words[1]:
            yield line.index, [["PATTERN", next(document.unused_names("NONE"))]]


def _sets_a_pattern(words: Words) -> bool:
    return len(words) > 1 and words[0].upper().startswith("PATT")


def filled(document: Document, section: str, line: Line, words: Words) -> Words:
    """With the values that EPANET 2.3 gives to the fields that are left out."""
    if section == "JUNCTIONS" and len(words) == 1:
        return [*words, "0"]
    if section == "VALVES" and len(words) == 5 and not words[4].upper().startswith("GPV"):
        return [*words, "0"]
    if section == "PIPES" and 3 <= len(words) < 6:
        return words + pipe_defaults(document, line)[len(words) - 3 :]
    return words[:PIPE_WORDS] if section == "PIPES" else words


def pipe_defaults(document: Document, pipe: Line) -> Words:
    """Length, diameter and roughness. EPANET goes by the options that it has read so far."""
    options = [line for line in document.section("OPTIONS") if line.index < pipe.index]
    formulas = [line.words[1].upper()[:3] for line in options if line.starts_with("HEADL", "")]
    roughness = {"D-W": "0.0005", "C-M": "0.01"}.get(["H-W", *formulas][-1], "130")
    return ["100", "254", roughness] if is_metric(options) else ["330", "10", roughness]


def links_in_range(document: Document, status: Line) -> list[str]:
    """Those that a line such as '900 903 CLOSED' sets: by number or, if its ends are not numbers, by name."""
    first, last, *_, action = status.words
    low, high = _leading_number(first), _leading_number(last)
    found = []
    for section in _LINKS:
        for line in document.section(section):
            name, *fields = line.words
            by_number = low > 0 and high > 0
            inside = low <= _leading_number(name) <= high if by_number else first <= name <= last
            if inside and line.index < status.index and _takes(section, fields, action):
                found.append(name)
    return found


def _leading_number(name: str) -> int:
    digits = re.match(r"[-+]?[0-9]+", name)
    return int(digits[0]) if digits else 0


def _takes(section: str, fields: Words, action: str) -> bool:
    """A check valve takes no status, and a general purpose valve no setting."""
    if section == "PIPES":
        return not any(word.upper().startswith("CV") for word in fields[5:7])
    is_general = section == "VALVES" and any(word.upper().startswith("GPV") for word in fields[3:4])
    return not is_general or number(action) is None
