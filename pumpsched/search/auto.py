"""The default search: a small population of plans, each improved in turn, and fed by beam searches.

An iteration takes one plan, descends, perturbs and descends again, and then rounds and repairs the best.
Beam searches come first, and then one for every few iterations. Where pumps switch only each half hour or
hour, a beam's schedule is often the answer, so there are several for each iteration until they repeat
themselves. Most iterations go to the best plan. A new start gets one if it is not far behind, and none does
late in the budget.

An iteration is rough while nothing is feasible yet, or if the budget is nearly spent. It then makes one
descent, which ignores small gains and stays a little inside every limit, and its repair only removes
violations. So there is soon an answer, and later iterations finish it.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from operator import attrgetter
from random import Random

from pumpsched.decisions.schedule import Schedule
from pumpsched.problem.evaluator import Problem
from pumpsched.search.beam.beam_search import BeamSearch
from pumpsched.search.beam.rounding import is_discrete_time
from pumpsched.search.beam.tuning import FIRST_BEAMS
from pumpsched.search.convergence import Convergence
from pumpsched.search.estimate import Estimate
from pumpsched.search.initialization import Initialize, spare_simulations
from pumpsched.search.local_search.improve import Improve
from pumpsched.search.plan import Initialization, Plan
from pumpsched.search.table.table import SnapshotTable
from pumpsched.search.task import Candidate, Task, TaskReport

_POPULATION = 8
_SELECTION_BIAS = 4  # The best of the population gets about six iterations in ten.
_FIRST_LENGTH, _LENGTH_GROWTH, _GREATEST_LENGTH = 25, 1.125, 200  # Of an iteration, in schedules tried.
_ROUGH_ITERATIONS = 4  # So many are rough, unless a feasible schedule is found sooner.
_BEAM_INTERVAL, _DISCRETE_TIME_BEAM_INTERVAL = 3, 0.25  # In iterations.
_LAST_START = 0.6  # The share of the budget after which a new start would not catch up with the others.
# In cost scales:
_SAME_MERIT = 1e-4  # Plans closer than this are taken for the same.
_HANDICAP = 0.02  # For each iteration so far, a new start may be this far behind and still be tried.
_STALE_ESTIMATE = 3e-3  # After such a gain, the estimate is made again beside the better plan.

_merit = attrgetter("merit")


class Auto:
    """Chooses the next task: an estimate if the last is stale, a beam search if one is due, or an iteration.

    Of several `starts`, the first is thought to be better than today's operation. With `stop_early`, the
    search ends as soon as its gains are negligible. Without, it ends only when it plainly has none left.
    """

    def __init__(
        self, problem: Problem, starts: Sequence[Schedule], seed: int, stop_early: bool = False
    ) -> None:
        self._starts, self._rng = starts, Random(seed)
        self._discrete_time = is_discrete_time(problem.spec)
        self._convergence = Convergence(problem.spec, stop_early)
        self._first_task: Task | None = Initialize(starts, spare_simulations(problem.spec))
        self._initialization: Initialization | None = None
        self._table: SnapshotTable | None = None
        self._untried: list[Plan] = []
        """Starts that have had no iteration, the best first."""
        self._plans: list[Plan] = []
        """The population, the best first."""
        self._beams = self._iterations = 0
        self._next_beam = 0.0
        """The count of iterations at which one is due."""
        self._beam_interval = _DISCRETE_TIME_BEAM_INTERVAL if self._discrete_time else _BEAM_INTERVAL
        self._last_beam_cost = inf
        self._length: float = _FIRST_LENGTH
        self._estimated_at: float | None = None
        """The incumbent's merit when the last estimate was made: infinite if it was not feasible."""

    def next_task(self, best: Candidate | None, used: float) -> Task | None:
        if (initialization := self._initialization) is None:
            task, self._first_task = self._first_task, None
            return task
        if estimate := self._estimate(initialization, best, used):
            return estimate
        if self._convergence.reached:
            return None
        return self._beam_search(initialization, used) or self._improve(initialization, best, used)

    def absorb(self, task: Task, report: TaskReport) -> None:
        self._convergence.note(report)
        self._initialization = self._initialization or report.initialization
        # The first table was measured near a start, which may be far from any good schedule. In discrete time
        # it is kept, for one measured near the best schedule would favour those like it.
        if report.table and not (self._table and self._discrete_time):
            self._table = report.table
        if isinstance(task, BeamSearch) and report.best:
            if report.best.score.cost == self._last_beam_cost:  # The beams only find again what is known.
                self._beam_interval = min(2 * self._beam_interval, _BEAM_INTERVAL / 2)
            self._last_beam_cost = report.best.score.cost
        if not isinstance(task, Improve):
            self._untried = sorted([*self._untried, *report.plans], key=_merit)[:_POPULATION]
            return
        for plan in report.plans:
            twins = [each for each in self._plans if abs(each.merit - plan.merit) < _SAME_MERIT]
            others = [each for each in self._plans if each not in twins]
            self._plans = sorted([*others, min([plan, *twins], key=_merit)], key=_merit)[:_POPULATION]

    def _leader(self, initialization: Initialization) -> Plan:
        # A start's merit is only a guess, unless pumps switch only between the beam's stages.
        plans = self._plans + self._untried if self._discrete_time else self._plans or self._untried
        first = Plan(self._starts[0], initialization.working_set, initialization.weight)
        return min(plans, key=_merit, default=first)

    def _estimate(
        self, initialization: Initialization, best: Candidate | None, used: float
    ) -> Estimate | None:
        """Beside a feasible schedule or, if none comes, once to see what stands in its way."""
        if not (self._table and self._plans):
            return None
        if best and best.score.feasible:
            merit = best.score.cost / initialization.scale
            due = self._estimated_at is None or merit < self._estimated_at - _STALE_ESTIMATE
        else:
            merit = inf
            due = self._estimated_at is None and (used > _LAST_START / 2 or self._convergence.reached)
        if not due:
            return None
        self._estimated_at = merit
        return Estimate(initialization, self._plans[0], self._table)

    def _beam_search(self, initialization: Initialization, used: float) -> BeamSearch | None:
        earlier = self._beams
        if earlier < FIRST_BEAMS:
            due = self._iterations > 0 or len(self._starts) == 1  # A start that was given goes first.
        else:
            due = self._iterations >= self._next_beam
        # Late in the budget, a first one is still of use for its table.
        too_late = used > _LAST_START and earlier and not self._discrete_time
        if too_late or not due:
            return None
        self._beams += 1
        if earlier:
            self._next_beam += self._beam_interval
        near, seed = self._leader(initialization), self._rng.getrandbits(32)
        return BeamSearch(initialization, near, self._table, earlier, seed, self._discrete_time)

    def _improve(self, initialization: Initialization, best: Candidate | None, used: float) -> Improve:
        plan = self._next_plan(initialization, used)
        rough = self._iterations < _ROUGH_ITERATIONS and not (best and best.score.feasible)
        length = self._length * len(plan.working_set.cases)
        self._iterations += 1
        self._length = min(self._length * _LENGTH_GROWTH, _GREATEST_LENGTH)
        return Improve(plan, initialization, best, self._rng.getrandbits(32), length, rough)

    def _next_plan(self, initialization: Initialization, used: float) -> Plan:
        """A new start if it is not too far behind. Otherwise one of the population, mostly the best."""
        plans, untried = self._plans, self._untried
        handicap = _HANDICAP * self._iterations if used < _LAST_START else 0
        if untried and (not plans or untried[0].merit < plans[0].merit + handicap):
            return replace(untried.pop(0), merit=inf)
        if not plans:  # Other workers have the starts. This one looks beside them.
            return replace(self._leader(initialization), converged=True)
        place = int(len(plans) * self._rng.random() ** _SELECTION_BIAS)
        plan = plans[place]
        # Another worker that draws this plan meanwhile must perturb it, or it would repeat the descent.
        plans[place] = replace(plan, converged=True)
        return plan
