"""One tank and its pumps as a mass balance. It is hundreds of times as fast as the network, and rough.

Each pump adds a constant flow. The rest of the network draws what it drew in a simulated run.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.trigger import Trigger, within
from pumpsched.hydraulics.network import Network
from pumpsched.problem.evaluator import BROKEN_RULE
from pumpsched.problem.multi_day import MOST_DRIFT, MultiDayEvaluation
from pumpsched.search.triggers.encoding import QUARTER, TunedPump
from pumpsched.study.specification import END_LEVEL, LinkRules, Specification

Levels = tuple[tuple[float, float], ...]
"""Each pump's on and off level."""


@dataclass(frozen=True)
class TankWeek:
    """What one tank meets in one case of demand."""

    draws: Sequence[float]
    """For each hour, how far it falls in a second with its pumps off."""
    end_levels: Sequence[float]
    """The least for each day."""
    may_drift: bool = True

    @classmethod
    def of(cls, pumps: dict[str, TunedPump], week: MultiDayEvaluation, network: Network) -> "TankWeek":
        run, tank = week.run, next(iter(pumps.values())).trigger.tank
        running = run.speed[:, [network.pump_ids.index(name) for name in pumps]] > 0
        rises = running @ np.array([pump.duty.rise for pump in pumps.values()]) * run.spans
        drawn = rises.cumsum() - rises - run.level[:, network.tank_ids.index(tank)]
        hourly = np.interp(np.arange(0, run.times[-1] + 1, HOUR), run.times, drawn)
        ends = []
        for each in week.evaluations:
            bounds = (
                float(bound)
                for limit in each.limits
                if limit.name in (END_LEVEL, "end target")
                for item, bound in zip(limit.items, limit.bound, strict=True)
                if item == f"tank {tank}"
            )
            ends += [*[-inf] * (each.spec.horizon // DAY - 1), max(bounds, default=-inf)]
        return cls((np.diff(hourly) / HOUR).tolist(), ends, week.evaluations[0].case.week_long)


class Period(NamedTuple):
    """A part of an hour of the day, in which no set point changes."""

    start: int
    seconds: int
    levels: Levels


class Day(NamedTuple):
    periods: list[Period]
    starts_on: list[bool]


class BalancedWeek(NamedTuple):
    cost: float
    rise: float
    lowest: float
    violations: list[float]
    """Of each day, and of the drift."""


class MassBalance:
    def __init__(self, pumps: dict[str, TunedPump], specs: Sequence[Specification]) -> None:
        """The lead pump comes first. There is a specification for each horizon of the week."""
        self._pumps, spec, lead = list(pumps.values()), specs[0], next(iter(pumps))
        self._rules = [next(rules for rules in spec.links if rules.id == name) for name in pumps]
        self._clock, quarters = spec.clock_start, np.arange(0, spec.horizon, QUARTER)
        self._prices = [price for each in specs for price in each.prices_for(lead).at(quarters).tolist()]

    def day(self, triggers: Sequence[Trigger]) -> Day:
        """It begins when the run does."""
        cuts = {(edge - self._clock) % DAY for edge in _edges(self._pumps, triggers)}
        found, levels = [], None
        for start, end in pairwise(sorted({*cuts, *range(0, DAY + 1, HOUR)})):
            if levels is None or start in cuts:
                clock = (start + self._clock) % DAY
                levels = tuple(_levels(*each, clock) for each in zip(self._pumps, triggers, strict=True))
            found.append(Period(start, end - start, levels))
        return Day(found, [each.starts_on for each in triggers])

    def run(self, controls: Day, week: TankWeek, floor: float) -> BalancedWeek:
        """It is a violation to fall below the `floor`."""
        lead, prices, draws, (periods, starts_on) = self._pumps[0], self._prices, week.draws, controls
        level, lift, station = lead.level, lead.duty.lift, _Station(self._pumps, self._rules, starts_on)
        cost, lows, highs, violations, in_force = 0.0, [], [], [], None
        for day, end_level in enumerate(week.end_levels):
            low = high = level
            for start, seconds, levels in periods:
                time, left = day * DAY + start, float(seconds)
                draw, price = draws[time // HOUR], prices[time // QUARTER] / HOUR
                while left > 0:
                    if levels is not in_force or not station.on_at < level < station.off_at:
                        station.switch(in_force := levels, level, time + seconds - left)
                    rate, span = station.rise - draw, left
                    if not station.on_at < (reached := level + rate * left) < station.off_at:
                        reached = station.off_at if rate > 0 else station.on_at
                        span = (reached - level) / rate
                    cost += station.kw * price * span * (1 + (level - lead.level) / lift)
                    level, left = reached, left - span
                    if level < low:
                        low = level
                    elif level > high:
                        high = level
            # A tank that starts below the floor may take the first day to rise.
            short = max((floor if day else min(floor, lead.level)) - low, 0) + max(end_level - level, 0)
            violations.append(short / lead.span + BROKEN_RULE * station.end_of_day())
            lows.append(low)
            highs.append(high)
        if not week.may_drift:  # Its last two days must stay about where the tank has been since the first.
            drift = max(max(highs[-2:]) - max(highs[1:-2]), min(lows[1:-2]) - min(lows[-2:]))
            violations.append(max(drift / lead.span - MOST_DRIFT, 0))
        return BalancedWeek(cost, level - lead.level, min(lows), violations)


class _Station:
    """Which pumps run, and the levels at which that next changes."""

    def __init__(
        self, pumps: Sequence[TunedPump], rules: Sequence[LinkRules], running: Sequence[bool]
    ) -> None:
        self._pumps, self._rules, self._running = pumps, rules, list(running)
        self._switched, self._starts, self._too_soon = [-inf] * len(pumps), [0] * len(pumps), 0
        self.on_at = self.off_at = self.rise = self.kw = 0.0

    def switch(self, levels: Levels, level: float, time: float) -> None:
        self.on_at, self.off_at, self.rise, self.kw = -inf, inf, 0.0, 0.0
        for at, (on, off) in enumerate(levels):
            was_on = self._running[at]
            if (is_on := level <= on or (was_on and level < off)) != was_on:
                least = self._rules[at].min_run if was_on else self._rules[at].min_rest
                self._too_soon += time - self._switched[at] < least
                self._running[at], self._switched[at] = is_on, time
                self._starts[at] += is_on
            if is_on:
                duty = self._pumps[at].duty
                self.off_at, self.rise, self.kw = (
                    min(self.off_at, off),
                    self.rise + duty.rise,
                    self.kw + duty.kw,
                )
            elif on > self.on_at:
                self.on_at = on

    def end_of_day(self) -> int:
        """How often a pump's rules were broken in it."""
        own = zip(self._starts, self._rules, strict=True)
        broken = sum(
            max(starts - rules.max_starts, 0) for starts, rules in own if rules.max_starts is not None
        )
        broken, self._starts, self._too_soon = broken + self._too_soon, [0] * len(self._starts), 0
        return broken


def _edges(pumps: Sequence[TunedPump], triggers: Sequence[Trigger]) -> Iterator[int]:
    """The times of day at which a set point or a price may change."""
    for pump, trigger in zip(pumps, triggers, strict=True):
        for hours in (pump.starts.barred, *(band.hours for band in (*trigger.bands, *pump.trigger.bands))):
            yield from (edge for span in hours for edge in span)


def _levels(pump: TunedPump, trigger: Trigger, clock: int) -> tuple[float, float]:
    for band in trigger.bands:
        if within(band.hours, clock):
            return -inf if within(pump.starts.barred, clock) else band.on, band.off
    return (inf, inf) if within(trigger.must_run, clock) else (-inf, -inf)
