"""Whole runs, stepped in memory."""

import ctypes as ct
from collections.abc import Callable, Collection
from functools import partial
from math import inf
from time import time as clock

from pumpsched._util.clock import DAY, format_elapsed
from pumpsched.decisions.schedule import Schedule, to_controls
from pumpsched.hydraulics.codes import FRESH_FLOWS, TIMER, Count, Time
from pumpsched.hydraulics.engine import Engine, Plant
from pumpsched.hydraulics.project import FIRST_ERROR, error_text, library
from pumpsched.hydraulics.run import Outputs, Run

MAX_READINGS = 100_000_000
"""Steps times values read at each: 800 MB."""
SPARE_STEPS = 2000
"""A day's steps, over four times the expected number, at which a run is taken to chatter."""

Demand = tuple[tuple[int, float], ...]
"""From each time on, a factor on every demand."""


class OutOfTime(Exception):
    """The deadline passed during a run, when it had `reached` so many seconds of its horizon."""

    def __init__(self, reached: int) -> None:
        super().__init__(reached)
        self.reached = reached


class Simulator(Engine):
    """Runs schedules. The same one always gives the same result, whatever ran before."""

    def __init__(self, plant: Plant, deepened: Collection[str] = (), never_halt: bool = False) -> None:
        super().__init__(plant, deepened, never_halt)
        self._own_controls = self._controls = self._project.integer("count", Count.CONTROLS)

    def simulate(
        self,
        schedule: Schedule,
        outputs: Outputs,
        horizon: int,
        step: int,
        demand: Demand = (),
        spare_steps: int = SPARE_STEPS,
        deadline: float = inf,
    ) -> Run:
        self._project.set_time(Time.DURATION, horizon)
        self._project.set_time(Time.STEP, step)
        self._set_demand(1.0)
        events = self._load(schedule, demand)
        recorder = self._recorder(outputs)
        recorder.clear()
        most_steps = 4 * horizon // step + spare_steps * -(-horizon // DAY)
        self._project.call("initH", FRESH_FLOWS)
        solve, advance, span = self._solve, self._advance, self._span
        read, steps = recorder.read, recorder.steps
        # No timer ends a step at the horizon, or where a valve is switched by hand.
        valves = (timeline for link, timeline in schedule.items() if link not in self.network.pump_ids)
        stops = sorted({horizon, *(time for each in valves for time in each.edges)}, reverse=True)
        time, in_force = 0, step
        for _ in range(min(most_steps, MAX_READINGS // (recorder.width + 1))):
            while events and events[-1][0] <= time:
                events.pop()[1]()
            if clock() > deadline:
                raise OutOfTime(time)
            code = solve()
            read()  # Before advancing, which fires rules and moves the tanks.
            if outputs.if_deficient:
                recorder.scan(code)
            while stops[-1] <= time < horizon:
                stops.pop()
            if 0 < (wanted := min(stops[-1] - time, step)) != in_force:
                self._project.set_time(Time.STEP, in_force := wanted)
            if time >= horizon or code > FIRST_ERROR or advance() > FIRST_ERROR or not span.value:
                steps.append((min(time, horizon), 0, code))
                return recorder.finish("" if time >= horizon else _halted(time, code))
            steps.append((time, min(span.value, horizon - time), code))
            time += span.value
        return recorder.finish(
            f"the run took {len(steps):,} steps to reach {format_elapsed(time)}: "
            "a control chatters, or the step is too short for a model of this size"
        )

    def control_levels(self) -> list[tuple[int, float]]:
        """The tank, by its place, and the level at which each of the model's level controls fires."""
        node, level, found = ct.c_int(), ct.c_double(), []
        for index in range(1, self._own_controls + 1):
            outputs: tuple[ct.c_int | ct.c_double, ...] = (ct.c_int(), ct.c_int(), ct.c_double(), node, level)
            self._project.call("getcontrol", index, *map(ct.byref, outputs))
            if node.value in self._tanks:
                tank = self._tanks.index(node.value)
                found.append((tank, level.value - self._depths[tank]))
        return found

    def _load(self, schedule: Schedule, demand: Demand) -> list[tuple[int, Callable[[], None]]]:
        """Set the pumps' timers. Return what else must happen and when, the latest first."""
        handle, engine = self._project.handle, library()
        while self._controls > self._own_controls:
            engine.EN_deletecontrol(handle, self._controls)
            self._controls -= 1
        events: list[tuple[int, Callable[[], None]]] = [
            (time, partial(self._set_demand, factor)) for time, factor in demand
        ]
        added = ct.byref(ct.c_int())
        for link, time, setting in to_controls(schedule):
            actions = self._actions(link, setting)
            # A timer added in memory cannot open or close a valve, so only pumps are given one.
            if self.network.link_kinds[link] == "pump":
                index, speed, at = actions.pop(0)[0], ct.c_double(setting), ct.c_double(time)
                if engine.EN_addcontrol(handle, TIMER, index, speed, 0, at, added):
                    raise ValueError(f"EPANET refused to run pump {link!r} at speed {setting} from {time} s")
                self._controls += 1
            events += [(time, partial(self._act, *each)) for each in actions]
        return sorted(events, key=lambda event: -event[0])


def _halted(time: int, code: int) -> str:
    cause = error_text(code) if code > FIRST_ERROR else "the hydraulics did not converge"
    return f"the run halted {format_elapsed(time)} after its start: {cause}"
