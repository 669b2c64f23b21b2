"""The rules on switching, for many states at once. A group of identical pumps shares out its starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched._util.clock import DAY, HOUR
from pumpsched.study.specification import LinkRules, StationRules

_UNLIMITED = 10**8
_AMPLE_STARTS = 4  # For one pump. States with more left are about equally free.


@dataclass(frozen=True)
class History:
    """States by groups."""

    running: Ints
    """How many of the group's pumps run."""
    at_first: Ints
    """How many ran in the first stage, if the horizon repeats."""
    starts: Ints
    """In the present 24 hours."""
    switches: Ints
    held_until: Ints
    """The end of the shortest run or rest."""
    first_switch: Ints
    last_start: Ints

    def __getitem__(self, rows: Ints | Flags) -> "History":
        return History(*(each[rows] for each in vars(self).values()))


class Switching:
    def __init__(
        self, rules: list[LinkRules], sizes: list[int], stations: Sequence[StationRules], horizon: int
    ) -> None:
        def each(name: str) -> Ints:
            return np.array([_UNLIMITED if (value := getattr(r, name)) is None else value for r in rules])

        self._rules, self._sizes = rules, np.array(sizes)
        self._per_run = np.array([2 if r.valve else 1 for r in rules])
        """A valve's limit counts both ends of a run."""
        self._most_starts = each("max_starts") // self._per_run * sizes
        self._most_switches = each("max_switches")
        self._min_run, self._min_rest, self._repeats = each("min_run"), each("min_rest"), each("repeats")
        self._known = np.array([r.before is not None for r in rules])
        """Whether the state before the start is."""
        self._max_run, self._horizon = np.array([r.max_run or _UNLIMITED for r in rules]), horizon
        self._start_gaps = np.zeros((len(rules), len(rules)), dtype=int)
        """Groups by groups."""
        for station in stations:
            members = np.array([r.id in station.pumps for r in rules])
            self._start_gaps = np.maximum(self._start_gaps, np.outer(members, members) * station.start_gap)
        np.fill_diagonal(self._start_gaps, 0)

    def origin(self) -> History:
        rows = [(0, 0, 0, -_UNLIMITED)] * len(self._rules)
        for place, rules in enumerate(self._rules):
            if before := rules.before:
                least = rules.min_run if before.on else rules.min_rest
                rows[place] = (
                    before.on,
                    ceil(before.starts_used / self._per_run[place]),
                    0 if before.seconds is None else least - before.seconds,
                    -_UNLIMITED if before.last_start is None else before.last_start,
                )
        running, starts, held_until, last_start = np.array(rows, dtype=int).T[:, None]
        never = np.full_like(starts, _UNLIMITED)
        return History(running, running, starts, np.zeros_like(starts), held_until, never, last_start)

    def allowed(self, old: History, counts: Ints, earlier: int, now: int, later: int) -> Flags:
        """States by choices, for the stage from `now` until `later`. The last one began `earlier`."""
        left = self._most_starts - old.starts * (now // DAY == earlier // DAY)
        held = (old.held_until > now) | ((old.switches >= self._most_switches) & (now > 0))
        most = old.running + left.clip(0) * ~(held | self._may_not_start(old, now, later))
        # The start that joins the end of the horizon to its beginning falls in the first day.
        least = np.where(self._repeats & (now < DAY), old.at_first - left, 0).clip(max=old.running)
        least = np.where(held, old.running, least)
        if (self._max_run < _UNLIMITED).any():
            goes_on = held | (later <= self._latest_stop(old, now))
            least, most = least * goes_on, most * goes_on
        if now == 0:
            least, most = least * self._known, np.where(self._known, most, self._sizes)
        allowed = np.ones((len(most), len(counts)), dtype=bool)
        for group, size in enumerate(self._sizes):
            numbers = np.arange(size + 1)
            allowed &= ((least[:, [group]] <= numbers) & (numbers <= most[:, [group]]))[:, counts[:, group]]
        if (too_close := self._start_gaps >= later - now).any():
            starting = self.started(old.running[:, None], counts, now)
            allowed &= ~(starting @ too_close * starting).any(axis=2)
        return allowed

    def _may_not_start(self, old: History, now: int, later: int) -> Flags:
        """A start that need only wait for a part of the stage is allowed, and is delayed afterwards."""
        barred = self._in_no_starts(now)
        if not self._start_gaps.any():
            return barred
        free_at = ((old.last_start[:, :, None] + self._start_gaps) * (self._start_gaps > 0)).max(axis=1)
        return np.asarray(barred | (free_at >= later))

    def _in_no_starts(self, time: int) -> Flags:
        return np.array([any(a <= time < b for a, b in rules.no_starts) for rules in self._rules])

    def _latest_stop(self, old: History, now: int) -> Ints:
        """Of a run that goes on, or starts now. If it cannot join the first, it must leave a rest between."""
        at_the_start = np.array([-r.before.running_for if r.before else 0 for r in self._rules])
        began = np.where(old.running, np.where(old.last_start > 0, old.last_start, at_the_start), now)
        latest = began + self._max_run
        joins = (self._repeats * old.at_first > 0) & (self._max_run < _UNLIMITED)
        too_long = joins & (latest < self._horizon + old.first_switch)
        return np.asarray(np.where(too_long, latest.clip(max=self._horizon - self._min_rest.clip(1)), latest))

    def started(self, before: Ints, running: Ints, now: int) -> Ints:
        return np.asarray((running - before).clip(0) * (self._known | (now > 0)))

    def closing(self, history: History) -> Ints:
        """The starts that will join the end to the beginning, unless they are made sooner."""
        return self.joining(history.at_first, history.running)

    def joining(self, at_first: Ints, at_last: Ints) -> Ints:
        return np.asarray((at_first - at_last).clip(0) * self._repeats)

    def spare_starts(self) -> int:
        """Of all groups together, in the first 24 hours."""
        return int((self._most_starts - self.origin().starts).clip(0).sum())

    def broken_at_the_join(self, history: History) -> Ints:
        """For each state, the groups with too short a spell or a barred start when the horizon repeats."""
        lacking = history.held_until - self._horizon
        least = np.where(history.at_first, self._min_run, self._min_rest)
        apart = (lacking > 0) | (history.first_switch < least)
        short = np.where(history.running == history.at_first, lacking > history.first_switch, apart)
        barred = (history.at_first > history.running) & self._in_no_starts(0)
        return np.asarray(((short | barred) & (self._repeats > 0)).sum(axis=1))

    def after(self, old: History, running: Ints, now: int, earlier: int) -> History:
        switched = (running != old.running) & (self._known | (now > 0))
        return History(
            running,
            old.at_first if now else running * self._repeats,
            old.starts * (now // DAY == earlier // DAY) + self.started(old.running, running, now),
            old.switches + switched * (now > 0),
            np.where(switched, now + np.where(running, self._min_run, self._min_rest), old.held_until),
            np.where(switched & (now > 0), old.first_switch.clip(max=now), old.first_switch),
            np.where(switched & (running > old.running), now, old.last_start),
        )

    def used_too_soon(self, history: History, now: int) -> Floats:
        """By state: the share of its starts or switches used, less that of the time gone, squared."""
        horizon = self._horizon
        starts = history.starts / self._most_starts.clip(1) - (now % DAY or DAY) / min(horizon, DAY)
        switches = history.switches / self._most_switches.clip(1) - now / horizon
        return np.asarray((np.maximum(starts, switches).clip(0) ** 2).sum(axis=1))

    def room(self, history: History, now: int) -> Ints:
        """What sets the freedom of each state to switch again, as far as the rules can still bind."""
        useful = min((self._horizon - now) // HOUR + 1, _AMPLE_STARTS)
        starts = self._most_starts - history.starts - self.closing(history)
        starts = starts.clip(max=useful * self._sizes)
        switches = (self._most_switches - history.switches).clip(max=2 * useful)
        return np.hstack([history.running, history.at_first, starts, switches])
