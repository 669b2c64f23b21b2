"""One worker's turn at a plan: descend, kick and descend again, then land the best on the true model."""

from dataclasses import dataclass, replace
from math import inf
from random import Random

from pumpsched.clock import HOUR, MINUTE
from pumpsched.problem.bench import Bench
from pumpsched.problem.gauge import View
from pumpsched.problem.pump_rules import conformed
from pumpsched.schedule import Schedule
from pumpsched.search.bearings import Bearings
from pumpsched.search.cliffs import minding_pressure
from pumpsched.search.descent import Descent
from pumpsched.search.kicks import Kicker
from pumpsched.search.landing import LANDING_RUNS, land
from pumpsched.search.point import TOLERANCE, Pace, Point
from pumpsched.search.task import Candidate, Report

_HEAVIEST = 200.0
_COARSE_GRID = 15 * MINUTE
_TEMPERATURE, _FURTHEST_UPHILL, _FAILED_LANDING = 0.002, 0.01, 0.02  # In cost scales.
_SLIGHT_MISS = 2e-3


@dataclass(frozen=True)
class Plan:
    """A schedule worth working on, and what has been learnt about looking at it."""

    schedule: Schedule
    view: View
    weight: float
    """Of a unit of miss, in cost scales."""
    merit: float = inf
    """In cost scales. After a landing it is what that cost."""
    landed_from: float = inf
    """The merit from which a landing was last tried."""
    settled: bool = False
    descents: int = 0
    """How many its last turn made after the first."""


@dataclass(frozen=True)
class Improve:
    plan: Plan
    mate: Schedule | None
    """Another good schedule, to borrow from."""
    bearings: Bearings
    best: Candidate | None
    seed: int
    turn: float
    """Simulations after which no new descent is begun."""
    afresh: bool = False
    """Start from a random schedule that pumps about as much as the plan's."""

    @property
    def simulations(self) -> float:
        return 2 * self.turn + 100

    def run(self, bench: Bench, report: Report) -> None:
        if self.best:  # With nothing feasible yet, even a few runs are worth a try.
            runs, proofs = (LANDING_RUNS + 3, 2) if self.best.score.feasible else (4, 1)
            report.starved = not bench.can_afford(runs, proofs)
        if not report.starved:
            _Turn(self, bench).take(report)


class _Turn:
    def __init__(self, task: Improve, bench: Bench) -> None:
        self.task, self.bench, self.brief, self.scale = task, bench, bench.brief, task.bearings.scale
        self.rng, self.weight = Random(task.seed), task.plan.weight
        self.descent = Descent(bench, task.bearings.survey, self.scale)
        self.kicker = Kicker(self.brief, task.bearings.survey, self.rng)
        # On a fine grid it is quicker to move freely and round at the end.
        self.grid = self.brief.resolution if self.brief.resolution > _COARSE_GRID else 1

    def merit(self, point: Point) -> float:
        return self.descent.merit(point, _HEAVIEST if point.miss > _SLIGHT_MISS else self.weight)

    def has_time(self) -> bool:
        return self.bench.judge.effort.spent < self.task.turn and self.bench.can_afford(LANDING_RUNS + 5, 2)

    def take(self, report: Report) -> None:
        task, plan = self.task, self.task.plan
        if task.afresh:
            plan = Plan(self.kicker.fresh(plan.schedule), replace(plan.view, fences=()), plan.weight)
        best = self.visit(plan.schedule, plan.view)
        if not plan.settled:
            best = self.let_fill(self.settle(best, self.weight))
        current, descents, settled = best, 0, plan.settled or self.has_time()
        while self.has_time():
            descents += 1
            may_climb = self.merit(current) - self.merit(best) < _FURTHEST_UPHILL
            bar = self.merit(current) + _TEMPERATURE * self.rng.expovariate(1) * may_climb
            point = self.settle(self.kicked(current), self.weight / self.rng.choice((1, 1, 3)), bar)
            if self.merit(point) < bar:
                current, best = point, min(best, point, key=self.merit)
        merit = self.merit(best) if settled else self.descent.merit(best, 2 * self.weight)
        report.leads.append(
            lead := Plan(best.schedule, best.view, self.weight, merit, plan.landed_from, settled, descents)
        )
        to_beat = task.best.score.cost if task.best and task.best.score.feasible else inf
        landed_before = abs(merit - plan.landed_from) < TOLERANCE
        if landed_before:
            report.leads[0] = lead = replace(lead, merit=plan.merit)
        if merit < to_beat / self.scale - TOLERANCE and not (landed_before and self.rng.random() < 0.5):
            view, cost = land(self.descent, best, self.weight, to_beat, self.rng, report)
            landed = min(cost / self.scale, merit + _FAILED_LANDING, plan.merit if landed_before else inf)
            settled &= view == best.view
            report.leads[0] = replace(lead, view=view, merit=landed, landed_from=merit, settled=settled)

    def visit(self, schedule: Schedule, view: View) -> Point:
        return self.descent.visit(conformed(self.brief, schedule, self.grid), view, self.brief.priced_cases)

    def pace(self, weight: float, bar: float = inf) -> Pace:
        return Pace(
            weight,
            max(HOUR, self.grid),
            self.grid,
            steps=40,
            openings=True,
            to_beat=bar,
            until=2 * self.task.turn,
            reserve=LANDING_RUNS,
        )

    def settle(self, point: Point, weight: float, bar: float = inf) -> Point:
        """Descend, and weigh the misses more until they go."""
        pace = self.pace(weight, bar)
        pace = replace(pace, firmness=4) if bar == inf else replace(pace, radius=max(HOUR // 2, self.grid))
        may_unfence = True
        while True:
            point = self.descent.descend(point, pace)
            if point.view.shave:
                point = self.visit(point.schedule, replace(point.view, shave=None))
            elif self.descent.merit(point, pace.weight) > bar or not self.descent.may_go_on(pace):
                return point
            elif (view := self.watching_low_pressure(point)) != point.view:
                point = self.visit(point.schedule, view)
            elif point.miss * pace.weight < 10 * TOLERANCE or pace.weight >= _HEAVIEST:
                return point
            elif point.view.fences and pace.weight > 2 * self.weight and may_unfence:
                # Fences are only guesses, and together they may leave no way to be feasible.
                point, may_unfence = self.visit(point.schedule, replace(point.view, fences=())), False
            else:
                pace = replace(pace, weight=pace.weight * 4, radius=max(HOUR // 2, self.grid))
                if bar == inf:
                    self.weight = min(pace.weight, 4 * self.task.bearings.weight)

    def kicked(self, point: Point) -> Point:
        rng, schedule, view = self.rng, point.schedule, point.view
        if view.fences and rng.random() < 0.3:
            view = replace(view, fences=())
        choice = rng.random()
        if choice < 0.08:
            radius = max(round(HOUR * rng.uniform(0.5, 3)), self.grid)
            schedule = self.descent.leap(point, replace(self.pace(self.weight), radius=radius))
        elif choice < 0.12:
            # With a start to spare, a descent shows which runs are wanted most.
            schedule = self.descent.descend(
                point, replace(self.pace(self.weight), spare_starts=1, steps=6)
            ).schedule
        elif choice < 0.19 and (tanks := self.brimming(point)):
            view = replace(view, guarded=view.guarded ^ {rng.choice(tanks)})
        elif choice > 0.7 and (shave := self.shaving(point)):
            view = replace(view, shave=shave)
        else:
            schedule = self.kicker.kick(schedule, self.task.mate)
        return self.visit(schedule, view)

    def brimming(self, point: Point) -> list[str]:
        """The tanks that come near their rim, and could fill with no harm done."""
        tanks = zip(self.bench.network.tanks, point.trials[0].reading.run.level.max(axis=0), strict=True)
        may_fill = self.task.bearings.survey.may_fill
        return [t.id for t, top in tanks if t.id in may_fill and top > t.max_level - 0.01 * t.range]

    def let_fill(self, point: Point) -> Point:
        """A guarded tank is smoother to descend on, but one that shuts sends its water on to the next."""
        held_back = point.view.guarded.intersection(self.brimming(point))
        if not held_back or not self.descent.may_go_on(self.pace(self.weight)):
            return point
        released = self.visit(point.schedule, replace(point.view, guarded=point.view.guarded - held_back))
        released = self.settle(released, self.weight)
        return released if self.merit(released) < self.merit(point) - 10 * TOLERANCE else point

    def shaving(self, point: Point) -> tuple[int, float] | None:
        """A peak charge, and a power under its peak. A peak falls by jumps, which have no slope to follow."""
        reading, charges = point.trials[0].reading, self.brief.rates.peak_charges
        if not charges:
            return None
        place = self.rng.randrange(len(charges))
        peak = charges[place][0].already_kw - reading.least_slack[place - len(charges)]
        return (place, float(peak * self.rng.uniform(0.5, 0.97))) if peak > 0 else None

    def watching_low_pressure(self, point: Point) -> View:
        view = point.view
        for case, trial in zip(point.cases, point.trials, strict=True):
            if trial.miss:
                view = minding_pressure(self.bench, view, point.schedule, case, trial.reading.run)
        return view
