"""The default search: a small population of plans, each improved in turn, and fed by beam searches."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from operator import attrgetter
from random import Random
from sys import float_info

from pumpsched._util.clock import DAY
from pumpsched.decisions.schedule import Schedule
from pumpsched.problem.evaluator import Problem
from pumpsched.search.beam.beam_search import BeamSearch
from pumpsched.search.beam.rounding import is_staged
from pumpsched.search.estimate import Estimate, can_limit_starts
from pumpsched.search.initialization import Initialization, Initialize, spare_simulations
from pumpsched.search.local_search.improve import Improve, Plan
from pumpsched.search.table.table import Table
from pumpsched.search.task import Candidate, Task, TaskReport

_POPULATION = 8
_FIRST_TURN, _LONGEST_TURN = 25, 200
_FIRST_BEAMS, _HURRIED_TURNS = 2, 4
_TURNS_PER_BEAM, _STAGED_TURNS_PER_BEAM = 3, 0.25
_LAST_START = 0.6  # The share of the budget after which a new start would not catch up with the others.
_PATIENCE = 15  # In descents.
_WIDE_GAP = 0.06  # Of the best cost, above the relaxation's.
# In cost scales:
_WORTHWHILE = 1e-4  # Plans closer than this are taken for the same.
_HANDICAP_PER_TURN = 0.02  # The longer the search, the further behind a start may be and still get a turn.
_CLOSED_GAP = 1e-3
_STALE_ESTIMATE = 3e-3  # After such a gain, the estimate is made again beside the better plan.

_merit = attrgetter("merit")


class Auto:
    """Of several `starts`, the first is thought to be better than today's operation."""

    def __init__(
        self, problem: Problem, starts: Sequence[Schedule], seed: int, stop_early: bool = False
    ) -> None:
        self._stop_early = stop_early
        self._spec, self._starts, self._rng = problem.spec, starts, Random(seed)
        self._staged = is_staged(problem.spec)
        self._initialization: Initialization | None = None
        self._tables: list[Table] = []
        """The first and the latest."""
        self._untried: list[Plan] = []
        self._plans: list[Plan] = []
        self._tasks = self._beams = self._turns = 0
        self._next_beam, self._turns_per_beam = (
            0.0,
            _STAGED_TURNS_PER_BEAM if self._staged else _TURNS_PER_BEAM,
        )
        self._in_descents = 0.0
        """Simulations given out for them."""
        self._record, self._descents, self._descents_to_record = inf, 0, 0
        self._estimated_at, self._optimum = inf, -inf
        """The best cost when the relaxation was last solved, and its cost."""
        self._with_starts = False

    def next_task(self, best: Candidate | None, used: float) -> Task | None:
        if (initialization := self._initialization) is None:
            self._tasks += 1
            return Initialize(self._starts, spare_simulations(self._spec)) if self._tasks == 1 else None
        if estimate := self._estimate(initialization, best, used):
            return estimate
        if self._stalled():
            return None
        return self._beam_search(initialization, used) or self._improve(initialization, best, used)

    def _leader(self, initialization: Initialization) -> Plan:
        first = Plan(self._starts[0], initialization.working_set, initialization.weight)
        # A start's merit is only a guess, unless pumps switch only between the beam's stages.
        plans = self._plans + self._untried if self._staged else self._plans or self._untried
        return min(plans, key=_merit, default=first)

    def _estimate(
        self, initialization: Initialization, best: Candidate | None, used: float
    ) -> Estimate | None:
        """Beside a feasible schedule or, if none comes, once to see what stands in its way."""
        if best and best.score.feasible:
            merit = best.score.cost / initialization.scale
        else:
            merit = float_info.max if used > _LAST_START / 2 else inf
        if not (self._tables and self._plans):
            return None
        if not self._with_starts and self._gap_stays_wide(merit, used):
            self._with_starts = True
        elif merit >= self._estimated_at - _STALE_ESTIMATE:
            return None
        self._estimated_at = merit
        return Estimate(initialization, self._plans[0], self._tables[-1], self._with_starts)

    def _gap_stays_wide(self, merit: float, used: float) -> bool:
        """Then the relaxation may be far too low because it switches freely."""
        wide = _WIDE_GAP * abs(merit) < merit - self._optimum < inf and merit < float_info.max
        return (
            wide
            and (used > _LAST_START or self._stalled())
            and can_limit_starts(self._spec, self._tables[-1])
        )

    def _beam_search(self, initialization: Initialization, used: float) -> BeamSearch | None:
        if self._beams < _FIRST_BEAMS:
            due = self._turns > 0 or len(self._starts) == 1  # A start that was given goes first.
        else:
            due = self._turns >= self._next_beam
        # Late in the budget, a first one is still of use for its table.
        if not due or (used > _LAST_START and not self._staged and self._beams):
            return None
        # The first tables were measured near a start, which may be far from any good schedule.
        anew = not self._tables or (self._beams.bit_count() == 1 and self._beams > _FIRST_BEAMS)
        table = None if anew else self._rng.choice(self._tables) if self._staged else self._tables[-1]
        self._beams, self._next_beam = (
            self._beams + 1,
            self._next_beam + self._turns_per_beam * (self._beams > 0),
        )
        near, seed = self._leader(initialization), self._rng.getrandbits(32)
        return BeamSearch(initialization, near, table, self._beams - 1, seed, self._staged)

    def _improve(self, initialization: Initialization, best: Candidate | None, used: float) -> Improve:
        rng, plans, untried = self._rng, self._plans, self._untried
        handicap = _HANDICAP_PER_TURN * self._turns * (used < _LAST_START)
        if untried and (not plans or untried[0].merit < plans[0].merit + handicap):
            plan, afresh = replace(untried.pop(0), merit=inf), False
        elif not plans:
            plan, afresh = self._leader(initialization), True
        else:
            place = int(len(plans) * rng.random() ** (2 + 10 * used))  # Ever more of it goes to the best.
            # A new start pays only where a turn has room for several descents.
            plan, afresh = plans[place], plans[place].descents >= 4 and rng.random() < 0.4 - 0.5 * used
            # Two turns must not do the same.
            plans[place] = replace(plan, settled=plan.settled or not afresh)
        mate = rng.choice(plans).schedule if plans else None
        turn = min(_FIRST_TURN + self._in_descents / 8, _LONGEST_TURN)
        self._in_descents, self._turns = self._in_descents + turn, self._turns + 1
        hurried = self._turns <= _HURRIED_TURNS and not (best and best.score.feasible)
        return Improve(
            plan,
            mate,
            initialization,
            best,
            rng.getrandbits(32),
            turn * len(plan.working_set.cases),
            afresh,
            hurried,
        )

    def absorb(self, task: Task, report: TaskReport) -> None:
        if isinstance(task, Initialize) and report.leads:
            self._initialization, *promises = report.leads
            first = self._leader(report.leads[0])
            pairs = zip(self._starts, promises, strict=False)
            self._queue([replace(first, schedule=start, merit=promise) for start, promise in pairs])
        elif isinstance(task, BeamSearch):
            if report.leads and not (self._staged and task.table):
                self._tables[1:] = report.leads[:1]
            self._queue(report.leads[1:])
            merit = report.best.score.cost / task.initialization.scale if report.best else inf
            if abs(merit - self._record) < _WORTHWHILE:  # The beams only find again what is known.
                self._turns_per_beam = min(2 * self._turns_per_beam, _TURNS_PER_BEAM / 2)
            self._count(1, merit)
        elif isinstance(task, Estimate):
            if report.relaxation and report.relaxation.optima:
                self._optimum = report.relaxation.optima[0] / task.initialization.scale
        else:
            for plan in report.leads:
                self._count(plan.descents + 1, plan.merit)
                twins = [each for each in self._plans if abs(each.merit - plan.merit) < _WORTHWHILE]
                others = [each for each in self._plans if each not in twins]
                self._plans = sorted([*others, min([plan, *twins], key=_merit)], key=_merit)[:_POPULATION]

    def _queue(self, plans: Sequence[Plan]) -> None:
        self._untried = sorted([*self._untried, *plans], key=_merit)[:_POPULATION]

    def _count(self, descents: int, merit: float) -> None:
        self._descents += descents
        if merit < self._record - _WORTHWHILE:
            self._record, self._descents_to_record = merit, self._descents

    def _stalled(self) -> bool:
        """No gain for as long again as the record took and, unless the relaxation shows that there is no
        more to gain, for a spell that grows fast with the choices."""
        choices = 0.7 * len(self._spec.scheduled) ** 6 * -(-self._spec.horizon // DAY)
        patience = _PATIENCE + choices * (abs(self._record - self._optimum) > _CLOSED_GAP)
        return self._descents > 2 * self._descents_to_record + patience
