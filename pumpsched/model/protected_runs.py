"""Timed runs of pumps that have cut-outs.

A timer acts once, and whatever the cut-outs say. So a rule starts each run, and resumes it after a cut-out.
"""

from collections.abc import Iterator, Mapping

from pumpsched._util.clock import DAY
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.decisions.valve import CLOSED, Valve
from pumpsched.model.document import Document
from pumpsched.model.edits import with_schedule
from pumpsched.model.premises import pump_is
from pumpsched.model.rule_writer import NewRule, RuleWriter


def with_protected_schedule(
    document: Document, schedule: Schedule, valves: Mapping[str, Valve], writer: RuleWriter, rule_step: int
) -> Document:
    """Add timers for links that nothing else drives, and rules for those that have cut-outs."""
    ruled = {
        (pump, start)
        for pump, timeline in schedule.items()
        if writer.interlocks.of(pump)
        for start, _, _ in timeline.runs
        if start and start % rule_step == 0 and start not in _watched_switches(pump, schedule, writer)
    }
    return with_protections(
        with_schedule(document, schedule, writer.followers, valves, ruled), schedule, writer
    )


def with_protections(document: Document, schedule: Schedule, writer: RuleWriter) -> Document:
    protected = (pump for pump in schedule if writer.interlocks.of(pump))
    runs = (rule for pump in protected for rule in _runs(pump, schedule[pump], writer))
    return writer.written(writer.with_cut_outs(document, writer.interlocks.cut_outs), runs, "RUN")


def _watched_switches(pump: str, schedule: Schedule, writer: RuleWriter) -> set[int]:
    """When the links switch that a pump's cut-outs look at. A rule would see that only a step later."""
    watched = {each.id for cut_out in writer.interlocks.of(pump) for each in cut_out.causes if each.on_link}
    watched |= {each.pump for each in writer.followers if each.link in watched}
    return {
        time for link, line in schedule.items() if link != pump and link in watched for time in line.edges
    }


def _runs(pump: str, timeline: Timeline, writer: RuleWriter) -> Iterator[NewRule]:
    for start, end, speed in timeline.pieces:
        if timeline.horizon > DAY:
            premises = [writer.hours(pump, start, end, "TIME")]
        else:
            first, last = start + writer.clock_start, end + writer.clock_start
            spans = ((max(first - day, 0), min(last - day, DAY)) for day in (0, DAY))
            premises = [writer.hours(pump, a, b) for a, b in spans if a < b]
        # A speed, unlike OPEN, is not given again and again to a pump that has stalled.
        actions = writer.actions(pump, speed, True) | {pump: speed}
        yield from (NewRule([*premise, [pump_is(pump, CLOSED)]], actions) for premise in premises)
