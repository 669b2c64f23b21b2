"""Hours for which a model's controls hold a pump off, whatever the tanks do."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from pumpsched._util.clock import DAY
from pumpsched.model.controls import Rule, closes, is_disabled, read_time, rules
from pumpsched.model.document import Document, Line


class OffHours(NamedTuple):
    line: Line
    spans: tuple[tuple[int, int], ...] | None
    """In seconds since the start. None if it is the whole of the pump's timetable, or cannot be told."""


def off_hours(document: Document, pump: str, clock_start: int, horizon: int) -> Iterator[OffHours]:
    for rule in rules(document):
        by_clock = rule.conditions and all(map(is_on_time, rule.conditions))
        for actions, holds in ((rule.then, True), (rule.otherwise, False)):
            if (
                by_clock
                and not rule.disabled
                and any(a.words[2] == pump and closes(a.words[-1]) for a in actions)
            ):
                yield OffHours(rule.lines[0], _spans(rule, holds, clock_start, horizon))
    timers = (line for line in document.section("CONTROLS") if line.starts_with("", "", "", "AT"))
    patterned = (
        line
        for line in document.section("PUMPS")
        if any(w.upper().startswith("PATT") for w in line.words[3::2])
    )
    closing = [
        line for line in timers if line.words[1] == pump and closes(line.words[2]) and not is_disabled(line)
    ]
    for line in [*closing, *(line for line in patterned if line.words[0] == pump)][:1]:
        yield OffHours(line, None)


def is_on_time(condition: Line) -> bool:
    return condition.starts_with("", "SYST", "TIME") or condition.starts_with("", "SYST", "CLOCK")


def _spans(rule: Rule, holds: bool, clock_start: int, horizon: int) -> tuple[tuple[int, int], ...] | None:
    """When a rule's conditions on the time are true or, without `holds`, false."""
    if any(
        line.words[3] in ("=", "<>") or line.words[3].upper() in ("IS", "NOT") for line in rule.conditions
    ):
        return None  # It acts at an instant, like a timer.
    edges = {0, horizon}
    for line in rule.conditions:
        time = read_time(line.words[4:])
        daily = (day + each - clock_start for day in range(0, horizon + 2 * DAY, DAY) for each in (0, time))
        edges |= set(daily) if line.starts_with("", "", "CLOCK") else {time}
    times = sorted(time for time in edges if 0 <= time <= horizon)
    return tuple(span for span in pairwise(times) if _is_true(rule, sum(span) / 2, clock_start) == holds)


def never_true(rule: Rule) -> bool:
    """Whether it asks for clock times that exclude each other, as 'after 10 PM and before 6 AM' does."""
    clocks = [line for line in rule.conditions if line.starts_with("", "SYST", "CLOCK")]
    if any(line.starts_with("OR") for line in rule.conditions) or len(clocks) < 2:
        return False
    return _spans(Rule([], clocks), True, 0, DAY) == ()


def _is_true(rule: Rule, time: float, clock_start: int) -> bool:
    """As EPANET reads it: OR joins a condition to the one before, and each AND starts a new group."""
    result = True
    for line in rule.conditions:
        now = (time + clock_start) % DAY if line.starts_with("", "", "CLOCK") else time
        later = line.words[3].upper() in (">", ">=", "ABOVE")
        this = (now > read_time(line.words[4:])) == later
        if line.starts_with("OR"):
            result = result or this
        elif not result:
            return False
        else:
            result = this
    return result
