"""Simulate a schedule on the true model, price it, and hold it against every limit."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from statistics import fmean
from typing import Protocol, TypeVar

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY, HOUR, MINUTE
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.errors import InputError
from pumpsched.hydraulics.age import REPEATS_PER_AGE, AgeSimulator, known
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Ages, Outputs, Run
from pumpsched.hydraulics.simulator import SPARE_STEPS, OutOfTime, Simulator
from pumpsched.problem.allowance import Allowance
from pumpsched.problem.constraint import AT_MOST, Constraint, Margin, margins
from pumpsched.problem.constraints import build_constraints
from pumpsched.problem.constraints.pressures import needs_every_customer
from pumpsched.problem.costs import Bill, Costs
from pumpsched.problem.scope import Scope
from pumpsched.problem.start_gaps import gap_margins
from pumpsched.problem.switching import rule_margins, timelines
from pumpsched.study.specification import END_LEVEL, FORECAST, Case, Excuses, Specification

FAILED = 100.0
"""The miss of a run that does not reach its end."""
PATIENT_STEPS = 30_000
"""Spare steps a day for a run that the user asked about, as opposed to one of a search's candidates."""
_WORST_VIOLATION = 10.0  # A cut-off junction reports an absurd pressure.
_ABOVE_ANY_COST = 1e12
BROKEN_RULE = 0.1
_FAR_TOO_OLD = 10  # Times a limit on age. Stagnant water would never settle.


@dataclass(frozen=True)
class Problem:
    """All that a search needs, as data that can be sent to another process or machine."""

    plant: Plant
    spec: Specification
    driven: tuple[str, ...] = ()
    """The links that the model's remaining controls act on."""
    ruled_tanks: tuple[str, ...] = ()
    """The tanks that its remaining rules look at."""


@dataclass(frozen=True)
class Evaluation:
    """One run, evaluated."""

    spec: Specification
    case: Case
    run: Run
    limits: Sequence[Constraint]
    timelines: Sequence[Timeline]
    bill: Bill

    @cached_property
    def violation(self) -> float:
        """How far the run is from feasible: 0 if it is."""
        if self.run.failure:
            return FAILED * (2 - int(self.run.times[-1]) / self.spec.horizon)
        hydraulic = sum(
            min(float(limit.violations(self.run).sum()), _WORST_VIOLATION) for limit in self.limits
        )
        return hydraulic + BROKEN_RULE * sum(not margin.ok for margin in self.rule_margins())

    def rule_margins(self) -> list[Margin]:
        spec, case = self.spec, str(self.case)
        pairs = list(zip(spec.links, self.timelines, strict=True))
        own = (each for pair in pairs for each in rule_margins(*pair, spec, case))
        return [*own, *gap_margins(spec, {rules.id: timeline for rules, timeline in pairs}, case)]

    def margins(self) -> list[Margin]:
        if self.run.failure:
            halt = int(self.run.times[-1])
            return [Margin(self.run.failure, "", 1, 0, -1, "", False, halt, str(self.case), is_fault=True)]
        hydraulic = [each for limit in self.limits for each in margins(limit, self.run, str(self.case))]
        return hydraulic + self.rule_margins()

    def to_excuse(self) -> Excuses:
        """What this run gets wrong that 'as-today' lets another get wrong too."""
        excusable = (limit for limit in self.limits if limit.excusable)
        found = (each for limit in excusable for each in margins(limit, self.run, ""))
        return {
            (each.limit, each.item): each.value
            for each in found
            if not each.ok or (each.margin < 0 and each.limit == END_LEVEL)
        }


def combined_excuses(evaluations: Sequence[Evaluation], *, in_all: bool) -> Excuses:
    """What any of these runs gets wrong, at its worst. With `in_all`, what they all do, at its mildest."""
    senses = {limit.name: limit.sense for each in evaluations for limit in each.limits}
    values = defaultdict(list)
    for key, value in (item for each in evaluations for item in each.to_excuse().items()):
        values[key].append(value)
    return {
        key: sorted(found, reverse=senses[key[0]] == AT_MOST)[-in_all]
        for key, found in values.items()
        if not in_all or len(found) == len(evaluations)
    }


@dataclass(frozen=True, order=True)
class Score:
    """A schedule's standing over all its cases. The lesser is the better."""

    violation: float
    cost: float

    @property
    def feasible(self) -> bool:
        return self.violation == 0

    @property
    def penalised(self) -> float:
        """One number that orders schedules the same way."""
        return self.cost if self.feasible else _ABOVE_ANY_COST * (1 + self.violation)


def objective(spec: Specification, costs: Iterable[float]) -> float:
    """What is minimized, given the cost under each demand scenario."""
    return max(costs) if spec.minimize_worst else fmean(costs)


def score(evaluations: Sequence[Evaluation]) -> Score:
    costs = [evaluation.bill.cost for evaluation in evaluations if not evaluation.case.fine]
    return Score(
        sum(evaluation.violation for evaluation in evaluations), objective(evaluations[0].spec, costs)
    )


class _Violating(Protocol):
    @property
    def violation(self) -> float: ...


Outcome = TypeVar("Outcome", bound=_Violating)


def in_each_case(
    spec: Specification, evaluate: Callable[[Case], Outcome], wanted: Callable[[Case], bool] = bool
) -> list[Outcome]:
    """Evaluate every case, but spare the fine runs, which are slow, once one has failed."""
    found: list[Outcome] = []
    for case in spec.cases:
        if not (case.fine and any(each.violation for each in found)) and wanted(case):
            found.append(evaluate(case))
    return found


def least_outputs(problem: Problem) -> Outputs:
    """What the constraints and charges say that they read, and the links that make up the state."""
    network, spec = problem.plant.network, problem.spec
    scope = Scope(network, spec, FORECAST, tuple(spec.limits.node_pressure))
    outputs = Outputs(links=tuple(spec.valves), driven=problem.driven, valves=tuple(spec.valves.values()))
    for name, reads in (
        *((each.name, each.reads) for each in build_constraints(scope)),
        *((each.kind, each.reads) for each in Costs(network, spec).terms),
    ):
        unknown = {*reads.junctions, *reads.heads} - network.nodes.keys()
        if unknown := unknown or {*reads.links, *reads.driven} - network.links.keys():
            raise InputError(f"{name}: the model has nothing with the ID {min(unknown)!r}. Check the study.")
        outputs |= reads
    return outputs


def assess(network: Network, spec: Specification, case: Case, run: Run) -> Evaluation:
    """Evaluate a run that has already been made."""
    pumps = timelines(run, spec.horizon)
    limits = build_constraints(Scope(network, spec, case, run.outputs.junctions))
    return Evaluation(spec, case, run, limits, pumps, Costs(network, spec).bill(run, pumps))


class Evaluator:
    """Holds a problem's model open. Each run is charged to the allowance, which may refuse it."""

    def __init__(
        self, problem: Problem, allowance: Allowance, spare_steps: int = SPARE_STEPS, never_halt: bool = False
    ) -> None:
        self.problem, self.spec, self.network = problem, problem.spec, problem.plant.network
        self.costs, self.allowance = Costs(self.network, self.spec), allowance
        self._simulator = Simulator(problem.plant, never_halt=never_halt)
        self._spare_steps = spare_steps
        self.usual_steps = max(self.spec.horizon // self.spec.step, 1)
        """In a run at the study's step. Each switch adds one, so a search may know better."""
        # The cache must not refer to the evaluator, or the model would stay open until a garbage collection.
        scope = partial(Scope, self.network, self.spec)
        self._limits = lru_cache(32)(lambda case, junctions: build_constraints(scope(case, junctions)))
        self.least_outputs = least_outputs(problem)
        self.all_outputs = self.least_outputs | Outputs(junctions=self.network.customers)
        self.outputs = (
            self.all_outputs
            if needs_every_customer(self.spec)
            else self.least_outputs | Outputs(if_deficient=self.network.customers)
        )

    def step(self, case: Case) -> int:
        return MINUTE if case.fine else self.spec.step

    def weight(self, case: Case) -> float:
        """About how long a case's run takes, against the forecast's. Short steps converge sooner."""
        extra_steps = self.spec.horizon / self.step(case) - self.spec.horizon / self.spec.step
        return 1 + 0.55 * extra_steps / self.usual_steps

    def evaluate(
        self, schedule: Schedule, case: Case = FORECAST, outputs: Outputs | None = None
    ) -> Evaluation:
        """Given `outputs`, it is only the one run: the age of the water is left out."""
        aged, outputs, horizon = case == FORECAST and not outputs, outputs or self.outputs, self.spec.horizon
        with self.allowance.spending(1, self.weight(case)):
            run = self._simulator.simulate(
                schedule,
                outputs,
                horizon,
                self.step(case),
                case.demand,
                self._spare_steps,
                self.allowance.deadline,
            )
            run = self.aged(run, schedule) if aged else run
        pumps = timelines(run, horizon)
        return Evaluation(
            self.spec,
            case,
            run,
            self._limits(case, run.outputs.junctions),
            pumps,
            self.costs.bill(run, pumps),
        )

    def aged(self, run: Run, schedule: Schedule) -> Run:
        """The forecast's run with the age of the water, if that is limited."""
        limits = self.spec.limits.max_ages
        if run.failure or not limits:
            return run
        enough = np.array([_FAR_TOO_OLD * limits.get(tank, 0) for tank in self.network.tank_ids])
        found = self.ages(schedule, enough, self.allowance.deadline)
        if time.time() > self.allowance.deadline:
            needed = max(REPEATS_PER_AGE * max(limits.values()) * HOUR / DAY, 2 * found.days)
            raise OutOfTime(round(self.spec.horizon * found.days / needed))
        # Water that has not been seen to settle cannot be said to keep its limit.
        hours = np.where(known(found), found.hours, np.maximum(found.hours, enough))
        return replace(run, ages=found._replace(hours=hours))

    def ages(self, schedule: Schedule, enough: Floats, deadline: float) -> Ages:
        return self._age_simulator.ages(schedule, self.spec.horizon, self.spec.step, enough, deadline)

    @cached_property
    def _age_simulator(self) -> AgeSimulator:
        return AgeSimulator(self.problem.plant)

    def evaluate_cases(self, schedule: Schedule) -> list[Evaluation]:
        return in_each_case(self.spec, partial(self.evaluate, schedule))
