"""The ways in which a schedule can be moved a little, as the columns of a linear program."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import HOUR, MINUTE
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.problem.switching import conform, obeys
from pumpsched.search.sensitivity.interactions import Interactions
from pumpsched.search.sensitivity.linear import Adjustment, Flip
from pumpsched.study.specification import Specification

Switch = tuple[int, int]
"""A scheduled pump, by its place, and a time at which it switches."""

SPEED_GRID = 0.001
SHORTEST_OPENING = 4 * MINUTE
_NOTABLE_PRICE_CHANGE = 0.1  # Of the tariff's range.


class MoveLimits:
    """What limits moves in one problem, whatever the schedule."""

    def __init__(self, spec: Specification, interactions: Interactions) -> None:
        self.spec, self.pumps = spec, spec.scheduled
        windows = [each for each, _ in spec.limits.power_caps.values()]
        windows += [charge.windows or () for charge, _ in spec.rates.peak_charges]
        shared = {0, spec.horizon, *(time for each in windows for window in each for time in window)}
        self.walls: list[list[int]] = []
        """For each pump, the times at which a slope changes too much for one step to cross."""
        for rules, prices in zip(spec.pumps, spec.rates.prices, strict=True):
            if rules.scheduled:
                notable = np.abs(np.diff(prices.values)) > _NOTABLE_PRICE_CHANGE * np.ptp(prices.values)
                own = {time for window in rules.must_run + rules.out_of_service for time in window}
                walls = shared | own | set(np.array(prices.times[1:])[notable].tolist())
                self.walls.append(sorted(time for time in walls if time <= spec.horizon))
        ids = [rules.id for rules in self.pumps]
        stations = [members for members, _ in spec.limits.stations.values()]
        self.partners = [
            [
                other
                for other in range(len(ids))
                if other != pump
                and (
                    windows
                    or other in interactions.coupled[pump]
                    or any(ids[pump] in s and ids[other] in s for s in stations)
                )
            ]
            for pump in range(len(ids))
        ]
        """For each pump, those with which it matters whether they overlap."""

    def room(self, pump: int, time: int, direction: int, starting: bool) -> int:
        """How far a flip can reach before a wall: not at all into a window that forbids it."""
        rules, walls = self.pumps[pump], self.walls[pump]
        inside = time - (direction < 0)
        if any(a <= inside < b for a, b in (rules.out_of_service if starting else rules.must_run)):
            return 0
        return (
            walls[bisect_right(walls, time)] - time
            if direction > 0
            else time - walls[bisect_left(walls, time) - 1]
        )


@dataclass(frozen=True)
class Column:
    flip: Flip
    room: int
    switches: tuple[Switch, ...]
    """Those that it shifts. An opening, which makes a new run or rest, has none."""
    carries_on: bool = False
    """An opening that only lengthens a spell, across the ends of the horizon."""


class Moves:
    """Each switch can move either way, alone or with those at its time. Then come openings and speeds."""

    def __init__(
        self, move_limits: MoveLimits, schedule: Schedule, open_at: Sequence[int], spare_starts: int = 0
    ) -> None:
        self._move_limits, self._timelines, self._spare = move_limits, list(schedule.values()), spare_starts
        self.columns: list[Column] = []
        at_time: dict[int, list[int]] = defaultdict(list)
        for pump, timeline in enumerate(self._timelines):
            for time in timeline.switches:
                self._add_shifts(time, [pump])
                at_time[time].append(pump)
        for time, pumps in at_time.items():
            while pumps:
                together = [
                    pump for pump in pumps if pump == pumps[0] or pump in move_limits.partners[pumps[0]]
                ]
                pumps = [pump for pump in pumps if pump not in together]
                if len(together) > 1:
                    self._add_shifts(time, together)
        self.shifts = len(self.columns)
        for pump in range(len(self._timelines)):
            self._add_openings(pump, open_at)
        self.adjustments: list[Adjustment] = []
        self.speed_room: list[float] = []
        for pump, (rules, timeline) in enumerate(zip(move_limits.pumps, self._timelines, strict=True)):
            for start, end, speed in timeline.runs if rules.speed_range else ():
                for direction, bound in zip((-1, 1), rules.speed_range or (), strict=True):
                    if (room := (bound - speed) * direction) > SPEED_GRID / 2:
                        self.adjustments.append(Adjustment(pump, start, end, direction))
                        self.speed_room.append(room)

    @property
    def flips(self) -> list[Flip]:
        return [column.flip for column in self.columns]

    def _add_shifts(self, time: int, pumps: list[int]) -> None:
        for direction in (-1, 1):
            change = tuple((pump, self._timelines[pump].speed_at(time - (direction > 0))) for pump in pumps)
            if room := min(
                self._move_limits.room(pump, time, direction, speed > 0) for pump, speed in change
            ):
                self.columns.append(
                    Column(Flip(time, direction, change), room, tuple((pump, time) for pump in pumps))
                )

    def _add_openings(self, pump: int, times: Sequence[int]) -> None:
        rules, timeline = self._move_limits.pumps[pump], self._timelines[pump]
        edges = (0, *timeline.switches, timeline.horizon)
        events = sorted(
            {
                *edges,
                *(t for other in self._move_limits.partners[pump] for t in self._timelines[other].switches),
            }
        )

        def opening(time: int, direction: int) -> Column:
            inside = time - (direction < 0)
            speed = (
                0.0 if timeline.speed_at(inside) else timeline.speeds[0] if timeline.speeds else rules.speed
            )
            place = bisect_right(events, inside)
            free = events[place] - time if direction > 0 else time - events[place - 1]
            room = min(free, HOUR, self._move_limits.room(pump, time, direction, speed > 0))
            return Column(Flip(time, direction, ((pump, speed),)), room, ())

        # At the ends of the horizon, an opening may only carry a run or rest on round the clock.
        ends = (opening(0, 1), opening(timeline.horizon, -1))
        wraps = timeline.on != timeline.ends_on and rules.was_on is None
        found = [replace(each, carries_on=wraps) for each in ends if (wraps or times) and self.admits([each])]
        sample = next((opening(time, 1) for time in times if time not in edges), None)
        if sample and self.admits([sample]):
            found += [opening(time, 1) for time in times if time not in edges]
        self.columns += [each for each in found if each.room >= (1 if each.carries_on else SHORTEST_OPENING)]

    def admits(self, openings: Sequence[Column]) -> bool:
        """Whether one pump has the starts and switches to spare for all these openings."""
        pump = openings[0].flip.change[0][0]
        rules, timeline = self._move_limits.pumps[pump], self._timelines[pump]
        for column in openings:
            timeline = _flipped(timeline, column.flip, 1)
        starts, switches = (
            timeline.starts(rules.was_on) - self._spare,
            len(timeline.switches) - 2 * self._spare,
        )
        return (rules.max_starts is None or starts <= rules.max_starts) and (
            rules.max_switches is None or switches <= rules.max_switches
        )

    def conflicts(self, amounts: Sequence[float], reach: Sequence[float]) -> list[int]:
        """Columns to forbid, because the linear model cannot see what is wrong with using them so."""
        columns, unwanted = self.columns, []
        for place in range(1, self.shifts):
            both_ways = columns[place].switches == columns[place - 1].switches
            if both_ways and min(amounts[place - 1 : place + 1]) > 0.5:
                unwanted.append(place if amounts[place] < amounts[place - 1] else place - 1)
        openings = [place for place in range(self.shifts, len(columns)) if reach[place]]
        used = sorted(
            (place for place in openings if amounts[place] > 0.5), key=lambda place: -amounts[place]
        )
        kept: dict[int, list[Column]] = defaultdict(list)
        # Each opening tries pumps together that may never have run so, and one fault spoils the whole step.
        refused, most = [], 4 + len(self._timelines) // 6
        for place in used:
            column = columns[place]
            pump, time = column.flip.change[0][0], column.flip.time
            crowded = any(
                each.flip.time == time for other in self._move_limits.partners[pump] for each in kept[other]
            )
            too_short = amounts[place] < SHORTEST_OPENING and not column.carries_on
            crowded |= sum(map(len, kept.values())) >= most
            if crowded or too_short or not self.admits([*kept[pump], column]):
                refused.append(place)
            else:
                kept[pump].append(column)
        # Once any is refused the unused go too, or the program would only put a twin in its place.
        return unwanted + refused + [place for place in openings if refused and amounts[place] <= 0.5]

    def order_rows(self, reach: Floats) -> tuple[Floats, Floats]:
        """Slopes and slacks [s] that keep spells long enough, and partners' switches in their order."""
        pulls: dict[Switch, list[int]] = defaultdict(list)
        for place, column in enumerate(self.columns[: self.shifts]):
            for switch in column.switches:
                pulls[switch].append(place)
        reaches, rows, gaps = reach.tolist(), [], []
        for first, second, gap in self._neighbours():
            closing = [(place, -self.columns[place].flip.direction) for place in pulls[first]]
            closing += [(place, self.columns[place].flip.direction) for place in pulls[second]]
            if sum(reaches[place] for place, sign in closing if sign < 0) > gap:
                rows.append(closing)
                gaps.append(gap)
        slopes = np.zeros((len(rows), len(reach)))
        for row, entries in enumerate(rows):
            for place, sign in entries:
                slopes[row, place] = sign
        return slopes, np.array(gaps, dtype=float)

    def _neighbours(self) -> Iterator[tuple[Switch, Switch, int]]:
        for pump, (rules, timeline) in enumerate(zip(self._move_limits.pumps, self._timelines, strict=True)):
            for start, end, speed in timeline.spells():
                # A spell at either end of the horizon may be part of a longer one, round the clock.
                whole = (start > 0 and end < timeline.horizon) or timeline.on != timeline.ends_on
                least = (rules.min_run if speed else rules.min_rest) * whole
                yield (pump, start), (pump, end), max(end - start - least, 0)
            for other in self._move_limits.partners[pump]:
                theirs = self._timelines[other].switches
                for time in timeline.switches:
                    if (place := bisect_right(theirs, time)) < len(theirs):
                        yield (pump, time), (other, theirs[place]), theirs[place] - time

    def overlapping(self, amounts: Sequence[float], times: Sequence[int]) -> list[int]:
        """The columns whose flips cover any of these times."""
        spans = (
            (each.flip.time - amount * (each.flip.direction < 0), amount)
            for each, amount in zip(self.columns, amounts, strict=False)
        )
        return [
            place
            for place, (start, length) in enumerate(spans)
            if any(start <= time < start + length for time in times)
        ]

    def shifted(self, amounts: Sequence[float]) -> dict[Switch, int]:
        net: dict[Switch, int] = defaultdict(int)
        for column, amount in zip(self.columns[: self.shifts], amounts, strict=False):
            for switch in column.switches if amount else ():
                net[switch] += column.flip.direction * round(amount)
        return net

    def apply(self, amounts: Sequence[float], grid: int) -> Schedule:
        """The schedule after each column has moved by its amount."""
        net, speeds = self.shifted(amounts), defaultdict[Switch, float](float)
        for adjustment, amount in zip(self.adjustments, amounts[len(self.columns) :], strict=True):
            speeds[adjustment.pump, adjustment.start] += adjustment.direction * amount
        timelines = list(self._timelines)
        for pump in {pump for pump, _ in (*net, *speeds)}:
            runs = [
                (a + net[pump, a], b + net[pump, b], round(s + speeds[pump, a], 6))
                for a, b, s in timelines[pump].runs
            ]
            timelines[pump] = Timeline.from_runs(timelines[pump].horizon, runs)
        for column, amount in zip(self.columns[self.shifts :], amounts[self.shifts :], strict=False):
            if amount:
                pump = column.flip.change[0][0]
                timelines[pump] = _flipped(timelines[pump], column.flip, round(amount))
        return {
            rules.id: timeline
            if self._spare or timeline is old or obeys(rules, timeline)
            else conform(rules, timeline, grid)
            for rules, timeline, old in zip(self._move_limits.pumps, timelines, self._timelines, strict=True)
        }


def _flipped(timeline: Timeline, flip: Flip, length: int) -> Timeline:
    start = flip.time - length * (flip.direction < 0)
    return timeline.with_spell(start, start + length, flip.change[0][1])
