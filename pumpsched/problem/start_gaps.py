"""The least time between the starts of two pumps of a station."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from pumpsched._util.clock import MINUTE
from pumpsched.decisions.schedule import Schedule
from pumpsched.problem.constraint import Margin
from pumpsched.study.specification import Specification, StationRules


class Start(NamedTuple):
    time: int
    """Negative if it was before the horizon, or in the repeat before."""
    pump: str


class Gap(NamedTuple):
    """Two starts in a row, of different pumps."""

    station: StationRules
    first: Start
    second: Start

    @property
    def spare(self) -> int:
        return self.second.time - self.first.time - self.station.start_gap


def gaps(spec: Specification, schedule: Schedule) -> Iterator[Gap]:
    """Between those pumps that have a timeline."""
    for station in spec.limits.station_rules:
        starts = sorted(_starts(spec, station, schedule)) if station.start_gap else []
        for first, second in pairwise(starts):
            if first.pump != second.pump and second.time >= 0:
                yield Gap(station, first, second)


def too_close(spec: Specification, schedule: Schedule) -> list[Gap]:
    return [gap for gap in gaps(spec, schedule) if gap.spare < 0]


def gap_margins(spec: Specification, schedule: Schedule, case: str) -> Iterator[Margin]:
    shortest = {gap.station: gap for gap in sorted(gaps(spec, schedule), key=lambda gap: -gap.spare)}
    for station, gap in shortest.items():
        item, least, spare = f"station {station.name}", station.start_gap / MINUTE, gap.spare / MINUTE
        yield Margin(
            "time between starts", item, least + spare, least, spare, "min", spare >= 0, gap.second.time, case
        )


def _starts(spec: Specification, station: StationRules, schedule: Schedule) -> Iterator[Start]:
    for rules in spec.links:
        if rules.id in station.pumps and rules.id in schedule:
            times = rules.start_times(schedule[rules.id])
            if rules.repeats:
                times += [time - spec.horizon for time in times[-1:]]
            elif rules.before and rules.before.last_start is not None:
                times.append(rules.before.last_start)
            yield from (Start(time, rules.id) for time in times)
