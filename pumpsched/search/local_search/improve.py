"""One worker's turn at a plan: descend, perturb and descend again, then round and repair the best."""

from dataclasses import dataclass, replace
from math import inf
from random import Random

from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Schedule
from pumpsched.problem.switching import conformed
from pumpsched.search.constraint_vector import WorkingSet
from pumpsched.search.context import SearchContext
from pumpsched.search.descent.descent import Descent
from pumpsched.search.descent.point import DescentOptions, Point
from pumpsched.search.descent.repair import round_and_repair
from pumpsched.search.descent.tuning import (
    HURRIED_REPAIR_RUNS,
    HURRIED_SAFETY,
    REPAIR_RUNS,
    REPAIR_WEIGHT_FACTOR,
    SLIGHT_VIOLATION,
    STUCK_SHARE,
    TOLERANCE,
)
from pumpsched.search.discontinuities import watching_pressure
from pumpsched.search.initialization import Initialization
from pumpsched.search.local_search import tuning
from pumpsched.search.local_search.perturbations import Perturbations
from pumpsched.search.task import Candidate, TaskReport


@dataclass(frozen=True)
class Plan:
    """A schedule worth working on, with the working set and the penalty weight found for it."""

    schedule: Schedule
    working_set: WorkingSet
    weight: float
    """The penalty on a unit of violation, in cost scales."""
    merit: float = inf
    """In cost scales. After a repair, it is the cost of the repaired schedule."""
    repaired_from: float = inf
    """The merit from which a repair was last tried."""
    settled: bool = False
    descents: int = 0
    """The number of descents in its last turn, not counting the first."""


@dataclass(frozen=True)
class Improve:
    plan: Plan
    mate: Schedule | None
    """Another good schedule, for crossover."""
    initialization: Initialization
    best: Candidate | None
    seed: int
    turn: float
    """Simulations after which no new descent is begun."""
    afresh: bool = False
    """Start from a random schedule that pumps about as much as the plan's."""
    hurried: bool = False
    """One short descent and a repair, so that there is soon an answer."""

    @property
    def simulations(self) -> float:
        return 2 * self.turn + self.initialization.spare_simulations

    def run(self, context: SearchContext, report: TaskReport) -> None:
        if self.best:
            runs, verifications = (
                (tuning.RUNS_TO_BEGIN, 2)
                if self.best.score.feasible
                else (tuning.RUNS_TO_BEGIN_INFEASIBLE, 1)
            )
            report.starved = not context.can_try(runs, verifications)
        if not report.starved:
            _Turn(self, context).take(report)


class _Turn:
    def __init__(self, task: Improve, context: SearchContext) -> None:
        self.task, self.context, self.spec = task, context, context.spec
        self.scale = task.initialization.scale
        self.rng, self.weight = Random(task.seed), task.plan.weight
        ample = max(tuning.AMPLE_RUNS, tuning.RUNS_PER_LINK * len(self.spec.scheduled))
        self.hurried = task.hurried or not context.can_try(ample, 2)
        self.descent = Descent(context, task.initialization.interactions, self.scale, self.hurried)
        self.perturbations = Perturbations(self.spec, task.initialization.interactions, self.rng)
        self.grid = self.spec.resolution if self.spec.resolution > tuning.COARSE_GRID else 1

    def merit(self, point: Point) -> float:
        return self.descent.merit(
            point, tuning.LARGEST_WEIGHT if point.violation > SLIGHT_VIOLATION else self.weight
        )

    def has_time(self) -> bool:
        spent = self.context.evaluator.budget.spent
        return spent < self.task.turn and self.context.can_try(tuning.RUNS_TO_PERTURB, 2)

    def take(self, report: TaskReport) -> None:
        plan = self.task.plan
        if self.task.afresh:
            plan = Plan(
                self.perturbations.fresh(plan.schedule), replace(plan.working_set, cuts=()), plan.weight
            )
        (self.take_hurried if self.hurried else self.take_in_full)(plan, report)

    def take_in_full(self, plan: Plan, report: TaskReport) -> None:
        best = self.visit(plan.schedule, plan.working_set)
        if not plan.settled:
            best = self.let_fill(self.settle(best, self.weight))
        current, descents, settled = best, 0, plan.settled or self.has_time()
        while self.has_time():
            descents += 1
            if point := self.accepted_neighbour(current, best):
                current, best = point, min(best, point, key=self.merit)
        self.hand_in(replace(plan, settled=settled, descents=descents), best, report)

    def take_hurried(self, plan: Plan, report: TaskReport) -> None:
        """One descent, further from the limits than usual, so that the first repair holds."""
        feasible_known = bool(self.task.best and self.task.best.score.feasible)
        working_set = replace(plan.working_set, margin=tuning.HURRIED_MARGIN)
        if any(case.fine for case in self.spec.cases):
            working_set = replace(working_set, clearance=tuning.HURRIED_CLEARANCE)
        best = first = self.visit(plan.schedule, working_set)
        runs_to_settle = len(self.spec.scheduled) * (1 if feasible_known else tuning.RUNS_PER_LINK)
        if plan.settled:
            best = min(first, self.accepted_neighbour(first, first) or first, key=self.merit)
        elif first.violation > SLIGHT_VIOLATION and not self.context.can_try(runs_to_settle, 0):
            best = self.descent.descend(first, self.heading_for_feasibility())
        elif (best := self.settle(first, self.weight)).violation >= SLIGHT_VIOLATION:
            best = self.let_fill(best)
        gain = self.merit(first) - self.merit(best)
        settled = gain < tuning.HURRIED_TOLERANCE if feasible_known else plan.settled
        self.hand_in(replace(plan, settled=settled, descents=int(plan.settled)), best, report)
        usual = replace(
            report.leads[0].working_set, clearance=self.task.plan.working_set.clearance, margin=0.0
        )
        report.leads[0] = replace(report.leads[0], working_set=usual)

    def accepted_neighbour(self, current: Point, best: Point) -> Point | None:
        """Where a perturbation and a descent lead, unless that is too far uphill."""
        may_climb = self.merit(current) - self.merit(best) < tuning.FURTHEST_UPHILL
        to_accept = self.merit(current) + tuning.TEMPERATURE * self.rng.expovariate(1) * may_climb
        perturbed = self.perturbed(current)
        point = self.settle(perturbed, self.weight / self.rng.choice(tuning.WEIGHT_DIVISORS), to_accept)
        return point if self.merit(point) < to_accept else None

    def hand_in(self, plan: Plan, best: Point, report: TaskReport) -> None:
        """Report the plan at its best point, and repair that if it could be the cheapest of all."""
        known, merit = self.task.best, self.merit(best)
        if not plan.settled:
            merit = self.descent.merit(best, 2 * self.weight)
        repaired_before = abs(merit - plan.repaired_from) < TOLERANCE
        lead = replace(plan, schedule=best.schedule, working_set=best.working_set, weight=self.weight)
        report.leads.append(lead if repaired_before else replace(lead, merit=merit))
        to_beat = known.score.cost if known and known.score.feasible else inf
        if (
            merit < to_beat / self.scale - TOLERANCE
            and not (repaired_before and self.rng.random() < tuning.REPEAT_REPAIR_SKIP_CHANCE)
            and not self.better_to_start_again(best)
        ):
            working_set, cost = round_and_repair(self.descent, best, self.weight, to_beat, self.rng, report)
            repaired = min(
                cost / self.scale,
                self.merit_if_beyond_repair(merit, report.best),
                plan.merit if repaired_before else inf,
            )
            settled = plan.settled and working_set == best.working_set
            report.leads[0] = replace(
                lead, working_set=working_set, merit=repaired, repaired_from=merit, settled=settled
            )

    def merit_if_beyond_repair(self, merit: float, nearest: Candidate | None) -> float:
        """A gross violation that only the evaluator sees must count, or its plan would lead for ever."""
        if nearest and nearest.score.violation > tuning.GROSS_VIOLATION:
            merit = max(merit, nearest.score.cost / self.scale + self.weight * nearest.score.violation)
        return merit + tuning.FAILED_REPAIR_PENALTY

    def better_to_start_again(self, point: Point) -> bool:
        gross = self.hurried and point.violation > tuning.GROSS_VIOLATION
        return gross and self.context.can_try(tuning.AMPLE_RUNS, 2)

    def visit(self, schedule: Schedule, working_set: WorkingSet) -> Point:
        return self.descent.visit(conformed(self.spec, schedule, self.grid), working_set)

    def options(self, weight: float, to_accept: float = inf) -> DescentOptions:
        return DescentOptions(
            weight,
            max(tuning.FIRST_RADIUS, self.grid),
            self.grid,
            steps=tuning.MOST_STEPS,
            openings=True,
            tolerance=tuning.HURRIED_TOLERANCE if self.hurried else TOLERANCE,
            to_beat=to_accept,
            until=2 * self.task.turn,
            reserve=HURRIED_REPAIR_RUNS if self.hurried else REPAIR_RUNS,
        )

    def heading_for_feasibility(self) -> DescentOptions:
        """With fewer runs than links, a descent that also lowers the cost would not reach the limits."""
        return replace(
            self.options(REPAIR_WEIGHT_FACTOR * self.weight),
            radius=max(tuning.LATER_RADIUS // 2, self.grid),
            least_change=True,
            enough=SLIGHT_VIOLATION / 2,
            safety=HURRIED_SAFETY,
        )

    def settle(self, point: Point, weight: float, to_accept: float = inf) -> Point:
        """Descend, and raise the penalty weight until no violation is left."""
        options = self.options(weight, to_accept)
        options = (
            replace(options, firmness=tuning.FIRST_FIRMNESS)
            if to_accept == inf
            else replace(options, radius=max(tuning.LATER_RADIUS, self.grid))
        )
        may_drop_cuts, left_before = True, inf
        while True:
            point = self.descent.descend(point, options)
            if point.working_set.shave:
                point = self.visit(point.schedule, replace(point.working_set, shave=None))
            elif self.descent.merit(point, options.weight) > to_accept or not self.descent.may_go_on(options):
                return point
            elif (working_set := self.watching_low_pressure(point)) != point.working_set:
                point = self.visit(point.schedule, working_set)
            elif (
                point.violation * options.weight < tuning.NOTABLE_MERIT
                or (self.hurried and point.violation < SLIGHT_VIOLATION)
                or (self.hurried and point.violation > STUCK_SHARE * left_before)
                or options.weight >= tuning.LARGEST_WEIGHT
            ):
                return point
            elif point.working_set.cuts and options.weight > 2 * self.weight and may_drop_cuts:
                # Cuts are only guesses, and together they may leave no way to be feasible.
                point, may_drop_cuts = self.visit(point.schedule, replace(point.working_set, cuts=())), False
            else:
                left_before = point.violation
                options = replace(
                    options,
                    risky_starts=True,
                    weight=options.weight * tuning.WEIGHT_GROWTH,
                    radius=max(tuning.LATER_RADIUS, self.grid),
                )
                if to_accept == inf:
                    self.weight = min(
                        options.weight, tuning.MOST_KEPT_GROWTH * self.task.initialization.weight
                    )

    def perturbed(self, point: Point) -> Point:
        rng, schedule, working_set = self.rng, point.schedule, point.working_set
        if working_set.cuts and rng.random() < tuning.DROP_CUTS_CHANCE:
            working_set = replace(working_set, cuts=())
        choice = rng.random()
        if choice < tuning.LONG_STEP_BELOW:
            radius = max(round(HOUR * rng.uniform(*tuning.LONG_STEP_HOURS)), self.grid)
            schedule = self.descent.long_step(point, replace(self.options(self.weight), radius=radius))
        elif choice < tuning.SPARE_START_BELOW:
            schedule = self.descent.descend(
                point, replace(self.options(self.weight), spare_starts=1, steps=tuning.SPARE_START_STEPS)
            ).schedule
        elif choice < tuning.TOGGLE_GUARD_BELOW and (tanks := self.nearly_full(point)):
            working_set = replace(working_set, guarded=working_set.guarded ^ {rng.choice(tanks)})
        elif choice > tuning.SHAVE_PEAK_ABOVE and (shave := self.peak_cap(point)):
            working_set = replace(working_set, shave=shave)
        else:
            schedule = self.perturbations.perturb(schedule, self.task.mate)
        return self.visit(schedule, working_set)

    def nearly_full(self, point: Point) -> list[str]:
        """The tanks that come near their maximum level, and could fill with no harm done."""
        tanks = zip(self.context.network.tanks, point.trials[0].response.run.level.max(axis=0), strict=True)
        may_fill = self.task.initialization.interactions.may_fill
        return [
            t.id for t, top in tanks if t.id in may_fill and top > t.max_level - tuning.NEARLY_FULL * t.range
        ]

    def let_fill(self, point: Point) -> Point:
        """Try without the guards: they keep the cost smooth, but a full tank sends water on to the next."""
        held_back = point.working_set.guarded.intersection(self.nearly_full(point))
        if not held_back or not self.descent.may_go_on(self.options(self.weight)):
            return point
        released = self.visit(
            point.schedule, replace(point.working_set, guarded=point.working_set.guarded - held_back)
        )
        released = self.settle(released, self.weight)
        return released if self.merit(released) < self.merit(point) - tuning.NOTABLE_MERIT else point

    def peak_cap(self, point: Point) -> tuple[int, float] | None:
        """A peak charge, and a power under its peak. A peak falls by jumps, which have no slope to follow."""
        response, charges = point.trials[0].response, self.context.evaluator.costs.peaks
        if not charges:
            return None
        place = self.rng.randrange(len(charges))
        peak = charges[place].charge.already_kw - response.least_slack[place - len(charges)]
        return (place, float(peak * self.rng.uniform(*tuning.SHAVED_PEAK_SHARE))) if peak > 0 else None

    def watching_low_pressure(self, point: Point) -> WorkingSet:
        working_set = point.working_set
        for case, trial in zip(point.cases, point.trials, strict=True):
            if trial.violation:
                working_set = watching_pressure(
                    self.context, working_set, point.schedule, case, trial.response.run
                )
        return working_set
