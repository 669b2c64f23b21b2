"""The ways in which a schedule can be moved a little, as the columns of a linear program."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY
from pumpsched.decisions.schedule import Schedule, Spell, Timeline
from pumpsched.problem.start_gaps import gaps
from pumpsched.problem.switching import conform, obeys, whole_runs, with_starts_apart
from pumpsched.search.context import SearchContext
from pumpsched.search.descent import tuning
from pumpsched.search.sensitivity.interactions import Interactions
from pumpsched.search.sensitivity.linear import Adjustment, Flip
from pumpsched.search.steady_flow import SteadyFlows, Switch
from pumpsched.study.specification import LinkRules
from pumpsched.study.tariffs.tariff import StepSeries


def _notable_changes(series: StepSeries) -> set[int]:
    notable = np.abs(np.diff(series.values)) > tuning.NOTABLE_PRICE_CHANGE * np.ptp(series.values)
    return set(np.array(series.times[1:])[notable].tolist())


class MoveLimits:
    """What limits moves in one problem, whatever the schedule."""

    def __init__(self, context: SearchContext, interactions: Interactions) -> None:
        self.spec = spec = context.spec
        self.links, self.resolution = spec.scheduled, spec.resolution
        self.hard_to_start = interactions.hard_to_start
        self.steady_flows = SteadyFlows(context, interactions)
        windows = [each for each, _ in spec.limits.power_caps.values()]
        windows += [each.charge.windows or () for each in context.evaluator.costs.peaks]
        shared = {0, spec.horizon, *(time for each in windows for window in each for time in window)}
        for surplus in (each.surplus for each in spec.rates.generation):
            shared |= _notable_changes(surplus)
        self.breakpoints: list[list[int]] = []
        """For each link, the times at which a slope changes too much for one step to cross."""
        for rules in self.links:
            own = {time for window in rules.must_run + rules.out_of_service for time in window}
            breakpoints = shared | own | _notable_changes(spec.prices_for(rules.id))
            self.breakpoints.append(sorted(time for time in breakpoints if time <= spec.horizon))
        ids = [rules.id for rules in self.links]
        stations = spec.limits.pumps_limited_together
        stations += [(rules.id, rules.requires) for rules in self.links if rules.requires]
        self.partners = [
            [
                other
                for other in range(len(ids))
                if other != link
                and (
                    windows
                    or spec.rates.generation
                    or other in interactions.coupled[link]
                    or any(ids[link] in s and ids[other] in s for s in stations)
                )
            ]
            for link in range(len(ids))
        ]
        """For each link, the others whose overlap with it affects the cost or a limit."""

    def room(self, link: int, time: int, direction: int, starting: bool) -> int:
        """How far a flip can reach before a breakpoint: not at all into a window that forbids it."""
        rules, breakpoints = self.links[link], self.breakpoints[link]
        inside = time - (direction < 0)
        if any(a <= inside < b for a, b in (rules.out_of_service if starting else rules.must_run)):
            return 0
        return (
            breakpoints[bisect_right(breakpoints, time)] - time
            if direction > 0
            else time - breakpoints[bisect_left(breakpoints, time) - 1]
        )


@dataclass(frozen=True)
class Column:
    flip: Flip
    room: int
    switches: tuple[Switch, ...]
    """The switches that it shifts. An opening, which makes a new run or rest, has none."""
    extends: bool = False
    """An opening that only lengthens a spell, across the ends of the horizon."""


class Moves:
    """Each switch can move either way, alone or with those at its time. Then come openings and settings."""

    def __init__(
        self,
        move_limits: MoveLimits,
        schedule: Schedule,
        open_at: Sequence[int],
        risky_starts: bool = False,
    ) -> None:
        self._move_limits, self._timelines = move_limits, list(schedule.values())
        self.columns: list[Column] = []
        at_time: dict[int, list[int]] = defaultdict(list)
        for link, timeline in enumerate(self._timelines):
            for time in timeline.edges:
                self._add_shifts(time, [link])
                at_time[time].append(link)
        for time, links in at_time.items():
            while links:
                together = [
                    link for link in links if link == links[0] or link in move_limits.partners[links[0]]
                ]
                links = [link for link in links if link not in together]
                if len(together) > 1:
                    self._add_shifts(time, together)
        self.shifts = len(self.columns)
        for link in range(len(self._timelines)):
            if risky_starts or link not in move_limits.hard_to_start:
                self._add_openings(link, open_at)
        self.adjustments: list[Adjustment] = []
        self.setting_room: list[float] = []
        for link, (rules, timeline) in enumerate(zip(move_limits.links, self._timelines, strict=True)):
            for start, end, setting in _adjustable(rules, timeline):
                for direction, bound in zip((-1, 1), rules.setting_range or (), strict=True):
                    if (room := (bound - setting) * direction) > tuning.SETTING_GRID / 2:
                        self.adjustments.append(Adjustment(link, start, end, direction))
                        self.setting_room.append(room)

    @property
    def flips(self) -> list[Flip]:
        return [column.flip for column in self.columns]

    def _add_shifts(self, time: int, links: list[int]) -> None:
        for direction in (-1, 1):
            change = tuple((link, self._timelines[link].setting_at(time - (direction > 0))) for link in links)
            rooms = [self._move_limits.room(link, time, direction, setting > 0) for link, setting in change]
            starting = (link for link in links if self._timelines[link].setting_at(time))
            rooms += [self._room_before_no_starts(link, time, direction) for link in starting]
            if room := min(*rooms, *(self._room_in_its_day(link, time, direction) for link in links)):
                self.columns.append(
                    Column(Flip(time, direction, change), room, tuple((link, time) for link in links))
                )

    def _room_before_no_starts(self, link: int, time: int, direction: int) -> int:
        """A start may not move into hours with no start."""
        rules, timeline = self._move_limits.links[link], self._timelines[link]
        if direction > 0:
            rooms = [
                start - self._move_limits.resolution - time for start, _ in rules.no_starts if time < start
            ]
        else:
            rooms = [time - end for _, end in rules.no_starts if end <= time]
        return max(min(rooms, default=timeline.horizon), 0)

    def _room_in_its_day(self, link: int, time: int, direction: int) -> int:
        """A start may not move into a day whose starts are all used: see `LinkRules.daily_starts`."""
        rules, timeline = self._move_limits.links[link], self._timelines[link]
        room, before = timeline.horizon, rules.before
        if rules.max_starts is None or (room <= DAY and not before):
            return room
        if time not in (starts := rules.start_times(timeline)):
            return room
        for first_end, used in [(DAY, 0), *([(before.day_ends, before.starts_used)] if before else [])]:
            edge = time - (time - first_end) % DAY + DAY * (direction > 0)
            begin = edge - DAY * (direction < 0)
            count = sum(begin <= each < begin + DAY for each in starts) + used * (begin < first_end)
            if 0 < edge < timeline.horizon and count >= rules.max_starts:
                room = min(room, abs(edge - time) - self._move_limits.resolution * (direction > 0))
        return max(room, 0)

    def _add_openings(self, link: int, times: Sequence[int]) -> None:
        rules, timeline = self._move_limits.links[link], self._timelines[link]
        edges = (0, *timeline.edges, timeline.horizon)
        events = sorted(
            {
                *edges,
                *(t for other in self._move_limits.partners[link] for t in self._timelines[other].edges),
            }
        )

        def opening(time: int, direction: int) -> Column:
            inside = time - (direction < 0)
            usual = timeline.speeds[0] if timeline.speeds else rules.setting
            setting = 0.0 if timeline.setting_at(inside) else usual
            place = bisect_right(events, inside)
            free = events[place] - time if direction > 0 else time - events[place - 1]
            room = min(
                free, tuning.OPENING_INTERVAL, self._move_limits.room(link, time, direction, setting > 0)
            )
            return Column(Flip(time, direction, ((link, setting),)), room, ())

        # At the ends of the horizon, an opening may only extend a spell across the join.
        ends = (opening(0, 1), opening(timeline.horizon, -1))
        wraps = timeline.on != timeline.ends_on and rules.repeats
        found = [replace(each, extends=wraps) for each in ends if (wraps or times) and self.admits([each])]
        sample = next((opening(time, 1) for time in times if time not in edges), None)
        if sample and self.admits([sample]):
            found += [opening(time, 1) for time in times if time not in edges]
        if rules.max_run or rules.no_starts:
            found = [replace(each, room=self._room_to_open(each)) for each in found]
        found = [each for each in found if each.room >= (1 if each.extends else tuning.SHORTEST_OPENING)]
        if link in (steady := self._move_limits.steady_flows).links:
            opened = ((each, _flipped(rules, timeline, each.flip, 1)) for each in found)
            found = [each for each, changed in opened if steady.admits(self._timelines, link, changed)]
        self.columns += found

    def _room_to_open(self, opening: Column) -> int:
        """It may make no run too long, and no start in hours with none."""
        (time, direction, ((link, setting),)), room = opening.flip, opening.room
        rules = self._move_limits.links[link]
        opened = _flipped(rules, self._timelines[link], opening.flip, 1)
        if any(a <= start < b for start in rules.start_times(opened) for a, b in rules.no_starts):
            return 0
        if setting and rules.max_run:
            own = (b - a for a, b in whole_runs(rules, opened) if a <= time <= b or time + opened.horizon < b)
            room = min(room, rules.max_run - max(own, default=1) + 1)
        moves_a_start = (setting > 0) == (direction < 0)
        return min(room, self._room_before_no_starts(link, time, direction)) if moves_a_start else room

    def admits(self, openings: Sequence[Column]) -> bool:
        """Whether one link has the starts and switches to spare for all these openings."""
        link = openings[0].flip.change[0][0]
        rules, timeline = self._move_limits.links[link], self._timelines[link]
        for column in openings:
            timeline = _flipped(rules, timeline, column.flip, 1)
        if rules.max_starts is not None and rules.most_starts(timeline) > rules.max_starts:
            return False
        return rules.max_switches is None or len(timeline.switches) <= rules.max_switches

    def conflicts(self, amounts: Sequence[float], reach: Sequence[float], shortest: float) -> list[int]:
        """Columns to forbid, because the linear model cannot see what is wrong with these amounts."""
        columns, unwanted = self.columns, []
        seconds = [round(amount) for amount in amounts]
        for place in range(1, self.shifts):
            both_ways = columns[place].switches == columns[place - 1].switches
            if both_ways and min(seconds[place - 1 : place + 1]) > 0:
                unwanted.append(place if amounts[place] < amounts[place - 1] else place - 1)
        openings = [place for place in range(self.shifts, len(columns)) if reach[place]]
        used = sorted((place for place in openings if seconds[place]), key=lambda place: -amounts[place])
        kept: dict[int, list[Column]] = defaultdict(list)
        # Each opening tries a combination of links that may be new, and one fault spoils the whole step.
        refused, most = [], tuning.MOST_OPENINGS + len(self._timelines) // tuning.LINKS_PER_EXTRA_OPENING
        for place in used:
            column = columns[place]
            link, time = column.flip.change[0][0], column.flip.time
            crowded = any(
                each.flip.time == time for other in self._move_limits.partners[link] for each in kept[other]
            )
            too_short = amounts[place] < shortest and not column.extends
            crowded |= sum(map(len, kept.values())) >= most
            if crowded or too_short or not self.admits([*kept[link], column]):
                refused.append(place)
            else:
                kept[link].append(column)
        # If one is refused, forbid the unused too, or the program would choose an equivalent one.
        return unwanted + refused + [place for place in openings if refused and not seconds[place]]

    def order_rows(self, reach: Floats) -> tuple[Floats, Floats]:
        """Slopes and slacks [s] that keep spells long enough, and partners' switches in their order."""
        columns_of: dict[Switch, list[int]] = defaultdict(list)
        for place, column in enumerate(self.columns[: self.shifts]):
            for switch in column.switches:
                columns_of[switch].append(place)
        reaches, rows, slacks = reach.tolist(), [], []
        for first, second, gap in self._neighbours():
            closing = [(place, -self.columns[place].flip.direction) for place in columns_of[first]]
            closing += [(place, self.columns[place].flip.direction) for place in columns_of[second]]
            if sum(reaches[place] for place, sign in closing if sign < 0) > gap:
                rows.append(closing)
                slacks.append(gap)
        slopes = np.zeros((len(rows), len(reach)))
        for row, entries in enumerate(rows):
            for place, sign in entries:
                slopes[row, place] = sign
        return slopes, np.array(slacks, dtype=float)

    def _neighbours(self) -> Iterator[tuple[Switch, Switch, int]]:
        """Two switches, and by how much the second may move back against the first."""
        yield from self._move_limits.steady_flows.spacings(self._timelines)
        yield from self._start_gaps()
        for link, (rules, timeline) in enumerate(zip(self._move_limits.links, self._timelines, strict=True)):
            for start, end, setting in timeline.steps():
                # A spell at either end of the horizon may be part of a longer one, across the join.
                inside, joined = start > 0 and end < timeline.horizon, timeline.on == timeline.ends_on
                whole = inside or (rules.cyclic and not joined)
                least = (rules.min_run if setting else rules.min_rest) if whole else 0
                yield (link, start), (link, end), max(end - start - least, 0)
            if rules.max_run:
                yield from self._longest_runs(link)
            for other in self._move_limits.partners[link]:
                theirs = self._timelines[other].edges
                for time in timeline.edges:
                    if (place := bisect_right(theirs, time)) < len(theirs):
                        yield (link, time), (other, theirs[place]), theirs[place] - time

    def _start_gaps(self) -> Iterator[tuple[Switch, Switch, int]]:
        spec, places = (
            self._move_limits.spec,
            {rules.id: i for i, rules in enumerate(self._move_limits.links)},
        )
        for gap in gaps(spec, dict(zip(places, self._timelines, strict=True))):
            first, second = places[gap.first.pump], places[gap.second.pump]
            time = gap.first.time % spec.horizon if self._move_limits.links[first].repeats else gap.first.time
            yield (first, time), (second, gap.second.time), max(gap.spare, 0)

    def _longest_runs(self, link: int) -> Iterator[tuple[Switch, Switch, int]]:
        """No run grows too long, by itself or by closing the rest that parts it from the next."""
        rules, timeline = self._move_limits.links[link], self._timelines[link]
        horizon, runs = timeline.horizon, whole_runs(rules, timeline)
        rest = max(rules.min_rest, self._move_limits.resolution)
        for start, end in runs:
            yield (link, end % horizon), (link, start), max(rules.max_run - (end - start), 0)
        again = [(start + horizon, end + horizon) for start, end in runs[:1] if rules.repeats]
        for (first, stop), (start, last) in pairwise([*runs, *again]):
            if last - first > rules.max_run:
                yield (link, stop % horizon), (link, start % horizon), max(start - stop - rest, 0)

    def overlapping(self, amounts: Sequence[float], times: Sequence[int]) -> list[int]:
        """The columns whose flips cover any of these times."""
        spans = (
            (each.flip.time - amount * (each.flip.direction < 0), amount)
            for each, amount in zip(self.columns, amounts, strict=False)
        )
        return [
            place
            for place, (start, length) in enumerate(spans)
            if any(length and start <= time <= start + length for time in times)
        ]

    def _net_shifts(self, amounts: Sequence[float]) -> dict[Switch, int]:
        net: dict[Switch, int] = defaultdict(int)
        for column, amount in zip(self.columns[: self.shifts], amounts, strict=False):
            for switch in column.switches if amount else ():
                net[switch] += column.flip.direction * round(amount)
        return net

    def apply(self, amounts: Sequence[float], grid: int) -> Schedule:
        """The schedule after each column has moved by its amount."""
        net, settings = self._net_shifts(amounts), defaultdict[Switch, float](float)
        for adjustment, amount in zip(self.adjustments, amounts[len(self.columns) :], strict=True):
            settings[adjustment.link, adjustment.start] += adjustment.direction * amount
        links, timelines = self._move_limits.links, list(self._timelines)
        for link in {link for link, _ in (*net, *settings)}:
            pieces = [
                (a + net[link, a], b + net[link, b], round(s + settings[link, a], 6))
                for a, b, s in _adjustable(links[link], timelines[link]) or timelines[link].runs
            ]
            timelines[link] = links[link].timeline(timelines[link].horizon, pieces)
        for column, amount in zip(self.columns[self.shifts :], amounts[self.shifts :], strict=False):
            if amount:
                link = column.flip.change[0][0]
                timelines[link] = _flipped(links[link], timelines[link], column.flip, round(amount))
        moved = {
            rules.id: timeline
            if timeline is old or obeys(rules, timeline)
            else conform(rules, timeline, grid)
            for rules, timeline, old in zip(links, timelines, self._timelines, strict=True)
        }
        return with_starts_apart(self._move_limits.spec, moved, grid)


def _adjustable(rules: LinkRules, timeline: Timeline) -> list[Spell]:
    """The spells whose setting can be moved. A valve can be raised from its lowest one too."""
    return list(timeline.steps()) if rules.is_adjustable else timeline.runs if rules.setting_range else []


def _flipped(rules: LinkRules, timeline: Timeline, flip: Flip, length: int) -> Timeline:
    start = flip.time - length * (flip.direction < 0)
    flipped = timeline.with_piece if rules.is_adjustable else timeline.with_spell
    return flipped(start, start + length, flip.change[0][1])
