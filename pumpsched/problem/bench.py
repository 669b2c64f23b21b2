"""A problem as a search works on it: runs, snapshots and part-runs, each charged to the budget."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pumpsched.arrays import Floats, Ints
from pumpsched.hydraulics.engine import driven_actions
from pumpsched.hydraulics.probe import Probe, States, Stepper
from pumpsched.hydraulics.run import Run, Watch
from pumpsched.hydraulics.simulator import Simulator
from pumpsched.model.controls import Action
from pumpsched.problem.effort import Effort
from pumpsched.problem.gauge import Gauge, Reading, View
from pumpsched.problem.judge import BROKEN_RULE, FAILED, Judge, Problem
from pumpsched.problem.network_limits import EMPTY, Setting
from pumpsched.problem.pump_rules import obeys, timelines
from pumpsched.schedule import Schedule
from pumpsched.study.brief import FORECAST, Case


@dataclass(frozen=True)
class Trial:
    """A schedule's run in one case, in tanks that go on beyond their ends."""

    reading: Reading
    cost: float
    miss: float


class Bench:
    """Holds a problem's model open in each form that a search may need."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.brief, self.network = problem, problem.brief, problem.plant.network
        self.judge = Judge(problem)
        self.pump_ids = [rules.id for rules in self.brief.scheduled]
        self.columns = [self.network.pump_ids.index(pump) for pump in self.pump_ids]
        """Of the scheduled pumps, in a run's arrays."""
        self._gauges: dict[tuple[View, Case], Gauge] = {}
        excuses = self.brief.excuses.get(FORECAST, {})
        # A volume curve ends where it ends, and a rule would misread a tank whose floor has moved.
        self.stretchable = frozenset(tank.id for tank in self.network.tanks if not tank.has_curve)
        self._deepened = frozenset(
            tank
            for tank in self.stretchable - set(problem.ruled_tanks)
            if (EMPTY, f"tank {tank}") not in excuses
        )
        self._steps_in_a_run = max(self.brief.horizon // self.brief.step, 1)
        self._began, self._seconds, self._work = time.perf_counter(), 0.0, 0.0

    @cached_property
    def _simulator(self) -> Simulator:
        return Simulator(self.problem.plant, self._deepened, never_halt=True)

    @cached_property
    def _probe(self) -> Probe:
        return Probe(self.problem.plant, self.pump_ids, self._deepened)

    @cached_property
    def _stepper(self) -> Stepper:
        return Stepper(self.problem.plant, self.pump_ids)

    @cached_property
    def control_levels(self) -> list[tuple[int, float]]:
        """The tank, by its place, and the set point of each of the model's remaining level controls."""
        return list(dict.fromkeys(self._simulator.control_levels()))

    @cached_property
    def set_points(self) -> tuple[Ints, Floats]:
        """The tank and level of each event that ends a step: a control firing, a tank filling or emptying."""
        tanks = self.network.tanks
        points = [(i, level) for i, tank in enumerate(tanks) for level in (tank.min_level, tank.max_level)]
        points += self.control_levels
        return np.array([i for i, _ in points], dtype=int), np.array([level for _, level in points])

    def watch(self, junctions: Sequence[str] = ()) -> Watch:
        least = self.judge.least_watch
        return replace(least, junctions=tuple(dict.fromkeys((*least.junctions, *junctions))))

    def gauge(self, view: View, case: Case) -> Gauge:
        if (view, case) not in self._gauges:
            setting = Setting(self.network, self.brief, case, self.watch(view.junctions))
            self._gauges[view, case] = Gauge(setting, self.judge.meter, view, self._deepened)
        return self._gauges[view, case]

    def trial(self, schedule: Schedule, view: View, case: Case = FORECAST) -> Trial:
        gauge, brief = self.gauge(view, case), self.brief
        with self.judge.effort.spending(1, self.judge.weight(case)):
            self._simulator.raise_rims(view.guarded & self.stretchable)
            run = self._simulator.simulate(
                schedule, gauge.setting.watch, brief.horizon, self.judge.step(case), case.demand
            )
        pumps = (
            list(schedule.values()) if len(schedule) == len(brief.pumps) else timelines(run, brief.horizon)
        )
        reading = gauge.read(run)
        broken = sum(not obeys(rules, timeline) for rules, timeline in zip(brief.pumps, pumps, strict=True))
        miss = FAILED if run.failure else reading.miss + BROKEN_RULE * broken
        return Trial(reading, self.judge.meter.bill(run, pumps).cost, miss)

    def driven_states(self, run: Run, rows: Sequence[int]) -> list[tuple[Action, ...]]:
        if not run.watch.driven:
            return [()] * len(rows)
        pairs = zip(run.status[rows].tolist(), run.setting[rows].tolist(), strict=True)
        return [driven_actions(self.network, run.watch.driven, *pair) for pair in pairs]

    def snapshots(self, like: Reading, rows: Sequence[int], levels: Floats, speeds: Floats) -> Reading:
        """Solve some rows of a run again, with other tank levels or speeds of the scheduled pumps."""
        gauge, run = like.gauge, like.run
        times, demand = run.times[rows].tolist(), gauge.setting.case.demand
        factors = [next((factor for since, factor in reversed(demand) if since <= t), 1.0) for t in times]
        states = States(times, levels, speeds, self.driven_states(run, rows))
        with self.judge.effort.spending(len(times) / self._steps_in_a_run):
            self._probe.raise_rims(gauge.view.guarded & self.stretchable)
            solved = self._probe.snapshots(states, run.watch, factors)
        return gauge.read(solved)

    def stages(self, states: States, watch: Watch, until: int) -> tuple[Run, Floats]:
        """Run states on to a later time on the true model. Return their rows and the levels reached."""
        with self.judge.effort.spending(len(states.times) * (until - states.times[0]) / self.brief.horizon):
            return self._stepper.stages(states, watch, until, self.brief.step)

    def begin(self, effort: Effort) -> None:
        """Charge what follows to a new budget."""
        # The pace of earlier tasks fades, for the first of them also had to open the model.
        self._seconds, self._work = self._seconds / 4, (self._work + self.judge.effort.work) / 4
        self._gauges.clear()
        self.judge.effort, self._began = effort, time.perf_counter()

    def end(self) -> float:
        """Return the seconds since `begin`."""
        self._seconds += (seconds := time.perf_counter() - self._began)
        return seconds

    def runs_left(self, proofs: float = 0) -> float:
        """How many runs the budget still holds, at the pace so far, once a schedule has been judged in
        every case so many times."""
        effort, cases = self.judge.effort, self.brief.cases
        pace = (self._seconds + time.perf_counter() - self._began) / (self._work + effort.work + 1)
        by_clock = (effort.deadline - time.time()) / max(pace, 1e-9) - proofs * sum(
            map(self.judge.weight, cases)
        )
        return min(effort.most - effort.spent - proofs * len(cases), by_clock)

    def can_afford(self, runs: float, proofs: float) -> bool:
        return self.runs_left(proofs) >= runs
