"""The encoder: per link, an initial on/off bit and the times at which it switches."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf

Spell = tuple[int, int, float]
"""From, until [s], and the link's setting in between: a pump's relative speed, 1 for open, 0 for off."""


@dataclass(frozen=True)
class Timeline:
    """One link over the horizon. It starts `on` or off, and changes state at each of `switches` [s]."""

    horizon: int
    on: bool = False
    switches: tuple[int, ...] = ()
    speeds: tuple[float, ...] = ()
    """The setting with which each run begins."""
    changes: tuple[tuple[int, float], ...] = ()
    """The time and new setting of each change inside a run. A valve has them, and a pump may today."""

    @classmethod
    def from_runs(cls, horizon: int, runs: Iterable[Spell]) -> "Timeline":
        """Encode runs in any order. Runs that touch or overlap become one, at the speed of the first."""
        edges: list[int] = []
        speeds: list[float] = []
        for start, end, speed in sorted(runs):
            start, end = max(start, 0), min(end, horizon)
            if end <= start or not speed:
                continue
            if edges and start <= edges[-1]:
                edges[-1] = max(edges[-1], end)
            else:
                edges += [start, end]
                speeds.append(speed)
        return cls(horizon, edges[:1] == [0], tuple(t for t in edges if 0 < t < horizon), tuple(speeds))

    @classmethod
    def from_pieces(cls, horizon: int, pieces: Iterable[Spell]) -> "Timeline":
        """Likewise, but keep each change of setting. Of two that overlap, the earlier holds."""
        on: list[Spell] = []
        for start, end, setting in sorted(pieces):
            if setting and (start := max(start, on[-1][1] if on else 0)) < min(end, horizon):
                on.append((start, end, setting))
        changes = tuple((b[0], b[2]) for a, b in pairwise(on) if a[1] == b[0] and a[2] != b[2])
        timeline = cls.from_runs(horizon, on)
        return replace(timeline, changes=changes) if changes else timeline

    @classmethod
    def from_switches(cls, horizon: int, on: bool, times: Iterable[int], speed: float = 1.0) -> "Timeline":
        """Encode a bit and switch times in any order. Equal times cancel."""
        edges = [0] * on + sorted(min(max(time, 0), horizon) for time in times) + [horizon]
        return cls.from_runs(horizon, ((a, b, speed) for a, b in zip(edges[::2], edges[1::2], strict=False)))

    @property
    def runs(self) -> list[Spell]:
        """The spells in which the link is on."""
        edges = (0,) * self.on + self.switches + (self.horizon,)
        return list(zip(edges[::2], edges[1::2], self.speeds, strict=False))

    @property
    def edges(self) -> tuple[int, ...]:
        """The times of its switches and changes."""
        return tuple(sorted((*self.switches, *dict(self.changes)))) if self.changes else self.switches

    @property
    def pieces(self) -> list[Spell]:
        """The runs, cut wherever the setting changes."""
        return [each for each in self.steps() if each[2]] if self.changes else self.runs

    @property
    def ends_on(self) -> bool:
        return self.on != len(self.switches) % 2

    def spells(self) -> Iterator[Spell]:
        """Runs and rests in turn, covering the horizon."""
        for start, end in pairwise((0, *self.switches, self.horizon)):
            yield start, end, self.setting_at(start)

    def steps(self) -> Iterator[Spell]:
        """Pieces and rests in turn, covering the horizon."""
        for start, end in pairwise((0, *self.edges, self.horizon)):
            yield start, end, self.setting_at(start)

    def setting_at(self, time: int) -> float:
        edges_passed = bisect_right(self.switches, time) + self.on
        if not edges_passed % 2:
            return 0.0
        if changed := self.changes and bisect_right(self.changes, (time, inf)):
            since, setting = self.changes[changed - 1]
            if bisect_right(self.switches, since) + self.on == edges_passed:
                return setting
        return self.speeds[edges_passed // 2]

    def start_times(self, was_on: bool | None = None) -> list[int]:
        """When it starts, from the state `was_on` or, where that is not known, round the clock."""
        at_once = self.on and not (self.ends_on if was_on is None else was_on)
        return [0] * at_once + list(self.switches[self.on :: 2])

    def with_spell(self, start: int, end: int, speed: float) -> "Timeline":
        """The same, but running from `start` to `end`, or resting if `speed` is 0."""
        return self._of(self._around((start, end, speed)))

    def with_piece(self, start: int, end: int, setting: float) -> "Timeline":
        """Likewise, but a run that it touches keeps its own setting."""
        return Timeline.from_pieces(self.horizon, self._around((start, end, setting)))

    def shifted(self, shifts: Iterable[int]) -> "Timeline":
        """The same, with each switch moved by its shift [s]."""
        moved = {time: time + shift for time, shift in zip(self.switches, shifts, strict=True)}
        return self._of((moved.get(a, a), moved.get(b, b), s) for a, b, s in self.pieces)

    def rounded(self, resolution: int) -> "Timeline":
        """The same, with each switch at the nearest multiple of `resolution` [s]."""

        def nearest(time: int) -> int:
            return time if time == self.horizon else (time + resolution // 2) // resolution * resolution

        return self._of((nearest(a), nearest(b), s) for a, b, s in self.pieces)

    def _around(self, new: Spell) -> list[Spell]:
        start, end, _ = new
        return [*(p for a, b, s in self.pieces for p in ((a, min(b, start), s), (max(a, end), b, s))), new]

    def _of(self, pieces: Iterable[Spell]) -> "Timeline":
        """One that has no change inside a run gains none."""
        return (Timeline.from_pieces if self.changes else Timeline.from_runs)(self.horizon, pieces)


Schedule = Mapping[str, Timeline]
"""A timeline for each scheduled link, by ID."""


def from_simulation(horizon: int, times: Sequence[int], speeds: Sequence[float]) -> Timeline:
    """What a link did in a simulated run, given its setting from each time on."""
    return Timeline.from_pieces(horizon, zip(times, [*times[1:], horizon], speeds, strict=True))


def spliced(first: Timeline, then: Timeline, at: int) -> Timeline:
    """One timeline until some time, and from there another with the same start."""
    before = ((start, min(end, at), setting) for start, end, setting in first.pieces)
    after = ((max(start, at), end, setting) for start, end, setting in then.pieces)
    return Timeline.from_pieces(then.horizon, [*before, *after])


def to_controls(schedule: Schedule) -> Iterator[tuple[str, int, float]]:
    """Link, time and setting of each timer control that carries a schedule out, time 0 included."""
    for link, timeline in schedule.items():
        for time in (0, *timeline.edges):
            yield link, time, timeline.setting_at(time)


def to_vector(timeline: Timeline, length: int) -> list[int]:
    """The switch times, padded with the horizon to `length`. `Timeline.from_switches` reverses it."""
    return [*timeline.switches, *[timeline.horizon] * (length - len(timeline.switches))]
