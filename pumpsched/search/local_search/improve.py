"""One worker's turn at a plan: descend, perturb and descend again, then round and repair the best."""

from dataclasses import dataclass, replace
from math import inf
from random import Random

from pumpsched._util.clock import HOUR, MINUTE
from pumpsched.decisions.schedule import Schedule
from pumpsched.problem.switching import conformed
from pumpsched.search.constraint_vector import WorkingSet
from pumpsched.search.context import SearchContext
from pumpsched.search.descent.descent import Descent
from pumpsched.search.descent.point import TOLERANCE, DescentOptions, Point
from pumpsched.search.descent.repair import REPAIR_RUNS, round_and_repair
from pumpsched.search.discontinuities import watching_pressure
from pumpsched.search.initialization import Initialization
from pumpsched.search.local_search.perturbations import Perturbations
from pumpsched.search.task import Candidate, TaskReport

_HEAVIEST = 200.0
_COARSE_GRID = 15 * MINUTE
_TEMPERATURE, _FURTHEST_UPHILL, _FAILED_REPAIR = 0.002, 0.01, 0.02  # In cost scales.
_SLIGHT_VIOLATION = 2e-3


@dataclass(frozen=True)
class Plan:
    """A schedule worth working on, and what has been learnt about looking at it."""

    schedule: Schedule
    working_set: WorkingSet
    weight: float
    """Of a unit of violation, in cost scales."""
    merit: float = inf
    """In cost scales. After a repair it is what that cost."""
    repaired_from: float = inf
    """The merit from which a repair was last tried."""
    settled: bool = False
    descents: int = 0
    """How many its last turn made after the first."""


@dataclass(frozen=True)
class Improve:
    plan: Plan
    mate: Schedule | None
    """Another good schedule, to borrow from."""
    initialization: Initialization
    best: Candidate | None
    seed: int
    turn: float
    """Simulations after which no new descent is begun."""
    afresh: bool = False
    """Start from a random schedule that pumps about as much as the plan's."""

    @property
    def simulations(self) -> float:
        return 2 * self.turn + 100

    def run(self, context: SearchContext, report: TaskReport) -> None:
        if self.best:  # With nothing feasible yet, even a few runs are worth a try.
            runs, verifications = (REPAIR_RUNS + 3, 2) if self.best.score.feasible else (4, 1)
            report.starved = not context.can_afford(runs, verifications)
        if not report.starved:
            _Turn(self, context).take(report)


class _Turn:
    def __init__(self, task: Improve, context: SearchContext) -> None:
        self.task, self.context, self.spec, self.scale = (
            task,
            context,
            context.spec,
            task.initialization.scale,
        )
        self.rng, self.weight = Random(task.seed), task.plan.weight
        self.descent = Descent(context, task.initialization.interactions, self.scale)
        self.perturbations = Perturbations(self.spec, task.initialization.interactions, self.rng)
        # On a fine grid it is quicker to move freely and round at the end.
        self.grid = self.spec.resolution if self.spec.resolution > _COARSE_GRID else 1

    def merit(self, point: Point) -> float:
        return self.descent.merit(point, _HEAVIEST if point.violation > _SLIGHT_VIOLATION else self.weight)

    def has_time(self) -> bool:
        return self.context.evaluator.budget.spent < self.task.turn and self.context.can_afford(
            REPAIR_RUNS + 5, 2
        )

    def take(self, report: TaskReport) -> None:
        task, plan = self.task, self.task.plan
        if task.afresh:
            plan = Plan(
                self.perturbations.fresh(plan.schedule), replace(plan.working_set, cuts=()), plan.weight
            )
        best = self.visit(plan.schedule, plan.working_set)
        if not plan.settled:
            best = self.let_fill(self.settle(best, self.weight))
        current, descents, settled = best, 0, plan.settled or self.has_time()
        while self.has_time():
            descents += 1
            may_climb = self.merit(current) - self.merit(best) < _FURTHEST_UPHILL
            bar = self.merit(current) + _TEMPERATURE * self.rng.expovariate(1) * may_climb
            point = self.settle(self.perturbed(current), self.weight / self.rng.choice((1, 1, 3)), bar)
            if self.merit(point) < bar:
                current, best = point, min(best, point, key=self.merit)
        merit = self.merit(best) if settled else self.descent.merit(best, 2 * self.weight)
        report.leads.append(
            lead := Plan(
                best.schedule, best.working_set, self.weight, merit, plan.repaired_from, settled, descents
            )
        )
        to_beat = task.best.score.cost if task.best and task.best.score.feasible else inf
        repaired_before = abs(merit - plan.repaired_from) < TOLERANCE
        if repaired_before:
            report.leads[0] = lead = replace(lead, merit=plan.merit)
        if merit < to_beat / self.scale - TOLERANCE and not (repaired_before and self.rng.random() < 0.5):
            working_set, cost = round_and_repair(self.descent, best, self.weight, to_beat, self.rng, report)
            repaired = min(cost / self.scale, merit + _FAILED_REPAIR, plan.merit if repaired_before else inf)
            settled &= working_set == best.working_set
            report.leads[0] = replace(
                lead, working_set=working_set, merit=repaired, repaired_from=merit, settled=settled
            )

    def visit(self, schedule: Schedule, working_set: WorkingSet) -> Point:
        return self.descent.visit(
            conformed(self.spec, schedule, self.grid), working_set, self.spec.priced_cases
        )

    def options(self, weight: float, bar: float = inf) -> DescentOptions:
        return DescentOptions(
            weight,
            max(HOUR, self.grid),
            self.grid,
            steps=40,
            openings=True,
            to_beat=bar,
            until=2 * self.task.turn,
            reserve=REPAIR_RUNS,
        )

    def settle(self, point: Point, weight: float, bar: float = inf) -> Point:
        """Descend, and weigh the violations more until they go."""
        options = self.options(weight, bar)
        options = (
            replace(options, firmness=4) if bar == inf else replace(options, radius=max(HOUR // 2, self.grid))
        )
        may_drop_cuts = True
        while True:
            point = self.descent.descend(point, options)
            if point.working_set.shave:
                point = self.visit(point.schedule, replace(point.working_set, shave=None))
            elif self.descent.merit(point, options.weight) > bar or not self.descent.may_go_on(options):
                return point
            elif (working_set := self.watching_low_pressure(point)) != point.working_set:
                point = self.visit(point.schedule, working_set)
            elif point.violation * options.weight < 10 * TOLERANCE or options.weight >= _HEAVIEST:
                return point
            elif point.working_set.cuts and options.weight > 2 * self.weight and may_drop_cuts:
                # Cuts are only guesses, and together they may leave no way to be feasible.
                point, may_drop_cuts = self.visit(point.schedule, replace(point.working_set, cuts=())), False
            else:
                options = replace(options, weight=options.weight * 4, radius=max(HOUR // 2, self.grid))
                if bar == inf:
                    self.weight = min(options.weight, 4 * self.task.initialization.weight)

    def perturbed(self, point: Point) -> Point:
        rng, schedule, working_set = self.rng, point.schedule, point.working_set
        if working_set.cuts and rng.random() < 0.3:
            working_set = replace(working_set, cuts=())
        choice = rng.random()
        if choice < 0.08:
            radius = max(round(HOUR * rng.uniform(0.5, 3)), self.grid)
            schedule = self.descent.leap(point, replace(self.options(self.weight), radius=radius))
        elif choice < 0.12:
            # With a start to spare, a descent shows which runs are wanted most.
            schedule = self.descent.descend(
                point, replace(self.options(self.weight), spare_starts=1, steps=6)
            ).schedule
        elif choice < 0.19 and (tanks := self.brimming(point)):
            working_set = replace(working_set, guarded=working_set.guarded ^ {rng.choice(tanks)})
        elif choice > 0.7 and (shave := self.shaving(point)):
            working_set = replace(working_set, shave=shave)
        else:
            schedule = self.perturbations.perturb(schedule, self.task.mate)
        return self.visit(schedule, working_set)

    def brimming(self, point: Point) -> list[str]:
        """The tanks that come near their rim, and could fill with no harm done."""
        tanks = zip(self.context.network.tanks, point.trials[0].response.run.level.max(axis=0), strict=True)
        may_fill = self.task.initialization.interactions.may_fill
        return [t.id for t, top in tanks if t.id in may_fill and top > t.max_level - 0.01 * t.range]

    def let_fill(self, point: Point) -> Point:
        """A guarded tank is smoother to descend on, but one that shuts sends its water on to the next."""
        held_back = point.working_set.guarded.intersection(self.brimming(point))
        if not held_back or not self.descent.may_go_on(self.options(self.weight)):
            return point
        released = self.visit(
            point.schedule, replace(point.working_set, guarded=point.working_set.guarded - held_back)
        )
        released = self.settle(released, self.weight)
        return released if self.merit(released) < self.merit(point) - 10 * TOLERANCE else point

    def shaving(self, point: Point) -> tuple[int, float] | None:
        """A peak charge, and a power under its peak. A peak falls by jumps, which have no slope to follow."""
        response, charges = point.trials[0].response, self.context.evaluator.costs.peaks
        if not charges:
            return None
        place = self.rng.randrange(len(charges))
        peak = charges[place].charge.already_kw - response.least_slack[place - len(charges)]
        return (place, float(peak * self.rng.uniform(0.5, 0.97))) if peak > 0 else None

    def watching_low_pressure(self, point: Point) -> WorkingSet:
        working_set = point.working_set
        for case, trial in zip(point.cases, point.trials, strict=True):
            if trial.violation:
                working_set = watching_pressure(
                    self.context, working_set, point.schedule, case, trial.response.run
                )
        return working_set
