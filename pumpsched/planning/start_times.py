"""When level controls may start a pump. Rules have no timers, so the clock keeps starts apart."""

from collections.abc import Collection, Iterator
from itertools import pairwise

from pumpsched._util.clock import DAY, HOUR, MINUTE
from pumpsched.decisions.trigger import Hours, within
from pumpsched.model.interlocks import RETRY, StartTimes
from pumpsched.study.periods import joined
from pumpsched.study.specification import Specification
from pumpsched.study.tariffs.tariff import Windows


def start_times(spec: Specification, links: Collection[str]) -> Iterator[StartTimes]:
    """For those of these pumps that have hours with no start, or a gap to keep."""
    turns: dict[str, tuple[int, int]] = {}
    for station in spec.limits.station_rules:
        pumps = [pump for pump in station.pumps if pump in links]
        if station.start_gap and len(pumps) > 1 and station.start_gap <= longest_gap(len(pumps)):
            every = RETRY if station.start_gap <= longest_gap(len(pumps), RETRY) else HOUR
            turns |= {pump: (at * longest_gap(len(pumps), every), every) for at, pump in enumerate(pumps)}
    for rules in spec.links:
        if rules.id in links and (rules.no_starts or rules.id in turns):
            yield StartTimes(rules.id, daily_hours(rules.no_starts, spec), *turns.get(rules.id, ()))


def longest_gap(pumps: int, every: int = HOUR) -> int:
    """Between the turns of so many pumps, in whole minutes. A tank cannot wait longer than an hour."""
    return every // pumps // MINUTE * MINUTE


def daily_hours(windows: Windows, spec: Specification) -> Hours:
    """The clock hours that windows of the horizon cover on any day."""
    pieces = [
        (max(start + spec.clock_start - day, 0), min(end + spec.clock_start - day, DAY))
        for start, end in windows
        for day in range(0, spec.horizon + DAY, DAY)
    ]
    cuts = sorted({edge for piece in pieces for edge in piece if 0 <= edge <= DAY})
    return joined(span for span in pairwise(cuts) if within(pieces, span[0]))
