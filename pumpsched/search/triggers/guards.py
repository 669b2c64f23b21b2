"""Guarded clock times, as the search for triggers sees them: each pump's daily runs, and two overrides."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from pumpsched._util.clock import DAY, HOUR, MINUTE
from pumpsched.decisions.trigger import CLOCK_OFF, CLOCK_ON, NO_NEW_START, Band, Hours, Trigger, Triggers
from pumpsched.search.triggers.encoding import (
    DECIMALS,
    Broken,
    coin,
    level_step,
    log_uniform,
    move_count,
    one_or_both,
)
from pumpsched.study.periods import joined

_GRID = 5 * MINUTE
_MOST_OF_THE_RANGE = 0.45  # For the gap between two levels, so that both overrides fit in a small tank.

_TIME_STEP_RANGE = (_GRID, 2 * HOUR)
_GUESS_SPREAD = 0.1  # Of a run's length, and of a tank's working range.


@dataclass(frozen=True)
class ClockRun:
    start: int
    end: int
    """Seconds after midnight. The end may be on the next day."""
    high: float
    """The level that stops it early."""


@dataclass(frozen=True)
class Guard:
    runs: tuple[ClockRun, ...]
    low: float
    """The level that starts the pump at any time."""
    rise: float = 0.0
    """How much further than it must the tank then rises, before the pump stops."""
    fall: float = 0.0
    """The same, from the level that stopped a run early, before the pump starts again."""


Guards = tuple[Guard, ...]


@dataclass(frozen=True)
class GuardedPump:
    """What the search cannot change."""

    trigger: Trigger
    """With the pump's tank and speed, and a band for each tariff period."""
    lowest: float
    highest: float
    level: float
    """At the start."""
    shortest_run: int
    fastest_rise: float
    """Of the tank in a second, while the pump runs."""
    planned: Hours
    """The runs of the timed plan."""
    was_on: bool | None

    @property
    def span(self) -> float:
        return self.highest - self.lowest

    @property
    def gap(self) -> float:
        """A pump that starts this far below the level that stops it has no short run."""
        return max(
            min(self.fastest_rise * self.shortest_run, _MOST_OF_THE_RANGE * self.span), 10.0**-DECIMALS
        )


class GuardEncoding:
    def __init__(self, pumps: Mapping[str, GuardedPump], clock_start: int) -> None:
        self._ids, self._pumps, self._clock = list(pumps), list(pumps.values()), clock_start
        self.size = sum(len(pump.planned) + 1 for pump in self._pumps)
        planned = (
            Guard(tuple(ClockRun(*run, pump.highest) for run in pump.planned), pump.lowest)
            for pump in self._pumps
        )
        self.starts = [tuple(map(_in_order, self._pumps, planned))]

    def triggers(self, point: Guards) -> Triggers:
        return dict(zip(self._ids, map(self._trigger, self._pumps, point), strict=True))

    def guess(self, rng: np.random.Generator) -> Guards:
        """The timed plan with longer runs, since it has no water to spare, and with higher overrides."""

        def guessed(pump: GuardedPump, guard: Guard) -> Guard:
            runs = []
            for run in guard.runs:
                before, after = rng.random(2) ** 2 * _GUESS_SPREAD * (run.end - run.start)
                runs.append(replace(run, start=run.start - round(before), end=run.end + round(after)))
            low = pump.lowest + rng.random() * _GUESS_SPREAD * pump.span
            return _in_order(pump, Guard(tuple(runs), low))

        return tuple(map(guessed, self._pumps, self.starts[0]))

    def neighbour(self, point: Guards, rng: np.random.Generator) -> Guards:
        guards = list(point)
        for _ in range(move_count(rng)):
            pump = self._pumps[at := int(rng.integers(len(guards)))]
            guards[at] = _in_order(pump, _moved(pump, guards[at], rng))
        return tuple(guards)

    def repaired(self, point: Guards, rng: np.random.Generator, broken: Broken) -> Guards:
        """For each limit, change the pump that breaks it, or another at the same tank."""
        guards, tanks = list(point), [f"tank {pump.trigger.tank}" for pump in self._pumps]
        places = {f"pump {name}": at for at, name in enumerate(self._ids)}
        for margin in broken:
            own = places.get(margin.item)
            tank = margin.item if own is None else tanks[own]
            at = int(rng.choice([at for at, each in enumerate(tanks) if each == tank] or len(guards)))
            change = _with_more_water
            if own is not None and coin(rng):
                at, change = own, _with_fewer_starts
            guards[at] = _in_order(self._pumps[at], change(self._pumps[at], guards[at], rng))
        return tuple(guards)

    def _trigger(self, pump: GuardedPump, guard: Guard) -> Trigger:
        parts: list[tuple[Hours, str, float, float]] = []
        for run in guard.runs:
            # A start later than this could be followed too soon by the clock's stop.
            last_start = run.end - pump.shortest_run if run.end - run.start < DAY else run.end
            again = max(run.high - pump.gap - guard.fall, guard.low)
            parts += [
                (_in_one_day(run.start, last_start), CLOCK_ON, again, run.high),
                (_in_one_day(last_start, run.end), NO_NEW_START, guard.low, run.high),
            ]
        edges = [0, *(edge for span in joined(s for hours, *_ in parts for s in hours) for edge in span), DAY]
        rests = tuple(zip(edges[::2], edges[1::2], strict=True))
        parts.append((rests, CLOCK_OFF, guard.low, guard.low + pump.gap + guard.rise))
        bands = tuple(band for part in parts for band in _band(pump.trigger, *part))
        starts_on = pump.trigger.starts_on  # In a window in which the study leaves no choice.
        for band in bands:
            if any(start <= self._clock < end for start, end in band.hours):
                was_on = band.clock != CLOCK_OFF if pump.was_on is None else pump.was_on
                starts_on = pump.level <= band.on or (was_on and pump.level < band.off)
        return replace(pump.trigger, bands=bands, starts_on=starts_on)


def _band(tariff: Trigger, hours: Hours, clock: str, on: float, off: float) -> Iterator[Band]:
    """The band for those of the hours in which the study leaves a choice, if there are any."""
    pieces = [
        (max(a, c), min(b, d), period.price)
        for a, b in hours
        for period in tariff.bands
        for c, d in period.hours
        if max(a, c) < min(b, d)
    ]
    if pieces:
        price = sum((b - a) * price for a, b, price in pieces) / sum(b - a for a, b, _ in pieces)
        spans = joined(piece[:2] for piece in pieces)
        yield Band(spans, round(price, 8), round(on, DECIMALS), round(off, DECIMALS), clock)


def _time_step(rng: np.random.Generator) -> int:
    return round(log_uniform(rng, *_TIME_STEP_RANGE))


def _moved(pump: GuardedPump, guard: Guard, rng: np.random.Generator) -> Guard:
    """Half of the moves change the times of a run. The others change a level, or the number of runs."""
    sign, runs = int(rng.choice((-1, 1))), list(guard.runs)
    height, time = sign * pump.span * level_step(rng), _time_step(rng)
    kind = "times" if coin(rng) else rng.choice(("low", "high", "gaps", "number"))
    if kind == "low":
        return replace(guard, low=guard.low + height)
    if kind == "gaps":
        rise, fall = one_or_both(rng)
        return replace(guard, rise=guard.rise + rise * height, fall=guard.fall + fall * height)
    if not runs or (kind == "number" and sign > 0):
        start = int(rng.integers(DAY))
        return replace(guard, runs=(*runs, ClockRun(start, start + pump.shortest_run + time, pump.highest)))
    run = runs.pop(rng.integers(len(runs)))
    if kind == "times":
        early, late = one_or_both(rng)
        runs.append(replace(run, start=run.start + early * sign * time, end=run.end + late * sign * time))
    elif kind == "high":
        runs.append(replace(run, high=run.high + height))
    return replace(guard, runs=tuple(runs))


def _with_more_water(pump: GuardedPump, guard: Guard, rng: np.random.Generator) -> Guard:
    """A tank that is low breaks its limits, and its overrides add starts."""
    runs, time, end = list(guard.runs), _time_step(rng), rng.choice(("start", "end", "neither"))
    if not runs or end == "neither":
        return replace(guard, low=guard.low + pump.span * level_step(rng))
    run = runs.pop(rng.integers(len(runs)))
    longer = replace(run, start=run.start - time) if end == "start" else replace(run, end=run.end + time)
    return replace(guard, runs=(*runs, longer))


def _with_fewer_starts(pump: GuardedPump, guard: Guard, rng: np.random.Generator) -> Guard:
    """With wider gaps between its levels, or with a run less."""
    runs = list(guard.runs)
    if len(runs) > 1 and coin(rng):
        del runs[rng.integers(len(runs))]
        return replace(guard, runs=tuple(runs))
    height, (rise, fall) = pump.span * rng.random() * _MOST_OF_THE_RANGE, one_or_both(rng)
    return replace(guard, rise=guard.rise + rise * height, fall=guard.fall + fall * height)


def _in_order(pump: GuardedPump, guard: Guard) -> Guard:
    """With runs that are on the grid, long enough and apart, and with levels inside the working range."""
    low = min(max(guard.low, pump.lowest), pump.highest - pump.gap)
    rise = min(max(guard.rise, 0.0), pump.highest - pump.gap - low)
    runs = []
    for run in guard.runs:
        start, end = (round(time / _GRID) * _GRID for time in (run.start, run.end))
        length = max(end - start, ceil(pump.shortest_run / _GRID) * _GRID + _GRID)
        high = min(max(run.high, low + pump.gap + rise), pump.highest)
        runs.append(ClockRun(start % DAY, start % DAY + length, high))
    return Guard(_apart(runs), low, rise, min(max(guard.fall, 0.0), pump.span))


def _apart(runs: Sequence[ClockRun]) -> tuple[ClockRun, ...]:
    """Runs that meet, round the clock, become one."""
    found: list[ClockRun] = []
    for run in sorted(runs, key=lambda run: run.start):
        found.append(_merged(found.pop(), run, 0) if found and run.start <= found[-1].end else run)
    while len(found) > 1 and found[0].start + DAY <= found[-1].end:
        first = found.pop(0)
        found[-1] = _merged(found[-1], first, DAY)
    return tuple(ClockRun(0, DAY, run.high) if run.end - run.start >= DAY else run for run in found)


def _merged(first: ClockRun, second: ClockRun, later: int) -> ClockRun:
    return ClockRun(first.start, max(first.end, second.end + later), max(first.high, second.high))


def _in_one_day(start: int, end: int) -> Hours:
    spans = ((max(start - day, 0), min(end - day, DAY)) for day in (0, DAY))
    return tuple((a, b) for a, b in spans if a < b)
