"""Whole runs, stepped in memory."""

import ctypes as ct
from collections.abc import Callable, Collection, Iterator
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
        return next(self.horizons(schedule, outputs, horizon, step, demand, spare_steps, deadline))

    def horizons(
        self,
        schedule: Schedule,
        outputs: Outputs,
        horizon: int,
        step: int,
        demand: Demand = (),
        spare_steps: int = SPARE_STEPS,
        deadline: float = inf,
        count: int = 1,
    ) -> Iterator[Run]:
        """One run of `count` horizons, each handed over as it ends. One that fails is the last."""
        end = count * horizon
        self._project.set_time(Time.DURATION, end)
        self._project.set_time(Time.STEP, step)
        self._set_demand(1.0)
        events = self._load(schedule, demand)
        recorder = self._recorder(outputs)
        recorder.clear()
        most_steps = 4 * horizon // step + spare_steps * -(-horizon // DAY)
        most_steps = min(most_steps, MAX_READINGS // (recorder.width + 1))
        self._project.call("initH", FRESH_FLOWS)
        solve, advance, span = self._solve, self._advance, self._span

        def read(code: int) -> None:
            recorder.read()
            if outputs.if_deficient:
                recorder.scan(code)

        # No timer ends a step at a horizon, or where a valve is switched by hand.
        valves = (timeline for link, timeline in schedule.items() if link not in self.network.pump_ids)
        edges = (time for each in valves for time in each.edges)
        stops = sorted({end, *(horizon * number for number in range(1, count)), *edges}, reverse=True)
        time, began, in_force = 0, 0, step
        while len(recorder.steps) < most_steps:
            while events and events[-1][0] <= time:
                events.pop()[1]()
            if clock() > deadline:
                raise OutOfTime(time)
            code = solve()
            read(code)  # Before advancing, which fires rules and moves the tanks.
            if time >= began + horizon:
                recorder.steps.append((horizon, 0, code))
                yield recorder.finish()
                if time >= end:
                    return
                began += horizon
                read(code)  # The last solution of one horizon is the first of the next.
            while stops[-1] <= time:
                stops.pop()
            if (wanted := min(stops[-1] - time, step)) != in_force:
                self._project.set_time(Time.STEP, in_force := wanted)
            if code > FIRST_ERROR or advance() > FIRST_ERROR or not span.value:
                recorder.steps.append((time - began, 0, code))
                yield recorder.finish(_halted(time, code))
                return
            recorder.steps.append((time - began, min(span.value, began + horizon - time), code))
            time += span.value
        yield recorder.finish(
            f"the run took {most_steps:,} steps to reach {format_elapsed(time)}: "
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
