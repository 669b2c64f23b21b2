"""One iteration on a plan: descend, perturb and descend again, then round and repair the best."""

from dataclasses import dataclass, replace
from math import inf
from random import Random

from pumpsched.decisions.schedule import Schedule
from pumpsched.problem.switching import conformed
from pumpsched.search.constraint_vector import WorkingSet
from pumpsched.search.context import SearchContext
from pumpsched.search.descent.descent import Descent
from pumpsched.search.descent.point import FINE, ROUGH, DescentOptions, Point
from pumpsched.search.descent.repair import round_and_repair
from pumpsched.search.descent.tuning import (
    GROSS_VIOLATION,
    NOTABLE,
    RADIUS,
    SLIGHT_VIOLATION,
    STUCK_SHARE,
    TOLERANCE,
    WEIGHT_GROWTH,
)
from pumpsched.search.discontinuities import watching_pressure
from pumpsched.search.local_search import tuning
from pumpsched.search.local_search.perturbations import Perturbations
from pumpsched.search.plan import Initialization, Plan
from pumpsched.search.task import Candidate, TaskReport


@dataclass(frozen=True)
class Improve:
    """Reports the plan at the best point that it reaches."""

    plan: Plan
    initialization: Initialization
    incumbent: Candidate | None
    seed: int
    length: float
    """Simulations after which no new descent is begun."""
    rough: bool = False
    """Be rough even in an ample budget, so that there is soon an answer."""

    @property
    def simulations(self) -> float:
        return 2 * self.length + self.initialization.spare_simulations

    @property
    def cost_to_beat(self) -> float:
        return self.incumbent.score.cost if self.incumbent and self.incumbent.score.feasible else inf

    def run(self, context: SearchContext, report: TaskReport) -> None:
        if self.cost_to_beat < inf:
            report.starved = not context.can_try(tuning.RUNS_TO_DESCEND + ROUGH.repair_reserve, 2)
        elif self.incumbent:  # With nothing feasible yet, a repair alone is worth a try.
            report.starved = not context.can_try(2, 1)
        if not report.starved:
            _Iteration(self, context).run(report)


class _Iteration:
    def __init__(self, task: Improve, context: SearchContext) -> None:
        self.task, self.context, self.spec = task, context, context.spec
        self.rng, self.weight, self.scale = Random(task.seed), task.plan.weight, task.initialization.scale
        ample = max(tuning.AMPLE_RUNS, tuning.RUNS_PER_LINK * len(self.spec.scheduled))
        self.precision = ROUGH if task.rough or not context.can_try(ample, 2) else FINE
        self.descent = Descent(context, task.initialization.interactions, self.scale, self.precision)
        self.perturbations = Perturbations(self.spec, task.initialization.interactions, self.rng)
        self.grid = self.spec.resolution if self.spec.resolution > tuning.COARSE_GRID else 1

    def run(self, report: TaskReport) -> None:
        plan = self.task.plan
        start = self.visit(plan.schedule, self.with_safety(plan.working_set))
        best = self.best_of_neighbour(start) if plan.converged else self.let_fill(self.converge(start))
        # A rough descent leaves more for a fine one to gain than a perturbation would find.
        converged = self.precision is FINE and (plan.converged or self.has_time())
        while converged and self.has_time():
            best = self.best_of_neighbour(best)
        self.hand_in(replace(plan, converged=converged), best, report)

    def with_safety(self, working_set: WorkingSet) -> WorkingSet:
        clearance = working_set.clearance
        if any(case.fine for case in self.spec.cases):
            clearance = max(clearance, self.precision.clearance)
        return replace(working_set, safety_distance=self.precision.safety_distance, clearance=clearance)

    def without_safety(self, working_set: WorkingSet) -> WorkingSet:
        if self.precision is FINE:  # Any clearance that it has, a repair found necessary.
            return working_set
        return replace(working_set, safety_distance=0.0, clearance=self.task.plan.working_set.clearance)

    def merit(self, point: Point) -> float:
        weight = tuning.LARGEST_WEIGHT if point.violation > SLIGHT_VIOLATION else self.weight
        return self.descent.merit(point, weight)

    def has_time(self) -> bool:
        needed = tuning.RUNS_TO_DESCEND + self.precision.repair_reserve
        return self.context.evaluator.allowance.spent < self.task.length and self.context.can_try(needed, 2)

    def best_of_neighbour(self, point: Point) -> Point:
        """Where a perturbation and a descent lead, if that is better."""
        return min(point, self.converge(self.perturbed(point), self.merit(point)), key=self.merit)

    def hand_in(self, plan: Plan, best: Point, report: TaskReport) -> None:
        """Report the plan at its best point, and repair that if it could be the cheapest of all."""
        # The next descent will remove a violation for less than the largest penalty.
        merit = self.merit(best) if plan.converged else self.descent.merit(best, 2 * self.weight)
        working_set = self.without_safety(best.working_set)
        plan = replace(plan, schedule=best.schedule, working_set=working_set, weight=self.weight)
        to_beat = self.task.cost_to_beat
        if abs(merit - plan.repaired_from) < TOLERANCE:
            report.plans = [plan]
            return
        report.plans = [replace(plan, merit=merit)]
        if merit > to_beat / self.scale - TOLERANCE:
            return
        working_set, cost = round_and_repair(self.descent, best, self.weight, to_beat, report)
        report.plans = [
            replace(
                plan,
                working_set=self.without_safety(working_set),
                merit=cost / self.scale if cost < inf else self.merit_if_beyond_repair(merit, report.best),
                repaired_from=merit,
                converged=plan.converged and working_set == best.working_set,
            )
        ]

    def merit_if_beyond_repair(self, merit: float, nearest: Candidate | None) -> float:
        """A gross violation that only the evaluator sees must count, or its plan would lead for ever."""
        if nearest and nearest.score.violation > GROSS_VIOLATION:
            merit = max(merit, nearest.score.cost / self.scale + self.weight * nearest.score.violation)
        return merit + tuning.FAILED_REPAIR_PENALTY

    def visit(self, schedule: Schedule, working_set: WorkingSet) -> Point:
        return self.descent.visit(conformed(self.spec, schedule, self.grid), working_set)

    def options(self) -> DescentOptions:
        return DescentOptions(
            weight=self.weight,
            radius=max(RADIUS, self.grid),
            grid=self.grid,
            steps=tuning.MOST_STEPS,
            openings=True,
            tolerance=self.precision.tolerance,
            until=2 * self.task.length,
            reserve=self.precision.repair_reserve,
        )

    def converge(self, point: Point, to_beat: float = inf) -> Point:
        """Descend, and raise the penalty weight until no violation is left or the merit passes `to_beat`."""
        options, is_first = self.options(), to_beat == inf
        if is_first:  # It may be far from the optimum.
            options = replace(options, radius=max(tuning.FIRST_RADIUS, self.grid))
        may_drop_cuts, left_before = True, inf
        while True:
            point = self.descent.descend(point, options)
            penalty = point.violation * options.weight
            if point.working_set.peak_cap:
                point = self.visit(point.schedule, replace(point.working_set, peak_cap=None))
            elif self.descent.merit(point, options.weight) > to_beat or not self.descent.may_go_on(options):
                return point
            elif (working_set := self.watching_low_pressure(point)) != point.working_set:
                point = self.visit(point.schedule, working_set)
            elif penalty < NOTABLE * options.tolerance or options.weight >= tuning.LARGEST_WEIGHT:
                return point
            elif self.precision is ROUGH and point.violation > STUCK_SHARE * left_before:
                return point  # Another start is likelier to help than a still higher weight.
            elif point.working_set.cuts and options.weight > self.weight and may_drop_cuts:
                # Cuts are only guesses, and together they may leave no way to be feasible.
                point = self.visit(point.schedule, replace(point.working_set, cuts=()))
                may_drop_cuts = False
            else:
                left_before = point.violation
                weight, radius = WEIGHT_GROWTH * options.weight, max(RADIUS, self.grid)
                options = replace(options, weight=weight, radius=radius, risky_starts=True)
                if is_first:  # Later descents start no higher than this, so that they can cross limits.
                    self.weight = WEIGHT_GROWTH * self.task.initialization.weight

    def perturbed(self, point: Point) -> Point:
        """Mostly the schedule changes. At times the cuts are dropped, or a peak is capped in its place."""
        rng, working_set = self.rng, point.working_set
        if rng.random() < tuning.SPECIAL_CHANCE:
            working_set = replace(working_set, cuts=())
        if rng.random() < tuning.SPECIAL_CHANCE and (cap := self.peak_cap(point)):
            return self.visit(point.schedule, replace(working_set, peak_cap=cap))
        return self.visit(self.perturbations.perturb(point.schedule), working_set)

    def nearly_full(self, point: Point) -> list[str]:
        """The tanks that come near their maximum level, and could fill with no harm done."""
        highest = point.trials[0].response.run.level.max(axis=0)
        may_fill = self.task.initialization.interactions.may_fill
        return [
            tank.id
            for tank, level in zip(self.context.network.tanks, highest, strict=True)
            if tank.id in may_fill and level > tank.max_level - tuning.NEARLY_FULL * tank.range
        ]

    def let_fill(self, point: Point) -> Point:
        """Try without the guards: they keep the cost smooth, but a full tank sends water on to the next."""
        guarded = point.working_set.guarded
        held_back = guarded.intersection(self.nearly_full(point))
        needless = self.precision is ROUGH and point.violation < SLIGHT_VIOLATION
        if needless or not held_back or not self.descent.may_go_on(self.options()):
            return point
        released = self.visit(point.schedule, replace(point.working_set, guarded=guarded - held_back))
        released = self.converge(released)
        return released if self.merit(released) < self.merit(point) - NOTABLE * TOLERANCE else point

    def peak_cap(self, point: Point) -> tuple[int, float] | None:
        """A peak charge, and a power under its peak. A peak falls by jumps, which have no slope to follow."""
        response, charges = point.trials[0].response, self.context.evaluator.costs.peaks
        if not charges:
            return None
        place = self.rng.randrange(len(charges))
        peak = charges[place].charge.already_kw - response.least_slack[place - len(charges)]
        return (place, float(peak * self.rng.uniform(*tuning.PEAK_CAP_SHARE))) if peak > 0 else None

    def watching_low_pressure(self, point: Point) -> WorkingSet:
        working_set = point.working_set
        for case, trial in zip(point.cases, point.trials, strict=True):
            if trial.violation:
                run = trial.response.run
                working_set = watching_pressure(self.context, working_set, point.schedule, case, run)
        return working_set
