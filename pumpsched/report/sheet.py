"""The sheet that an operator prints: what to do when, and which levels to expect."""

from collections import defaultdict
from dataclasses import dataclass
from math import ceil

import numpy as np

from pumpsched._util.clock import DAY, HOUR, MINUTE
from pumpsched._util.wording import listed
from pumpsched.decisions.schedule import Timeline
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.report.tables import clock_text, valve_setting
from pumpsched.results.filling import tanks_filled
from pumpsched.results.record import Record
from pumpsched.study.tanks import RESERVE

_TOLERANCE = 0.1  # Of a tank's range: a level this far below the plan calls for action.
_CHECK_EVERY = 6 * HOUR  # At least.
_MOST_TANKS_BESIDE = 3


@dataclass(frozen=True)
class Reading:
    tank: str
    expected: float
    least: float
    """From a lower level, the tank is well behind the plan, or passes its limit before its next reading."""


@dataclass(frozen=True)
class Step:
    clock: str
    actions: list[str]
    readings: list[Reading]


class Sheet:
    def __init__(self, record: Record, network: Network, run: Run) -> None:
        self._record, self._network, self._run = record, network, run
        self._tanks = {tank.id: tank for tank in network.tanks}
        self._levels = dict(zip(network.tank_ids, run.level.T, strict=True))
        self._filled = tanks_filled(network)

    def steps(self) -> list[Step]:
        """In order of time. Between actions that are far apart, the levels are only read."""
        actions, tanks = self._actions(), defaultdict[int, set[str]](set)
        few = list(self._tanks) * (len(self._tanks) <= _MOST_TANKS_BESIDE)
        for time, by_link in actions.items():
            for link in by_link:
                tanks[time] |= {*(few or self._filled.get(link, [])[:_MOST_TANKS_BESIDE])}
        watched, horizon = set[str]().union(*tanks.values()), self._record.horizon
        for time in (*range(_CHECK_EVERY, horizon, _CHECK_EVERY), horizon):
            near = [read for at, read in tanks.items() if abs(at - time) < _CHECK_EVERY / 2]
            if due := watched if time == horizon else watched.difference(*near):
                tanks[time] |= due
        found = []
        for time in sorted(tanks):
            readings = [
                self._reading(
                    tank, time, min((t for t in tanks if t > time and tank in tanks[t]), default=time)
                )
                for tank in self._tanks
                if tank in tanks[time]
            ]
            todo = list(actions.get(time, {}).values()) or ["Read the levels"]
            found.append(Step(clock_text(self._record, time), todo, readings))
        return found

    def tanks(self) -> list[list[str]]:
        """Each tank's limits and planned levels, under a row of headings."""
        record = self._record
        rows = [["Tank", "Filled by", "Low limit", "High limit", "At the start", "Lowest", "Highest"]]
        for tank, levels in self._levels.items():
            times = self._run.times
            if record.triggers:
                levels = np.append(levels, record.triggers.week.hourly_levels[tank])
            lowest = f"{levels.min():z.2f}"
            if not record.triggers:
                lowest += f" at {clock_text(record, int(times[levels.argmin()]) // MINUTE * MINUTE)}"
            pumps = [pump for pump, tanks in self._filled.items() if tank in tanks]
            figures = (f"{level:z.2f}" for level in (*self._limits(tank), levels[0]))
            rows.append([tank, listed(pumps or ["no pump"]), *figures, lowest, f"{levels.max():z.2f}"])
        return rows

    def windows(self) -> list[str]:
        """The limits that hold only at some times of the first day."""

        def when(start: int, end: int) -> str:
            first, last = (clock_text(self._record, time) for time in (start, end))
            return f"at {first}" if start == end else f"from {first} to {last}"

        return [
            f"{each.tank} must be {'above' if each.kind == RESERVE else 'below'} {each.level:z.2f} "
            f"{when(*span)}."
            for each in self._record.level_windows
            for span in each.windows
            if span[0] <= DAY
        ]

    def _actions(self) -> dict[int, dict[str, str]]:
        """By time and link."""
        record, found = self._record, defaultdict[int, dict[str, str]](dict)
        for link in record.scheduled:
            if valve := record.valves.get(link):
                for time, action in valve.actions:
                    found[time][link] = f"Set {link}: {valve_setting(valve, action)}"
            elif link in record.timelines:
                for time, text in _pump_actions(link, record.timelines[link]).items():
                    found[time][link] = text
        return found

    def _limits(self, tank: str) -> tuple[float, float]:
        bounds = {each.limit: each.bound for each in self._record.checks if each.item == f"tank {tank}"}
        own = self._tanks[tank]
        return bounds.get("reserve", own.min_level), bounds.get("ceiling", own.max_level)

    def _reading(self, tank: str, time: int, until: int) -> Reading:
        times, levels = self._run.times, self._levels[tank]
        ahead = np.union1d(times[(times > time) & (times < until)], [time, until])
        floors = np.full(len(ahead), self._limits(tank)[0])
        for each in self._record.level_windows:
            for start, end in each.windows * (each.tank == tank and each.kind == RESERVE):
                floors = np.maximum(floors, np.where((ahead >= start) & (ahead <= end), each.level, -np.inf))
        expected = np.interp(ahead, times, levels)
        room = float(np.clip((expected - floors).min(), 0, _TOLERANCE * self._tanks[tank].range))
        shown = round(float(expected[0]), 2)
        return Reading(tank, shown, min(shown, ceil(round(100 * (expected[0] - room), 3)) / 100))


def _pump_actions(pump: str, timeline: Timeline) -> dict[int, str]:
    found = {0: f"{pump} off"}
    for start, end, speed in timeline.pieces:
        at_speed = f" at speed {speed:.3g}" * (speed != 1)
        if not start:
            found[start] = f"{pump} on{at_speed}"
        else:
            found[start] = f"Set {pump} to speed {speed:.3g}" if start in found else f"Start {pump}{at_speed}"
        if end < timeline.horizon:
            found[end] = f"Stop {pump}"
    return found
