"""The default search: a small population of plans, each improved in turn, and fed by beam searches."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from random import Random

from pumpsched._util.clock import DAY
from pumpsched.decisions.schedule import Schedule
from pumpsched.problem.evaluator import Problem
from pumpsched.search.initialization import Initialization, Initialize
from pumpsched.search.local_search.improve import Improve, Plan
from pumpsched.search.task import Candidate, Task, TaskReport

_POPULATION = 8
_FIRST_TURN, _LONGEST_TURN = 25, 200
_WORTHWHILE = 1e-4
"""In cost scales. Plans closer than this are taken for the same."""
_NARROWEST_BEAM, _WIDEST_BEAM = 50, 1500


class Auto:
    def __init__(self, problem: Problem, starts: Sequence[Schedule], seed: int) -> None:
        self._spec, self._first, self._rng = problem.spec, starts[0], Random(seed)
        self._untried = list(starts)
        self._initialization: Initialization | None = None
        self._plans: list[Plan] = []
        self._tasks = self._beams = 0
        self._in_beams = self._in_descents = 0.0
        """Simulations given out to each kind of task."""
        self._record, self._descents, self._descents_to_record = inf, 0, 0
        # Where pumps switch only between stages, a beam search's schedule is an answer and not just a start.
        self._staged = stage_length(self._spec) == self._spec.resolution

    def next_task(self, best: Candidate | None, used: float) -> Task | None:
        if self._initialization is None:
            self._tasks += 1
            return Initialize(self._first) if self._tasks == 1 else None
        if self._stalled():
            return None
        self._tasks += 1
        return self._beam_search(self._initialization, used) or self._improve(
            self._initialization, best, used
        )

    def _beam_search(self, initialization: Initialization, used: float) -> "BeamSearch | None":
        widest = _WIDEST_BEAM if self._staged else _WIDEST_BEAM // 5
        width = min(round(_NARROWEST_BEAM * 1.8 ** min(self._beams, 10)), widest)
        due = (
            self._in_beams <= 30 * self._in_descents
            if self._staged
            else used < 0.5 and self._in_beams + width < 0.3 * self._in_descents
        )
        if not (due and few_choices(self._spec, initialization.interactions)):
            return None
        self._beams, self._in_beams = self._beams + 1, self._in_beams + 1.5 * width
        return BeamSearch(initialization, self._first, width, self._rng.getrandbits(32))

    def _improve(self, initialization: Initialization, best: Candidate | None, used: float) -> Improve:
        rng, plans = self._rng, self._plans
        if self._untried:
            plan, afresh = (
                Plan(self._untried.pop(0), initialization.working_set, initialization.weight),
                False,
            )
        elif not plans:
            plan, afresh = Plan(self._first, initialization.working_set, initialization.weight), True
        else:
            place = int(len(plans) * rng.random() ** (2 + 10 * used))  # Ever more of it goes to the best.
            # A new start pays only where a turn has room for several descents.
            plan, afresh = plans[place], plans[place].descents >= 4 and rng.random() < 0.4 - 0.5 * used
            plans[place] = replace(
                plan, settled=plan.settled or not afresh
            )  # Two turns must not do the same.
        mate = rng.choice(plans).schedule if plans else None
        turn = min(_FIRST_TURN + self._in_descents / 8, _LONGEST_TURN)
        self._in_descents += turn
        return Improve(plan, mate, initialization, best, rng.getrandbits(32), turn, afresh)

    def absorb(self, task: Task, report: TaskReport) -> None:
        if isinstance(task, Initialize):
            self._initialization = next(iter(report.leads), None)
        elif isinstance(task, BeamSearch):
            self._untried = [*report.leads[:1], *self._untried][:_POPULATION]
            self._count(
                1,
                report.best.score.cost / task.initialization.scale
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
        patience = 15 + 0.7 * len(self._spec.scheduled) ** 6 * -(-self._spec.horizon // DAY)
        return self._descents > 2 * self._descents_to_record + patience
