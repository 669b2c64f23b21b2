"""A problem as a search works on it: runs, snapshots and part-runs, each charged to the budget."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched.decisions.schedule import Schedule
from pumpsched.decisions.valve import Action
from pumpsched.hydraulics.engine import Plant, driven_actions
from pumpsched.hydraulics.probe import States, Stepper
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.problem.allowance import Allowance
from pumpsched.problem.constraints.soundness import EMPTY
from pumpsched.problem.evaluator import BROKEN_RULE, FAILED, Evaluator, Problem
from pumpsched.problem.scope import Scope
from pumpsched.problem.start_gaps import too_close
from pumpsched.problem.switching import obeys, timelines
from pumpsched.search.constraint_vector import ConstraintVector, Response, WorkingSet
from pumpsched.search.engines import Engines, Skeletons
from pumpsched.search.scenarios import first_cases
from pumpsched.study.specification import FORECAST, Case

_PACE_MEMORY = 0.25  # The weight of earlier tasks in the pace of runs. The first also had to open the model.


@dataclass(frozen=True)
class Trial:
    """A schedule's run in one case, in tanks that go on beyond their ends."""

    response: Response
    cost: float
    violation: float


class SearchContext:
    """Holds a problem's model open in each form that a search may need."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.spec, self.network = problem, problem.spec, problem.plant.network
        self.evaluator = Evaluator(problem, Allowance())  # Each task brings its own.
        self.link_ids = [rules.id for rules in self.spec.scheduled]
        self.columns = [place for place, rules in enumerate(self.spec.links) if rules.scheduled]
        """Of the scheduled links, in a run's settings."""
        self._vectors: dict[tuple[WorkingSet, Case], ConstraintVector] = {}
        excuses = self.spec.excuses.get(FORECAST, {})
        # A volume curve ends where it ends, and a rule would misread a tank whose floor has moved.
        self.stretchable = frozenset(tank.id for tank in self.network.tanks if not tank.has_curve)
        self._deepened = frozenset(
            tank
            for tank in self.stretchable - set(problem.ruled_tanks)
            if (EMPTY, f"tank {tank}") not in excuses and tank not in self.spec.idle_tanks
        )
        self._skeletons = Skeletons(problem, self.evaluator.least_outputs)
        self._engines = Engines(self._skeletons, self.link_ids, self._deepened)
        self.steps_in_a_run = max(self.spec.horizon // self.spec.step, 1)
        self.first_cases = first_cases(self.spec)
        self._began, self._seconds, self._work = time.perf_counter(), 0.0, 0.0

    @property
    def skeleton(self) -> Plant | None:
        return self._skeletons.barest

    @cached_property
    def _stepper(self) -> Stepper:
        return Stepper(self.problem.plant, self.link_ids)

    @cached_property
    def control_levels(self) -> list[tuple[int, float]]:
        """The tank, by its place, and the set point of each of the model's remaining level controls."""
        return list(dict.fromkeys(self._engines.simulator().control_levels()))

    @cached_property
    def set_points(self) -> tuple[Ints, Floats]:
        """The tank and level of each event that ends a step: a control firing, a tank filling or emptying."""
        tanks = self.network.tanks
        points = [(i, level) for i, tank in enumerate(tanks) for level in (tank.min_level, tank.max_level)]
        points += self.control_levels
        return np.array([i for i, _ in points], dtype=int), np.array([level for _, level in points])

    def outputs(self, junctions: Sequence[str] = ()) -> Outputs:
        return self.evaluator.least_outputs | Outputs(junctions=tuple(junctions))

    def vector(self, working_set: WorkingSet, case: Case) -> ConstraintVector:
        if (working_set, case) not in self._vectors:
            scope = Scope(self.network, self.spec, case, self.outputs(working_set.junctions).junctions)
            self._vectors[working_set, case] = ConstraintVector(
                scope, self.evaluator.costs, working_set, self._deepened
            )
        return self._vectors[working_set, case]

    def trial(self, schedule: Schedule, working_set: WorkingSet, case: Case = FORECAST) -> Trial:
        vector, spec = self.vector(working_set, case), self.spec
        whole, outputs = working_set.whole_model, self.outputs(working_set.junctions)
        simulator = self._engines.simulator(outputs.junctions, whole)
        weight = self.evaluator.weight(case) * (1 if whole else self._skeletons.effort)
        with self.evaluator.allowance.spending(1, weight):
            simulator.raise_max_levels(working_set.guarded & self.stretchable)
            run = simulator.simulate(schedule, outputs, spec.horizon, self.evaluator.step(case), case.demand)
        if not case.fine:
            self.evaluator.usual_steps = max(len(run.times), self.steps_in_a_run)
        pumps = list(schedule.values()) if len(schedule) == len(spec.links) else timelines(run, spec.horizon)
        response = vector.read(run)
        broken = sum(not obeys(rules, timeline) for rules, timeline in zip(spec.links, pumps, strict=True))
        broken += len(
            too_close(spec, {rules.id: line for rules, line in zip(spec.links, pumps, strict=True)})
        )
        violation = FAILED if run.failure else response.violation + BROKEN_RULE * broken
        return Trial(response, self.evaluator.costs.bill(run, pumps).cost, violation)

    def driven_states(self, run: Run, rows: Sequence[int]) -> list[tuple[Action, ...]]:
        if not run.outputs.driven:
            return [()] * len(rows)
        pairs = zip(run.driven_status[rows].tolist(), run.driven_setting[rows].tolist(), strict=True)
        return [driven_actions(self.network, run.outputs.driven, *pair) for pair in pairs]

    def snapshots(
        self, like: Response, rows: Sequence[int], levels: Floats, settings: Floats, times: Sequence[int] = ()
    ) -> Response:
        """Solve some rows of a run again, with other tank levels, settings or times."""
        vector, run = like.vector, like.run
        times, demand = times or run.times[rows].tolist(), vector.scope.case.demand
        factors = [next((factor for since, factor in reversed(demand) if since <= t), 1.0) for t in times]
        states = States(times, levels, settings, self.driven_states(run, rows))
        probe = self._engines.probe(run.outputs.junctions)
        with self.evaluator.allowance.spending(len(times) / self.steps_in_a_run, self._skeletons.effort):
            probe.raise_max_levels(vector.working_set.guarded & self.stretchable)
            solved = probe.snapshots(states, run.outputs, factors)
        return vector.read(solved)

    def solved(self, states: States) -> Run:
        """Snapshots under the forecast, with no limit read from them."""
        probe = self._engines.probe()
        with self.evaluator.allowance.spending(
            len(states.times) / self.steps_in_a_run, self._skeletons.effort
        ):
            return probe.snapshots(states, self.outputs(), [1.0] * len(states.times))

    def stages(self, states: States, outputs: Outputs, until: int) -> tuple[Run, Floats]:
        """Run states on to a later time on the true model. Return their rows and the levels reached."""
        with self.evaluator.allowance.spending(
            len(states.times) * (until - states.times[0]) / self.spec.horizon
        ):
            return self._stepper.stages(states, outputs, until, self.spec.step)

    def begin(self, allowance: Allowance) -> None:
        """Charge what follows to a task's allowance."""
        self._seconds *= _PACE_MEMORY
        self._work = _PACE_MEMORY * (self._work + self.evaluator.allowance.work)
        self._vectors.clear()
        self.evaluator.allowance, self._began = allowance, time.perf_counter()

    def end(self) -> float:
        """Return the seconds since `begin`."""
        self._seconds += (seconds := time.perf_counter() - self._began)
        return seconds

    def runs_left(self, verifications: float = 0) -> float:
        """How many runs the budget still holds, at the pace so far, once a schedule has been evaluated in
        every case so many times."""
        allowance, cases = self.evaluator.allowance, self.spec.cases
        pace = (self._seconds + time.perf_counter() - self._began) / (self._work + allowance.work + 1)
        by_count = allowance.most - allowance.spent - verifications * len(cases)
        by_clock = (allowance.deadline - time.time()) / max(pace, 1e-9)
        by_clock -= verifications * sum(map(self.evaluator.weight, cases))
        return min(by_count, by_clock / self._skeletons.effort)

    def can_afford(self, runs: float, verifications: float) -> bool:
        return self.runs_left(verifications) >= runs

    def can_try(self, schedules: float, verifications: float) -> bool:
        """Whether a descent can still try so many schedules, each in all of its cases."""
        return self.can_afford(schedules * len(self.first_cases), verifications)
