"""The default search: a small population of plans, each improved in turn, and fed by sweeps."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from random import Random

from pumpsched.clock import DAY
from pumpsched.problem.judge import Problem
from pumpsched.schedule import Schedule
from pumpsched.search.bearings import Bearings, TakeBearings
from pumpsched.search.improve import Improve, Plan
from pumpsched.search.stages import few_choices, stage_length
from pumpsched.search.sweep import Sweep
from pumpsched.search.task import Candidate, Report, Task

_POPULATION = 8
_FIRST_TURN, _LONGEST_TURN = 25, 200
_WORTHWHILE = 1e-4
"""In cost scales. Plans closer than this are taken for the same."""
_NARROWEST_SWEEP, _WIDEST_SWEEP = 50, 1500


class Auto:
    def __init__(self, problem: Problem, starts: Sequence[Schedule], seed: int) -> None:
        self._brief, self._first, self._rng = problem.brief, starts[0], Random(seed)
        self._untried = list(starts)
        self._bearings: Bearings | None = None
        self._plans: list[Plan] = []
        self._tasks = self._sweeps = 0
        self._swept = self._descended = 0.0
        """Simulations given out to each kind of task."""
        self._record, self._descents, self._descents_to_record = inf, 0, 0
        # Where pumps switch only between stages, a sweep's schedule is an answer and not just a start.
        self._staged = stage_length(self._brief) == self._brief.resolution

    def next_task(self, best: Candidate | None, used: float) -> Task | None:
        if self._bearings is None:
            self._tasks += 1
            return TakeBearings(self._first) if self._tasks == 1 else None
        if self._stalled():
            return None
        self._tasks += 1
        return self._sweep(self._bearings, used) or self._improve(self._bearings, best, used)

    def _sweep(self, bearings: Bearings, used: float) -> Sweep | None:
        widest = _WIDEST_SWEEP if self._staged else _WIDEST_SWEEP // 5
        width = min(round(_NARROWEST_SWEEP * 1.8 ** min(self._sweeps, 10)), widest)
        due = (
            self._swept <= 30 * self._descended
            if self._staged
            else used < 0.5 and self._swept + width < 0.3 * self._descended
        )
        if not (due and few_choices(self._brief, bearings.survey)):
            return None
        self._sweeps, self._swept = self._sweeps + 1, self._swept + 1.5 * width
        return Sweep(bearings, self._first, width, self._rng.getrandbits(32))

    def _improve(self, bearings: Bearings, best: Candidate | None, used: float) -> Improve:
        rng, plans = self._rng, self._plans
        if self._untried:
            plan, afresh = Plan(self._untried.pop(0), bearings.view, bearings.weight), False
        elif not plans:
            plan, afresh = Plan(self._first, bearings.view, bearings.weight), True
        else:
            place = int(len(plans) * rng.random() ** (2 + 10 * used))  # Ever more of it goes to the best.
            # A new start pays only where a turn has room for several descents.
            plan, afresh = plans[place], plans[place].descents >= 4 and rng.random() < 0.4 - 0.5 * used
            plans[place] = replace(
                plan, settled=plan.settled or not afresh
            )  # Two turns must not do the same.
        mate = rng.choice(plans).schedule if plans else None
        turn = min(_FIRST_TURN + self._descended / 8, _LONGEST_TURN)
        self._descended += turn
        return Improve(plan, mate, bearings, best, rng.getrandbits(32), turn, afresh)

    def absorb(self, task: Task, report: Report) -> None:
        if isinstance(task, TakeBearings):
            self._bearings = next(iter(report.leads), None)
        elif isinstance(task, Sweep):
            self._untried = [*report.leads[:1], *self._untried][:_POPULATION]
            self._count(
                1,
                report.best.score.cost / task.bearings.scale
                if report.best and report.best.score.feasible
                else inf,
            )
        else:
            for plan in report.leads:
                self._count(plan.descents + 1, plan.merit)
                twins = [each for each in self._plans if abs(each.merit - plan.merit) < _WORTHWHILE]
                others = [each for each in self._plans if each not in twins]
                kept = min([plan, *twins], key=lambda each: each.merit)
                self._plans = sorted([*others, kept], key=lambda each: each.merit)[:_POPULATION]

    def _count(self, descents: int, merit: float) -> None:
        self._descents += descents
        if merit < self._record - _WORTHWHILE:
            self._record, self._descents_to_record = merit, self._descents

    def _stalled(self) -> bool:
        """No gain for as long again as the record took, and for a spell that grows fast with the choices."""
        patience = 15 + 0.7 * len(self._brief.scheduled) ** 6 * -(-self._brief.horizon // DAY)
        return self._descents > 2 * self._descents_to_record + patience
