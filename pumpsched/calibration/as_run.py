"""A plan as it was run: from the logged levels, and with the logged states."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.clock import HOUR, MINUTE
from pumpsched.calibration.replay import LoggedOperation, replayed, simulate
from pumpsched.calibration.sensors import gauges
from pumpsched.decisions.schedule import Schedule, Timeline, spliced
from pumpsched.errors import InputError
from pumpsched.hydraulics.run import Run
from pumpsched.model import controls
from pumpsched.model.document import Document
from pumpsched.result import Result
from pumpsched.results.trace import Readings
from pumpsched.study.logs.log import Log

NEAR_THE_START = 15 * MINUTE


@dataclass(frozen=True)
class AsRun:
    plan: Result
    whole_log: Log
    """Its times count from the plan's start."""

    @cached_property
    def log(self) -> Log:
        return self.whole_log.between(0, self.plan._record.horizon)

    @cached_property
    def levels(self) -> dict[str, float]:
        """At the start, for each tank that was read near it."""
        run, found = self.plan._run, {}
        for column, tank in enumerate(self.plan._network.tanks):
            if (levels := self.log.levels.get(tank.id)) is not None:
                first = np.isfinite(levels).argmax()
                if (time := self.log.times[first]) <= NEAR_THE_START:
                    moved = np.interp(time, run.times, run.level[:, column]) - tank.level
                    found[tank.id] = round(float(levels[first] - moved), 6)
        return found

    @cached_property
    def pump_readings(self) -> dict[str, Readings]:
        """1 or 0. A state holds until the next reading, so the last before the plan counts."""
        log, found = self.whole_log, {}
        for pump in self.plan._network.pump_ids:
            if (on := log.running(pump)) is not None:
                rows = np.flatnonzero(np.isfinite(on) & (log.times <= self.plan._record.horizon))
                rows = rows[max(int(log.times[rows].searchsorted(0, "right")) - 1, 0) :]
                if len(rows):
                    found[pump] = log.times[rows].clip(0), on[rows]
        return found

    @cached_property
    def states(self) -> Schedule:
        """What each logged link did. Outside the logged hours, a pump follows the plan."""
        plan, record = self.plan, self.plan._record
        found = {pump: self._timeline(pump, *readings) for pump, readings in self.pump_readings.items()}
        # The plan places the switches of these better than readings can.
        planned = {*record.schedule, *(each.link for each in controls.followers(plan._document, found))}
        logged = LoggedOperation(self.log, plan._document, plan._network).timelines(0, record.horizon)
        return found | {link: timeline for link, timeline in logged.items() if link not in planned}

    def replay(self, document: Document, step: int) -> Run:
        """In the plan's model, or in one that differs from it only in its condition or demand."""
        record, network = self.plan._record, self.plan._network
        document = replayed(document, network, self.levels, self.states, record.schedule)
        run = simulate(document, network, record.horizon, step, gauges(self.log, network))
        if run.failure:
            raise InputError(
                f"{record.network}: with the measured pump states, {run.failure}. Check those columns."
            )
        return run

    def _timeline(self, pump: str, times: Ints, on: Floats) -> Timeline:
        record, end = self.plan._record, int(self.log.times[-1])
        planned, stamps = record.timelines[pump], times.tolist()
        agrees = [bool(planned.setting_at(t)) == bool(each) for t, each in zip(stamps, on, strict=True)]
        speeds = self._speeds(pump)
        pieces = []
        for at, (start, stop) in enumerate(pairwise([*stamps, end])):
            # Readings cannot place a switch between them, so the plan does where it fits both.
            if all(agrees[at : at + 2]) and stop - start <= HOUR:
                runs = [(max(a, start), min(b, stop), speed) for a, b, speed in planned.pieces]
            else:
                speed = planned.setting_at(start) or next(iter(planned.speeds), 1.0)
                runs = [(start, stop, speed)] if on[at] else []
            pieces += [(a, b, round(float(np.interp(a, *speeds)), 3) if speeds else s) for a, b, s in runs]
        seen = spliced(planned, Timeline.from_pieces(record.horizon, pieces), stamps[0])
        return spliced(seen, planned, end)

    def _speeds(self, pump: str) -> Readings | None:
        """Those logged while it turned."""
        speeds = self.log.speeds.get(pump, np.zeros(len(self.log.times)))
        return (self.log.times[speeds > 0], speeds[speeds > 0]) if (speeds > 0).any() else None
