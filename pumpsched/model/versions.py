"""Which EPANET a model is for, and the lines that versions 2.2 and 2.3 read differently."""

from collections.abc import Iterator

from pumpsched.model.controls import is_disabled, rules
from pumpsched.model.document import Document, Line, number, quoted

PIPE_WORDS, TIMER_WORDS = 8, 7
"""On a longer line 2.3 ignores the extra words, and 2.2 loses some of the others."""
_ONLY_IN_2_3 = (("BACK",), ("UNIT", "CMS"), ("PRES", "BAR"), ("PRES", "FEET"))


def needs_2_3(document: Document) -> bool:
    """Whether it has a keyword that 2.2 refuses. A model for 2.3 need not have one."""
    return (
        document.has_section("LEAKAGE")
        or any(line.starts_with(*words) for line in document.section("OPTIONS") for words in _ONLY_IN_2_3)
        or any(line.starts_with("DISABLED") for line in document.section("RULES"))
    )


def is_timer(control: Line) -> bool:
    return any(control.starts_with("", "", "", "", word) for word in ("TIME", "CLOCKTIME"))


def multiplier_lines(document: Document) -> tuple[list[Line], list[Line]]:
    """Those of [DEMANDS] that 2.2 takes for its keyword MULTIPLY: the true ones, and those of junctions."""
    lines = [line for line in document.section("DEMANDS") if line.starts_with("MULT")]
    junctions = {line.words[0] for line in document.section("JUNCTIONS")} if lines else set()
    return (
        [line for line in lines if line.words[0] not in junctions],
        [line for line in lines if line.words[0] in junctions],
    )


def overlong_pipes(document: Document) -> list[Line]:
    """2.2 ignores their minor loss and status."""
    lines = (line for line in document.section("PIPES") if len(line.words) > PIPE_WORDS)
    return [line for line in lines if number(line.words[6]) or not line.words[7].upper().startswith("OPEN")]


def stuck_pumps(document: Document) -> list[Line]:
    """The [STATUS] lines that close a pump which 2.2 would then fail to start.

    It leaves the pump its speed, and skips a pressure control or a rule that sets the speed it has.
    """
    speeds = {line.words[0]: declared_speed(line) for line in document.section("PUMPS")}
    last = {line.words[0]: line for line in document.section("STATUS") if len(line.words) == 2}
    closed = {pump: line for pump, line in last.items() if pump in speeds and line.starts_with("", "CLOSED")}
    stuck = {pump for pump, speed in _starts(document) if speed == speeds.get(pump)} if closed else set()
    return [line for pump, line in closed.items() if pump in stuck]


def declared_speed(pump: Line) -> float | None:
    pairs = zip(pump.words[3::2], pump.words[4::2], strict=False)
    return [1.0, *(number(value) for key, value in pairs if key.upper().startswith("SPEE"))][-1]


def _starts(document: Document) -> Iterator[tuple[str, float | None]]:
    """The link and the speed of each action that the engine takes only if the speed changes."""
    stores = {line.words[0] for name in ("TANKS", "RESERVOIRS") for line in document.section(name)}
    for line in document.section("CONTROLS"):
        words = line.words
        if len(words) > 7 and not (is_timer(line) or is_disabled(line) or words[5] in stores):
            yield words[1], 1.0 if line.starts_with("", "", "OPEN") else number(words[2])
    for rule in rules(document):
        if not rule.disabled:
            yield from ((line.words[2], number(line.words[-1])) for line in rule.then + rule.otherwise)


def alike_in_both(document: Document) -> Document:
    """Reword the few lines that can be made to mean in 2.2 what they mean in 2.3."""
    texts = {line.index: f"{quoted(line.words[0])} 0 {line.retired()}" for line in stuck_pumps(document)}
    for line in overlong_pipes(document):
        texts[line.index] = line.with_words({PIPE_WORDS: f";{line.words[PIPE_WORDS]}"})
    return document.rewritten(texts)
