"""The age of the water in each tank, by EPANET's own run, with a horizon repeated until it settles."""

import ctypes as ct
from functools import partial
from math import inf
from time import time as clock

import numpy as np

from pumpsched._util.arrays import Flags, Floats
from pumpsched._util.clock import DAY
from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.codes import AGE, FRESH_FLOWS, NodeValue, Time
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.project import FIRST_ERROR, library
from pumpsched.hydraulics.run import Ages
from pumpsched.hydraulics.simulator import Simulator

FEWEST_REPEATS = 8
REPEATS_PER_AGE = 9
"""About how long a tank takes to settle, in multiples of its age."""
_LONGEST = 366 * DAY
_SETTLED = 1.001  # The most by which the last quarter of the run may be older than the quarter before.
_MOST_STEPS_A_DAY = 50_000


def known(ages: Ages) -> Flags:
    """A level that creeps up may never settle, but no plan is left to run for over a year."""
    return ages.settled | (ages.days * DAY >= _LONGEST)


class AgeSimulator(Simulator):
    """Levels and ages carry over from each repeat. The clock goes back, so demands and timers repeat."""

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant, never_halt=True)
        self._quality_step = self._project.time(Time.QUALITY_STEP)
        self._project.call("setqualtype", AGE, b"", b"", b"")
        for index in self.network.nodes.values():  # The model's own may be of a chemical.
            self._project.call("setnodevalue", index, NodeValue.INITIAL_QUALITY, 0.0)

    def ages(
        self, schedule: Schedule, horizon: int, step: int, enough: Floats, deadline: float = inf
    ) -> Ages:
        """Run until each tank has settled or is older than is `enough` to know [h], or until the deadline."""
        project, peaks = self._project, list[Floats]()
        found = Ages(np.zeros(len(self._tanks)), np.zeros(len(self._tanks), dtype=bool), 0.0)
        project.set_time(Time.DURATION, horizon + step)
        self._load(schedule, ())
        project.call("initH", FRESH_FLOWS)
        project.call("openQ")
        try:
            project.call("initQ", 0)
            while len(peaks) * horizon < _LONGEST and not (found.settled | (found.hours >= enough)).all():
                if (peak := self._repeat(schedule, horizon, step, deadline)) is None:
                    break
                peaks.append(peak)
                quarter = max(len(peaks) // 4, 1)
                late = np.max(peaks[-quarter:], axis=0)
                before = np.max(peaks[-2 * quarter : -quarter] or [0 * peak], axis=0)
                settled = (late <= _SETTLED * before) & (len(peaks) >= FEWEST_REPEATS)
                found = Ages(np.maximum(late, before), settled, len(peaks) * horizon / DAY)
        finally:
            library().EN_closeQ(project.handle)
        return found

    def _repeat(self, schedule: Schedule, horizon: int, step: int, deadline: float) -> Floats | None:
        """Each tank's greatest age in one more horizon. None if the run fails, or the time runs out."""
        project, engine, now, span = self._project, library(), ct.byref(ct.c_long()), self._span
        ages, rows = (ct.c_double * len(self._tanks))(), bytearray()
        reads = [
            partial(
                engine.EN_getnodevalue, project.handle, tank, int(NodeValue.QUALITY), ct.byref(ages, 8 * i)
            )
            for i, tank in enumerate(self._tanks)
        ]
        events, time, in_force = self._load(schedule, ()), 0, 0
        # EPANET's own report times, which end steps, do not go back with its clock.
        reports = range(0, horizon, self.network.times.report_step or horizon)
        stops = sorted({horizon, *reports, *(at for at, _ in events)}, reverse=True)
        project.set_time(Time.NOW, 0)
        project.set_time(Time.QUALITY_NOW, 0)
        for _ in range(4 * horizon // step + _MOST_STEPS_A_DAY * -(-horizon // DAY)):
            while events and events[-1][0] <= time:
                events.pop()[1]()
            while stops[-1] <= time:
                stops.pop()
            if (wanted := min(stops[-1] - time, step)) != in_force:
                project.set_time(Time.STEP, in_force := wanted)
                project.set_time(Time.QUALITY_STEP, self._quality_step)  # A short step has cut it down.
            codes = self._solve(), engine.EN_runQ(project.handle, now), self._advance()
            time += span.value
            if max(*codes, engine.EN_nextQ(project.handle, now)) > FIRST_ERROR or clock() > deadline:
                break
            for read in reads:
                read()
            rows.extend(ages)
            if time >= horizon:
                return np.asarray(np.frombuffer(rows).reshape(-1, len(ages)).max(axis=0))
        return None
