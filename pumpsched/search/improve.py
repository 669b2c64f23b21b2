"""One worker's turn at a plan: descend, kick and descend again, then land the best on the true model."""

from dataclasses import dataclass, replace
from math import inf
from random import Random

import numpy as np

from pumpsched.clock import HOUR, MINUTE
from pumpsched.problem.bench import Bench
from pumpsched.problem.gauge import View
from pumpsched.problem.judge import Verdict, score
from pumpsched.problem.pump_rules import conform
from pumpsched.problem.survey import Survey
from pumpsched.schedule import Schedule
from pumpsched.search.descent import Descent, Pace, Point
from pumpsched.search.kicks import Kicker
from pumpsched.search.task import Candidate, Report

FIRST_WEIGHT, _MOST_WEIGHT = 3.0, 200.0
_TOLERANCE = 3e-5
_COARSE_GRID = 5 * MINUTE
_NEW_JUNCTIONS, _MOST_JUNCTIONS = 3, 30


@dataclass(frozen=True)
class Plan:
    """A schedule worth working on, and what has been learnt about looking at it."""

    schedule: Schedule
    view: View
    weight: float = FIRST_WEIGHT
    merit: float = inf
    """In cost scales. After a landing it is what that cost."""
    landed_from: float = inf
    """The merit from which a landing was last tried."""
    settled: bool = False
    descents: int = 0
    """How many the last turn made."""


@dataclass(frozen=True)
class Improve:
    plan: Plan
    mate: Schedule | None
    survey: Survey
    scale: float
    to_beat: Candidate | None
    seed: int
    turn: float
    """Simulations after which no new descent is begun."""
    afresh: bool = False

    @property
    def simulations(self) -> float:
        return 3 * self.turn + 100

    def run(self, bench: Bench, report: Report) -> None:
        _Turn(self, bench, report).take()


class _Turn:
    def __init__(self, task: Improve, bench: Bench, report: Report) -> None:
        self.task, self.bench, self.report, self.brief = task, bench, report, bench.brief
        self.rng, self.weight = Random(task.seed), task.plan.weight
        self.descent, self.kicker = (
            Descent(bench, task.survey, task.scale),
            Kicker(self.brief, task.survey, self.rng),
        )
        # On a fine grid it is quicker to move freely and round at the end.
        self.grid = self.brief.resolution if self.brief.resolution > _COARSE_GRID else 1

    def merit(self, point: Point) -> float:
        return self.descent.merit(point, _MOST_WEIGHT if point.miss > 2e-3 else self.weight)

    def has_time(self) -> bool:
        return self.bench.judge.effort.spent < self.task.turn and self.bench.can_afford_proof(3)

    def take(self) -> None:
        task, plan = self.task, self.task.plan
        best = self.visit(self.kicker.fresh(plan.schedule) if task.afresh else plan.schedule, plan.view)
        if task.afresh or not plan.settled:
            best = self.settle(best, self.weight)
        current, descents, settled = best, 0, self.has_time()
        while self.has_time():
            descents += 1
            bar = self.merit(current) + 0.002 * self.rng.expovariate(1) * (
                self.merit(current) - self.merit(best) < 0.01
            )
            point = self.settle(self.kicked(current), self.weight / self.rng.choice((1, 1, 3)), bar)
            if self.merit(point) < bar:
                current = point
                best = min(best, point, key=self.merit)
        merit = self.merit(best)
        lead = Plan(
            best.schedule,
            best.view,
            self.weight,
            merit,
            inf if task.afresh else plan.landed_from,
            settled or plan.settled,
            descents,
        )
        self.report.leads.append(lead)
        if abs(merit - lead.landed_from) < _TOLERANCE:
            self.report.leads[0] = replace(lead, merit=plan.merit)
        elif (
            task.to_beat is None
            or not task.to_beat.score.feasible
            or merit < task.to_beat.score.cost / task.scale - _TOLERANCE
        ):
            landed = self.land(best)
            view = replace(best.view, junctions=landed.view.junctions)
            self.report.leads[0] = replace(
                lead, view=view, merit=self.descent.merit(landed, _MOST_WEIGHT), landed_from=merit
            )

    def visit(self, schedule: Schedule, view: View) -> Point:
        if self.grid > 1:
            schedule = self.conformed(schedule)
        return self.descent.visit(schedule, view, self.brief.priced_cases)

    def conformed(self, schedule: Schedule, grid: int | None = None) -> Schedule:
        return {r.id: conform(r, schedule[r.id], grid or self.brief.resolution) for r in self.brief.scheduled}

    def pace(self, weight: float, bar: float = inf) -> Pace:
        return Pace(
            weight,
            max(HOUR, self.grid),
            self.grid,
            _TOLERANCE,
            steps=40,
            openings=True,
            to_beat=bar,
            until=2 * self.task.turn,
        )

    def settle(self, point: Point, weight: float, bar: float = inf) -> Point:
        """Descend, and weigh the misses more until they go."""
        pace = self.pace(weight, bar)
        while True:
            point = self.descent.descend(point, pace)
            if point.view.shave:
                point = self.visit(point.schedule, replace(point.view, shave=None))
            elif self.descent.merit(point, pace.weight) > bar or self.bench.judge.effort.spent > pace.until:
                return point
            elif (wider := self.watching_low_pressure(point)) is not point:
                point = wider
            elif point.miss * pace.weight < 10 * _TOLERANCE or pace.weight >= _MOST_WEIGHT:
                return point
            else:
                pace = replace(pace, weight=pace.weight * 4, radius=max(HOUR // 2, self.grid))
                if bar == inf:
                    self.weight = min(pace.weight, 4 * FIRST_WEIGHT)

    def kicked(self, point: Point) -> Point:
        rng, schedule, view = self.rng, point.schedule, point.view
        choice = rng.random()
        if choice < 0.12:
            pace = replace(self.pace(self.weight), radius=max(round(HOUR * rng.uniform(0.5, 3)), self.grid))
            return self.visit(self.descent.leap(point, pace), view)
        if choice < 0.24:
            # With a start to spare the descent shows which runs are wanted most.
            loose = self.descent.descend(point, replace(self.pace(self.weight), spare_starts=1, steps=6))
            return self.visit(self.conformed(loose.schedule, self.grid), view)
        if choice < 0.34 and (tanks := self.brimming(point)):
            return self.visit(schedule, replace(view, guarded=view.guarded ^ {rng.choice(tanks)}))
        if choice > 0.7 and (shave := self.shaving(point)):
            return self.visit(schedule, replace(view, shave=shave))
        return self.visit(self.kicker.kick(schedule, self.task.mate), view)

    def brimming(self, point: Point) -> list[str]:
        """The tanks for which it matters whether they may fill, if any may."""
        highest = point.trials[0].reading.run.level.max(axis=0)
        tanks = zip(self.bench.network.tanks, highest, strict=True)
        near = [
            t.id
            for t, level in tanks
            if level > t.max_level - 0.01 * t.range or t.id not in point.view.guarded
        ]
        return [] if self.brief.limits.forbid_full else near

    def shaving(self, point: Point) -> tuple[int, float] | None:
        """A peak charge, and a power under its peak. A peak falls by jumps, which have no slope to follow."""
        reading, charges = point.trials[0].reading, self.brief.rates.peak_charges
        if not charges:
            return None
        place = self.rng.randrange(len(charges))
        peak = charges[place][0].already_kw - reading.least_slack[place - len(charges)]
        return (place, float(peak * self.rng.uniform(0.5, 0.97))) if peak > 0 else None

    def watching_low_pressure(self, point: Point) -> Point:
        """EPANET's warning says that some pressure is negative. Only a full run says where."""
        for case, trial in zip(point.cases, point.trials, strict=True):
            if (trial.reading.run.warnings == 6).any() and point.miss:
                view = self.watching(
                    point.view, self.bench.judge.verdict(point.schedule, case, self.bench.judge.full_watch)
                )
                if view != point.view:
                    return self.descent.visit(point.schedule, view, point.cases)
        return point

    def watching(self, view: View, verdict: Verdict) -> View:
        broken = sorted((each for each in verdict.margins() if not each.ok), key=lambda each: each.margin)
        named = (each.item.removeprefix("junction ") for each in broken if each.item.startswith("junction "))
        new = [
            name for name in dict.fromkeys(named) if name not in self.bench.watch(view.junctions).junctions
        ]
        room = min(_NEW_JUNCTIONS, _MOST_JUNCTIONS - len(view.junctions))
        return replace(view, junctions=(*view.junctions, *new[:room]))

    def land(self, point: Point) -> Point:
        """Put the schedule on its grid and inside its limits, and have the judge confirm it in every case.

        What the judge finds wrong is added to what the descent watches, and it tries again.
        """
        judge, grid, descent = self.bench.judge, self.brief.resolution, self.descent
        point = descent.visit(self.conformed(point.schedule), point.view, point.cases)
        pace = Pace(10 * self.weight, max(5 * MINUTE, grid), grid, _TOLERANCE, steps=8, must_land=True)
        for _ in range(6):
            point = descent.descend(point, pace)
            last_chance = not self.bench.can_afford_proof(2)
            if point.miss and pace.weight < 10 * _MOST_WEIGHT and not last_chance:
                pace = replace(pace, weight=10 * pace.weight, safety=4 * pace.safety)
                descent.slopes.forget()
                continue
            to_beat = self.task.to_beat
            if (
                to_beat
                and to_beat.score.feasible
                and (
                    point.miss
                    or point.cost >= to_beat.score.cost + 2e-3 * self.task.scale * (len(point.shares) > 1)
                )
            ):
                return point
            verdicts = judge.verdicts(point.schedule)
            self.report.offer(Candidate(point.schedule, score(verdicts)))
            failed = next((verdict for verdict in verdicts if verdict.miss), None)
            if failed is None:
                return replace(point, cost=score(verdicts).cost, trials=())
            if point.miss or last_chance:
                break
            if failed.run.watch != judge.full_watch and (failed.run.warnings == 6).any():
                failed = judge.verdict(point.schedule, failed.case, judge.full_watch)
            view, cases = self.watching(point.view, failed), tuple(dict.fromkeys((*point.cases, failed.case)))
            if (view, cases) == (point.view, point.cases):
                view, pace = (
                    replace(view, clearance=5 * view.clearance),
                    replace(pace, safety=10 * pace.safety),
                )
            point = descent.visit(point.schedule, view, cases)
        return point if point.miss else replace(point, cost=point.cost + 0.02 * self.task.scale)
