"""Limits on how long pumps run in all: the most hours of each, and the even wear of a station's."""

from collections.abc import Iterator, Mapping
from itertools import permutations
from typing import NamedTuple

from pumpsched._util.clock import DAY
from pumpsched.decisions.schedule import Schedule
from pumpsched.study.specification import Specification


class RunningTime(NamedTuple):
    """In a window, the seconds that some pumps run, each with its sign, add up to at `most` so many."""

    name: str
    item: str
    signs: Mapping[str, int]
    window: tuple[int, int]
    most: int


def running_times(spec: Specification) -> Iterator[RunningTime]:
    """Each holds in every 24 hours from the start, and in the rest of a day that earlier plans began."""
    horizon, day_ends = spec.horizon, spec.limits.day_ends
    used = {rules.id: rules.before.seconds_used if rules.before else 0 for rules in spec.links}
    unused = dict.fromkeys(used, 0)
    days = [
        (f", day {day}" * (horizon > DAY), (start, start + DAY), unused)
        for day, start in enumerate(range(0, horizon, DAY), 1)
    ]
    rest_of_day = [(f" until {spec.clock.text(day_ends)}", (0, day_ends), used)] * (day_ends < DAY)
    for rules in spec.links:
        if rules.max_hours:
            for when, window, earlier in (*days, *rest_of_day):
                most = max(rules.max_hours - earlier[rules.id], 0)
                yield RunningTime(f"running time{when}", rules.item, {rules.id: 1}, window, most)
    whole = [("", (0, horizon), unused)] * (horizon > DAY)
    for station in spec.limits.station_rules:
        for pump, other in permutations(station.pumps if station.even_wear else (), 2):
            for when, window, earlier in (*whole, *days, *rest_of_day):
                # If the pumps did not run as planned, it may be too late to even them out today.
                most = max(station.even_wear - earlier[pump] + earlier[other], -min(window[1], horizon))
                item = f"pump {pump} against {other}"
                yield RunningTime(f"extra running time{when}", item, {pump: 1, other: -1}, window, most)


def seconds_over(spec: Specification, schedule: Schedule) -> int:
    """By how much a schedule exceeds those limits that are on its own pumps alone."""

    def used(limit: RunningTime) -> int:
        start, end = limit.window
        runs = ((sign, run) for pump, sign in limit.signs.items() for run in schedule[pump].runs)
        return sum(sign * max(min(b, end) - max(a, start), 0) for sign, (a, b, _) in runs)

    own = (each for each in running_times(spec) if each.signs.keys() <= schedule.keys())
    return sum(max(used(each) - each.most, 0) for each in own)
