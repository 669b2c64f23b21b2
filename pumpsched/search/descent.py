"""Local search: linearise, step by a linear program within a trust region, simulate, and keep what gains."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np

from nonsmooth.smoothing import exponential_max, exponential_weights
from pumpsched.arrays import Floats
from pumpsched.clock import HOUR
from pumpsched.hydraulics.run import Run
from pumpsched.problem.bench import Bench
from pumpsched.problem.gauge import View
from pumpsched.problem.judge import FAILED, objective
from pumpsched.problem.linear import Flip, linearise
from pumpsched.problem.slopes import Slopes
from pumpsched.problem.survey import Survey
from pumpsched.schedule import Schedule
from pumpsched.search.cliffs import fence_between, minding_pressure, minding_runout
from pumpsched.search.moves import Moves, Terrain
from pumpsched.search.point import TOLERANCE, Pace, Point
from pumpsched.search.program import Solver
from pumpsched.search.step import Step
from pumpsched.search.trust import Trust
from pumpsched.study.brief import Case

_SMOOTHING = 1e-3  # Of the cost scale, for the worst of several scenarios.
_CLIFF, _MOST_FENCES = 0.015, 6
_HOPE = 6  # How many more steps like the last are allowed for in reaching a merit to beat.


class Descent:
    def __init__(self, bench: Bench, survey: Survey, scale: float) -> None:
        self.bench, self.scale, self.slopes = bench, scale, Slopes(bench, survey)
        self._terrain, self._solver = Terrain(bench.brief, survey), Solver()
        self._blamed: Counter[Flip] = Counter()
        """In this descent, how often each flip was under way when an unforeseen fault began."""

    def visit(self, schedule: Schedule, view: View, cases: tuple[Case, ...]) -> Point:
        brief, trials = self.bench.brief, tuple(self.bench.trial(schedule, view, case) for case in cases)
        costs = np.array([trial.cost for trial, case in zip(trials, cases, strict=True) if not case.fine])
        cost, weights = float(costs.mean()), np.full(len(costs), 1 / len(costs))
        if brief.minimize_worst and len(costs) > 1:
            tau = _SMOOTHING * self.scale
            cost, weights = exponential_max(costs, tau), exponential_weights(costs, tau)
        shares = (*weights.tolist(), *[0.0] * (len(cases) - len(costs)))
        return Point(schedule, view, cases, trials, cost, objective(brief, costs.tolist()), shares)

    def merit(self, point: Point, weight: float) -> float:
        return point.cost / self.scale + weight * point.miss

    def may_go_on(self, pace: Pace, cases: Sequence[Case] = ()) -> bool:
        proofs = 1 + bool(pace.reserve) + any(case.fine for case in cases)
        return self.bench.judge.effort.spent <= pace.until and self.bench.can_afford(pace.reserve + 2, proofs)

    def descend(self, point: Point, pace: Pace) -> Point:
        """Step until the switches have settled and, if they are allowed, openings have brought nothing."""
        self._blamed.clear()
        trust, settled, opened_in_vain = Trust(pace.radius, pace.grid), False, False
        for count in range(pace.steps):
            opening = pace.openings and not opened_in_vain and (settled or count % 3 == 2)
            if (settled and not opening) or point.miss >= FAILED or not self.may_go_on(pace, point.cases):
                break
            if settled:
                trust = Trust(max(trust.radius, pace.radius / 4), pace.grid)
            moves = self._moves(point, pace, opening)
            if not moves.columns and not moves.retunes:
                break
            before, view = self.merit(point, pace.weight), point.view
            point, foretold = self._stepped(point, moves, pace, trust)
            if point.view != view:
                settled = False
                continue
            gain = before - self.merit(point, pace.weight)
            opened_in_vain = opening and settled and gain < 3 * TOLERANCE
            still_landing = pace.must_land and point.miss > 0 and gain > 0
            settled = max(gain, 0.3 * foretold * (gain > 0)) < TOLERANCE and not still_landing
            if count and before - gain - _HOPE * max(gain, foretold) > pace.to_beat:
                break
        return point

    def leap(self, point: Point, pace: Pace) -> Schedule:
        """One long step taken on trust, which can cross a ridge that a descent would turn back from."""
        moves = self._moves(point, pace, opening=True)
        if not moves.columns:
            return point.schedule
        step, room = self._step(point, moves, pace)
        return step.leads_to(step.best_within(np.minimum(room, pace.radius))[0])

    def fenced(self, safe: Point, fallen: Run) -> View:
        """The safe point's view, with a fence more if the other run has gone over a cliff."""
        view, fence = safe.view, fence_between(self.bench, safe.trials[0].reading.run, fallen)
        if fence is None or fence in view.fences or len(view.fences) >= _MOST_FENCES:
            return view
        return replace(view, fences=(*view.fences, fence))

    def _moves(self, point: Point, pace: Pace, opening: bool) -> Moves:
        hours = range(0, self.bench.brief.horizon, -(-HOUR // pace.grid) * pace.grid)
        return Moves(self._terrain, point.schedule, hours if opening else (), pace.spare_starts)

    def _step(self, point: Point, moves: Moves, pace: Pace) -> tuple[Step, Floats]:
        """The step's model, and how far each of its columns can go at the most."""
        readings = (trial.reading for trial in point.trials)
        linears = [linearise(self.bench, self.slopes, each, moves.flips, moves.retunes) for each in readings]
        own = [column.room * (self._blamed[column.flip] < 2) for column in moves.columns] + moves.speed_room
        room = np.min([np.array(own, dtype=float), *(each.room for each in linears)], axis=0)
        return Step(point, moves, linears, pace, self.scale, self._solver), room

    def _stepped(self, point: Point, moves: Moves, pace: Pace, trust: Trust) -> tuple[Point, float]:
        """Try ever shorter steps. Return a better point, or this in a wiser view, and the gain foretold."""
        step, room = self._step(point, moves, pace)
        radii, shrunk, foretold, fall = trust.radii(moves), 1.0, 0.0, inf
        for _ in range(4):
            reach = np.maximum(radii * shrunk, step.grid)
            amounts, foretold = step.best_within(np.minimum(reach, room))
            if foretold <= TOLERANCE * (point.miss == 0 or not pace.must_land) or not amounts.any():
                break
            tried = best = self.visit(step.leads_to(amounts), point.view, point.cases)
            if _gain(step, tried) < 0.3 * foretold and point.miss < tried.miss + pace.safety < FAILED:
                room[blamed := moves.overlapping(amounts.tolist(), _new_faults(point, tried))] = 0
                self._blamed.update(moves.columns[place].flip for place in blamed)
                again, _ = step.corrected(amounts, tried).best_within(np.minimum(reach, room))
                if (again != amounts).any():
                    retried = self.visit(step.leads_to(again), point.view, point.cases)
                    if _gain(step, retried) > _gain(step, tried):
                        best, amounts = retried, again
            if (gain := _gain(step, best)) > 0:
                trust.adapt(moves.shifted(amounts.tolist()), shrunk, trusted=gain > 0.5 * foretold)
                return best, foretold
            # A miss that does not shrink with the step is a cliff, and not curvature.
            cliff = max(_CLIFF, 0.7 * fall if trust.radius > HOUR / 4 else 0)
            view, fall = self._wiser(point, tried, cliff)
            if view != point.view:
                return self.visit(point.schedule, view, point.cases), foretold
            if (amounts <= step.grid).all():
                break
            shrunk = 0.3 * min(shrunk, float((amounts / radii).max()))
        return point, foretold

    def _wiser(self, point: Point, failed: Point, cliff: float) -> tuple[View, float]:
        """What a failed step teaches about where to look, and by how much its limits were missed."""
        worst = max(failed.trials, key=lambda trial: trial.miss).reading
        view, fall = minding_runout(self.bench, point.view, worst.run), worst.miss - worst.faults - point.miss
        if worst.faults > point.trials[0].reading.faults:
            view = minding_pressure(self.bench, view, failed.schedule, worst.gauge.setting.case, worst.run)
        return self.fenced(replace(point, view=view), worst.run) if fall > cliff else view, fall


def _gain(step: Step, tried: Point) -> float:
    point, weight = step.point, step.pace.weight
    if step.pace.must_land and tried.miss > 0 == point.miss:
        return -inf  # Once landed, stay so.
    return (point.cost - tried.cost) / step.scale + weight * (point.miss - tried.miss)


def _new_faults(point: Point, tried: Point) -> list[int]:
    """The times at which a fault begins in the one that the other did not have then."""
    times: list[int] = []
    for before, after in zip(point.trials, tried.trials, strict=True):
        run, faulty = after.reading.run, after.reading.faulting > 0
        begins = run.times[faulty & ~np.append(False, faulty[:-1])]
        was_sound = before.reading.faulting[before.reading.run.times.searchsorted(begins, "right") - 1] == 0
        times += begins[was_sound].tolist()
    return times
