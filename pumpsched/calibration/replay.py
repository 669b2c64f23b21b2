"""The one way to replay a log: a model is run from logged levels, with its links in their logged states."""

import datetime
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.clock import DAY, HOUR, MINUTE
from pumpsched.calibration.sensors import Sensor, logged
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.decisions.valve import OPEN, Valve
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.hydraulics.simulator import Simulator
from pumpsched.model import controls, edits
from pumpsched.model.document import Document
from pumpsched.model.private_copy import private_copy
from pumpsched.problem.evaluator import PATIENT_STEPS
from pumpsched.results.calibration import FLOW, POWER
from pumpsched.study.initial_state import InitialState
from pumpsched.study.logs.log import Log

_LONGEST_STEP = 15 * MINUTE
_ON_THE_CLOCK = 0.9  # A link is on a timer if this share of its switches is first seen on the hour.
_FEWEST_TIMED_SWITCHES = 10


def simulate(document: Document, network: Network, horizon: int, step: int, outputs: Outputs) -> Run:
    """Run a model under the controls that it has."""
    simulator = Simulator(Plant(private_copy(document), network), never_halt=True)
    return simulator.simulate({}, outputs, horizon, step, spare_steps=PATIENT_STEPS)


def replayed(
    document: Document,
    network: Network,
    levels: Mapping[str, float],
    states: Schedule,
    own: Collection[str] = (),
) -> Document:
    """The model, starting from these levels, with timers in place of these links' controls.

    A link whose controls mirror a pump's goes on following it, unless it has a schedule of its `own`.
    """
    pumps = [link for link in states if link in network.pump_ids]
    followers = [each for each in controls.followers(document, pumps) if each.link not in {*states, *own}]
    document = InitialState(levels=levels).written_into(document, network)
    document = controls.release(document, {*states, *(each.link for each in followers)})
    valves = {link: as_valve(network, link) for link in states if link not in pumps}
    return edits.with_schedule(document, states, followers, valves)


def as_valve(network: Network, link: str) -> Valve:
    return Valve(link, network.link_kinds[link], when_open=network.open_actions.get(link, OPEN))


def switched_links(log: Log, network: Network) -> dict[str, Floats]:
    """1 or 0 at each row, for each link whose state the log shows and that a control could switch.

    A regulating valve that never closes is left to the model, which may change its setting.
    """
    found = {pump: on for pump in network.pump_ids if (on := log.running(pump)) is not None}
    for link, on in log.states.items():
        kind = network.link_kinds[link]
        if kind == "pipe" or (kind not in ("pump", "check valve") and (on == 0).any()):
            found[link] = on
    return {link: on for link, on in found.items() if np.isfinite(on).any()}


def longest_gap(log: Log) -> float:
    """The longest time between two readings over which they are trusted to say what happened."""
    return max(HOUR, 1.5 * log.step)


def interpolated(times: Ints, values: Floats, at: Floats | Ints, gap: float) -> Floats:
    """Readings at other times. They are NaN outside the readings, and in any gap longer than `gap`."""
    known = np.isfinite(values)
    if not known.any():
        return np.full(len(at), np.nan)
    times, values = times[known], values[known]
    after = times[times.searchsorted(at).clip(max=len(times) - 1)]
    before = times[(times.searchsorted(at, "right") - 1).clip(0)]
    return np.where(after - before <= gap, np.interp(at, times, values, np.nan, np.nan), np.nan)


@dataclass(frozen=True)
class LoggedOperation:
    """What the links of a model did, as far as a log tells."""

    log: Log
    document: Document
    network: Network

    @cached_property
    def settings(self) -> dict[str, Floats]:
        """At each row, a pump's speed, 1 for an open valve, 0 for off, or NaN."""
        log, found = self.log, {}
        for link, states in switched_links(log, self.network).items():
            bridged = interpolated(log.times, states, log.times, longest_gap(log))
            on = np.where(np.isin(bridged, (0, 1)), bridged, np.nan)
            found[link] = np.where(on == 1, self._speeds(link), on) if link in self.network.pump_ids else on
        return found

    @cached_property
    def readings(self) -> dict[Sensor, Floats]:
        """A link's flow or power counts only while it is on, and not if it is nil: that meter may be dead."""
        found = logged(self.log)
        for sensor, values in found.items():
            if sensor.quantity in (FLOW, POWER) and sensor.item in self.settings:
                is_on = self.settings[sensor.item] > 0
                found[sensor] = np.where(is_on & (values != 0), values, np.where(is_on, np.nan, 0.0))
        return found

    @cached_property
    def unknown_speeds(self) -> list[str]:
        """The pumps that the model's controls run at several speeds, of which the log has none."""
        return [
            pump.id
            for pump in self.network.pumps
            if pump.id not in self.log.speeds and not pump.has_pattern and len(self._own_speeds(pump.id)) > 1
        ]

    @cached_property
    def day_starts(self) -> list[int]:
        """When each of the model's days begins. The first is at or before the log's first row."""
        clock, times, first = self.log.clock, self.log.times, self.network.times.clock_start
        readings = np.arange(clock[0] - (clock[0] - first) % DAY, clock[-1], DAY)
        rows = np.maximum.accumulate(clock).searchsorted(readings)
        return list((readings + times[rows] - clock[rows]).tolist())

    def date(self, time: int) -> datetime.date:
        log = self.log
        row = min(int(log.times.searchsorted(time)), len(log.times) - 1)
        return log.start.date() + datetime.timedelta(days=int(time + log.clock[row] - log.times[row]) // DAY)

    def levels_at(self, time: int) -> dict[str, float]:
        """Of each logged tank, however far off its nearest readings are."""
        times, found = self.log.times, {}
        for tank, levels in self.log.levels.items():
            if (known := np.isfinite(levels)).any():
                found[tank] = round(float(np.interp(time, times[known], levels[known])), 6)
        return found

    def read_near(self, time: int) -> list[str]:
        """The tanks whose level at a time is known."""
        log, at, gap = self.log, np.array([time]), longest_gap(self.log)
        return [
            tank for tank, each in log.levels.items() if np.isfinite(interpolated(log.times, each, at, gap))
        ]

    def timelines(self, begin: int, horizon: int) -> Schedule:
        """Each switch is put midway between the rows around it, unless the link is on a timer."""
        found = {}
        for link, settings in self.settings.items():
            known = np.flatnonzero(np.isfinite(settings))
            times, values = self.log.times[known] - begin, settings[known].round(3)
            changes = np.flatnonzero(np.diff(values)) + 1
            timed = self._is_timed(known[np.flatnonzero(np.diff(values > 0)) + 1])
            edges = times[changes] if timed else (times[changes - 1] + times[changes]) // 2
            starts, ends = np.append(0, edges.clip(0, horizon)), np.append(edges.clip(0, horizon), horizon)
            pieces = zip(starts.tolist(), ends.tolist(), values[np.append(0, changes)].tolist(), strict=True)
            found[link] = Timeline.from_pieces(horizon, pieces)
        return found

    def day(self, document: Document, begin: int, outputs: Outputs) -> Run:
        """Replay one of `day_starts` in this model, or in one with another condition or demand."""
        document = replayed(document, self.network, self.levels_at(begin), self.timelines(begin, DAY))
        return simulate(document, self.network, DAY, min(self.network.times.step, _LONGEST_STEP), outputs)

    def _is_timed(self, rows: Ints) -> bool:
        if self.log.step > _LONGEST_STEP or len(rows) < _FEWEST_TIMED_SWITCHES:
            return False
        return bool(np.mean(self.log.clock[rows] % HOUR == 0) >= _ON_THE_CLOCK)

    def _speeds(self, name: str) -> Floats:
        """At each row, if the pump is on: as logged, else by its speed pattern, else its usual one."""
        log, column = self.log, self.network.pump_ids.index(name)
        if name in log.speeds and (turning := log.speeds[name] > 0).any():
            return np.asarray(np.interp(log.times, log.times[turning], log.speeds[name][turning]))
        pump, own = self.network.pumps[column], self._own_speeds(name)
        usual = np.full(len(log.times), own.most_common(1)[0][0] if own else pump.speed or 1.0)
        if not pump.has_pattern:
            return usual
        elapsed = (log.clock - self.network.times.clock_start) % DAY
        by_clock = self._own_day.speed[self._own_day.times.searchsorted(elapsed, "right") - 1, column]
        return np.where(by_clock > 0, by_clock, usual)

    def _own_speeds(self, pump: str) -> Counter[float]:
        """For how long the model's own controls run a pump at each speed."""
        run, seconds = self._own_day, Counter[float]()
        speeds = run.speed[:, self.network.pump_ids.index(pump)]
        for speed, span in zip(speeds.tolist(), run.spans.tolist(), strict=True):
            if speed and span:
                seconds[speed] += span
        return seconds

    @cached_property
    def _own_day(self) -> Run:
        return simulate(self.document, self.network, DAY, self.network.times.step, Outputs())
