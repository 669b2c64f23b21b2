"""The default search: a small population of plans, each improved in turn, and fed by beam searches."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from random import Random

from pumpsched._util.clock import DAY
from pumpsched.decisions.schedule import Schedule
from pumpsched.problem.evaluator import Problem
from pumpsched.search.beam.beam_search import BeamSearch
from pumpsched.search.beam.rounding import is_staged
from pumpsched.search.initialization import Initialization, Initialize
from pumpsched.search.local_search.improve import Improve, Plan
from pumpsched.search.table.table import Table
from pumpsched.search.task import Candidate, Task, TaskReport

_POPULATION = 8
_FIRST_TURN, _LONGEST_TURN = 25, 200
_WORTHWHILE = 1e-4
"""In cost scales. Plans closer than this are taken for the same."""
_FIRST_BEAMS = 2
_TURNS_PER_BEAM, _STAGED_TURNS_PER_BEAM = 3, 0.25
_LAST_BEAM = 0.6
"""The share of the budget after which a new start would not catch up with the others."""


class Auto:
    def __init__(self, problem: Problem, starts: Sequence[Schedule], seed: int) -> None:
        self._spec, self._starts, self._rng = problem.spec, starts, Random(seed)
        self._staged = is_staged(problem.spec)
        self._initialization: Initialization | None = None
        self._table: Table | None = None
        self._untried: list[Plan] = []
        self._plans: list[Plan] = []
        self._tasks = self._beams = self._turns = 0
        self._in_descents = 0.0
        """Simulations given out for them."""
        self._record, self._descents, self._descents_to_record = inf, 0, 0

    def next_task(self, best: Candidate | None, used: float) -> Task | None:
        if self._initialization is None:
            self._tasks += 1
            return Initialize(self._starts) if self._tasks == 1 else None
        if self._stalled():
            return None
        self._tasks += 1
        return self._beam_search(self._initialization, used) or self._improve(
            self._initialization, best, used
        )

    def _beam_search(self, initialization: Initialization, used: float) -> BeamSearch | None:
        turns = _STAGED_TURNS_PER_BEAM if self._staged else _TURNS_PER_BEAM
        due = (self._staged or used < _LAST_BEAM) and self._turns >= turns * (self._beams - _FIRST_BEAMS + 1)
        if not (due or self._beams < _FIRST_BEAMS):
            return None
        near = min([*self._plans, *self._untried], key=lambda each: each.merit, default=self._first)
        # The first tables were measured near a start, which may be far from any good schedule.
        table = None if self._beams.bit_count() == 1 and self._beams > _FIRST_BEAMS else self._table
        self._beams += 1
        return BeamSearch(
            initialization, near, table, self._beams - 1, self._rng.getrandbits(32), self._staged
        )

    def _improve(self, initialization: Initialization, best: Candidate | None, used: float) -> Improve:
        rng, plans = self._rng, self._plans
        if self._untried and (used < _LAST_BEAM or not plans or self._staged):
            plan, afresh = self._untried.pop(0), False
        elif not plans:
            plan, afresh = self._first, True
        else:
            place = int(len(plans) * rng.random() ** (2 + 10 * used))  # Ever more of it goes to the best.
            # A new start pays only where a turn has room for several descents.
            plan, afresh = plans[place], plans[place].descents >= 4 and rng.random() < 0.4 - 0.5 * used
            plans[place] = replace(
                plan, settled=plan.settled or not afresh
            )  # Two turns must not do the same.
        mate = rng.choice(plans).schedule if plans else None
        turn = min(_FIRST_TURN + self._in_descents / 8, _LONGEST_TURN)
        self._in_descents, self._turns = self._in_descents + turn, self._turns + 1
        return Improve(plan, mate, initialization, best, rng.getrandbits(32), turn, afresh)

    def absorb(self, task: Task, report: TaskReport) -> None:
        if isinstance(task, Initialize):
            if report.leads:
                found = self._initialization = report.leads[0]
                self._try(
                    [
                        Plan(start, found.working_set, found.weight, promise)
                        for start, promise in zip(self._starts, report.leads[1:], strict=False)
                    ]
                )
                self._first = Plan(self._starts[0], found.working_set, found.weight)
        elif isinstance(task, BeamSearch):
            self._table = next(iter(report.leads), self._table)
            self._try(report.leads[1:])
            self._count(1, report.best.score.cost / task.initialization.scale if report.best else inf)
        else:
            for plan in report.leads:
                self._count(plan.descents + 1, plan.merit)
                twins = [each for each in self._plans if abs(each.merit - plan.merit) < _WORTHWHILE]
                others = [each for each in self._plans if each not in twins]
                kept = min([plan, *twins], key=lambda each: each.merit)
                self._plans = sorted([*others, kept], key=lambda each: each.merit)[:_POPULATION]

    def _try(self, plans: Sequence[Plan]) -> None:
        self._untried = sorted([*self._untried, *plans], key=lambda each: each.merit)[:_POPULATION]

    def _count(self, descents: int, merit: float) -> None:
        self._descents += descents
        if merit < self._record - _WORTHWHILE:
            self._record, self._descents_to_record = merit, self._descents

    def _stalled(self) -> bool:
        """No gain for as long again as the record took, and for a spell that grows fast with the choices."""
        patience = 15 + 0.7 * len(self._spec.scheduled) ** 6 * -(-self._spec.horizon // DAY)
        return self._descents > 2 * self._descents_to_record + patience
