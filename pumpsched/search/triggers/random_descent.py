"""The search for level controls: a few likely starts, and a random descent from the best of them.

A week's cost jumps wherever a run appears or vanishes, and is flat in a level that is never reached, so
slopes say little. A trial is slow, so the large steps are proposed on a mass balance of each tank. A broken
limit is a penalty, which grows as the budget is used.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from pumpsched.decisions.trigger import Triggers
from pumpsched.hydraulics.engine import Plant
from pumpsched.problem.constraints.pressures import needs_every_customer
from pumpsched.problem.multi_day import MultiDaySimulator, repeats_of
from pumpsched.search.context import SearchContext
from pumpsched.search.task import Candidate, Task, TaskReport
from pumpsched.search.triggers.annealing import Annealing
from pumpsched.search.triggers.encoding import Point, coin
from pumpsched.search.triggers.point import TriggerPoint
from pumpsched.search.triggers.simplicity import awkwardness
from pumpsched.search.triggers.trial import HEAVIEST, LIGHTEST, Trials

_TRIES = 10  # Candidates in one task: enough to outweigh the cost of sending it to a worker.
_TRIALS_A_TASK = 4  # Most candidates lose early, so a task needs about so many whole trials.
_MORE_TURNS, _FEW_TANKS = 3, 2
_PATIENCE = 8  # Tasks without a gain before the search stops, for each band: more bands need more tries.
_MOST_REPAIRS = 2  # In a row, of a point that is cheaper but breaks a limit.
_MOST_DRAWS = 10  # For a change that has an effect.
_FIRST_RECHECK, _LAST_RECHECK = 0.4, 0.85  # Of the budget. The verification itself is the next.
_UNVERIFIED = 1e-9  # A token violation, so that an unchecked point never counts as feasible.

_Try = Callable[[Point, TriggerPoint | None], tuple[TriggerPoint, bool]]
"""Runs a point, and says whether it beats its rival."""


@dataclass(frozen=True)
class TriggerCandidate(Candidate):
    """Triggers with their score over some weeks. They have no schedule of their own."""

    triggers: Triggers
    point: Point
    """What they were made from, by their encoding."""


class TriggerSearch:
    """Tries each start, and then descends from the best."""

    def __init__(self, trials: Trials, earlier: list[TriggerCandidate], seed: int) -> None:
        self._trials, self._seed, self._numbers = trials, seed, count()
        self._to_try = list(dict.fromkeys((*(each.point for each in earlier), *trials.encoding.starts)))
        self._head: TriggerPoint | None = None
        self._annealed = False
        """Until then, each task moves the levels of all tanks at once."""
        self._failures: dict[tuple[str, ...], int] = {(tank,): 0 for tank in trials.encoding.stations}
        self._failures[()] = 1
        """Of each kind of task, by its tanks, since it last gained. The one that waited longest is first."""
        self._feasible: list[TriggerPoint] = []
        """Those that have not been rechecked."""
        self._verified: TriggerPoint | None = None
        self._recheck_from, self._first_used, self._used = _FIRST_RECHECK, -1.0, 0.0
        self._under_way, self._starved = 0, False
        self._idle, self._patience = 0, _PATIENCE * max(trials.encoding.size, 1)

    def finalists(self) -> tuple[TriggerCandidate | None, TriggerCandidate | None]:
        """The best that passed its recheck, and a better one that has had none."""
        verified, better = (
            _candidate(self._trials, each) if each else None for each in (self._verified, self._better())
        )
        return verified, better

    def next_task(self, best: Candidate | None, used: float) -> Task | None:
        if self._first_used < 0:  # An earlier search may have had part of the budget.
            self._first_used = used
        self._used = (used - self._first_used) / (1 - self._first_used) if self._first_used < 1 else 1.0
        # Split among tasks, the last of the budget buys no week for any. Wait until it is returned.
        task = None if self._starved and self._under_way else self._next()
        self._under_way += task is not None
        return task

    def _next(self) -> Task | None:
        weight = self._weight()
        # As the penalty grows, a feasible point that was left behind may be the best again.
        known = filter(None, (self._head, self._better(), self._verified))
        self._head = min(known, key=lambda each: each.merit(weight), default=None)
        task = _Descent(self._trials, (self._seed, next(self._numbers)), weight, self._head)
        # A start seldom suits many tanks. Against annealed levels it loses at once, so most wait for those.
        can_anneal = self._head.tank_weeks if self._head else self._under_way > 1
        waits = can_anneal and not self._annealed and len(self._trials.encoding.stations) > _FEW_TANKS
        if self._to_try and not waits:
            return replace(task, first=self._to_try.pop(0))
        if self._recheck_from <= self._used < _LAST_RECHECK and (better := self._better()):
            self._feasible.remove(better)
            self._recheck_from = 1.0
            return _Recheck(self._trials, better)
        if self._idle > self._patience or not self._head:
            return None
        return replace(task, tanks=self._next_tanks(self._head) if self._head.tank_weeks else ())

    def _next_tanks(self, point: TriggerPoint) -> tuple[str, ...]:
        """What has failed least. A tank at which a limit breaks gets more turns."""
        encoding, broken = self._trials.encoding, {each.item for each in point.broken if point.penalty}
        if not self._annealed:
            return tuple(encoding.stations)

        def wait(tanks: tuple[str, ...]) -> float:
            is_urgent = any(not broken.isdisjoint(encoding.items_of(tank)) for tank in tanks)
            return self._failures[tanks] / (_MORE_TURNS if is_urgent else 1)

        tanks = min(self._failures, key=wait)
        self._failures[tanks] = self._failures.pop(tanks) + 1
        return tanks

    def absorb(self, task: Task, report: TaskReport) -> None:
        self._under_way -= 1
        if isinstance(task, _Recheck):
            self._starved = False
            self._after_recheck(task.point, report.trigger_points)
            return
        assert isinstance(task, _Descent)
        self._starved = not (report.simulations or task.tanks)
        self._idle, self._annealed = self._idle + 1, self._annealed or bool(task.tanks)
        self._feasible += [each for each in report.trigger_points if each.score.feasible]
        if not report.trigger_points:
            return
        point, head, weight = report.trigger_points[-1], self._head, self._weight()
        if head is None or point.merit(weight) < head.merit(weight):
            self._head, self._idle = point, 0
            if task.first is None and task.tanks in self._failures:
                self._failures[task.tanks] = 0
        if task.start and head and head is not task.start:  # Two tasks gained at once. Both gains may hold.
            parts = zip(task.start.value, point.value, head.value, strict=True)
            both = tuple(theirs if ours == old else ours for old, ours, theirs in parts)
            if both not in (point.value, head.value):
                self._to_try.append(both)

    def _after_recheck(self, point: TriggerPoint, rechecked: list[TriggerPoint]) -> None:
        """They are slow, so the next waits for half of the budget left, or an eighth after a failure."""
        passed = any(each.score.feasible for each in rechecked)
        self._recheck_from = self._used + (1 - self._used) / (2 if passed else 8)
        if passed:
            self._verified = point
        elif not rechecked:
            self._feasible.append(point)
        elif self._head is point:
            self._head = rechecked[0]

    def _better(self) -> TriggerPoint | None:
        best = min(
            filter(None, (self._verified, *self._feasible)), key=lambda each: each.merit(0), default=None
        )
        return None if best is self._verified else best

    def _weight(self) -> float:
        return float(LIGHTEST * (HEAVIEST / LIGHTEST) ** min(self._used, 1))


@dataclass(frozen=True)
class _Descent:
    """Tries `first` against `start` or, with no `first`, changes of `start`."""

    trials: Trials
    seed: tuple[int, int]
    weight: float
    start: TriggerPoint | None = None
    first: Point | None = None
    tanks: tuple[str, ...] = ()
    """With any, it tries what their mass balances propose, in place of neighbours."""

    @property
    def simulations(self) -> float:
        return (
            len(repeats_of(self.trials.spec)) * len(self.trials.cases) * (_TRIALS_A_TASK if self.start else 1)
        )

    def run(self, context: SearchContext, report: TaskReport) -> None:
        multi_day = MultiDaySimulator(context.evaluator, skeleton=_skeleton(context))
        rng = np.random.default_rng(self.seed)

        def tried(value: Point, rival: TriggerPoint | None) -> tuple[TriggerPoint, bool]:
            point = self.trials.run(context, multi_day, value, rival, self.weight)
            if is_better := not rival or (
                point.whole and point.merit(self.weight) < rival.merit(self.weight)
            ):
                report.trigger_points.append(point)
                found = _candidate(self.trials, point)
                violation = found.score.violation + _UNVERIFIED
                report.offer(replace(found, score=replace(found.score, violation=violation)))
            return point, is_better

        if self.first is not None:
            tried(self.first, self.start)
        elif self.start and self.tanks:
            context.evaluator.allowance.require(1)
            self._try_proposals(self.start, tried, rng, context.evaluator.allowance.deadline)
        elif self.start:
            self._try_neighbours(self.start, tried, rng)

    def _try_proposals(
        self, start: TriggerPoint, tried: _Try, rng: np.random.Generator, deadline: float
    ) -> None:
        """A mass balance knows nothing of pressures or other tanks. If they suffer, it is kept fuller."""
        annealings = [Annealing(self.trials, start, tank) for tank in self.tanks]
        known = {each.item for each in start.broken}.union(*map(self.trials.encoding.items_of, self.tanks))
        for _ in range(_MOST_REPAIRS):
            value = start.value
            for each in annealings:
                value = each.proposal(value, rng, deadline)
            if value == start.value:
                return
            point, is_better = tried(value, start)
            if is_better or all(margin.item in known for margin in point.broken):
                return
            for each in annealings:
                each.keep_fuller_than(value, rng)

    def _try_neighbours(self, best: TriggerPoint, tried: _Try, rng: np.random.Generator) -> None:
        to_repair: list[TriggerPoint] = []
        for _ in range(_TRIES):
            base = to_repair[-1] if to_repair else best
            value = self._changed(base, rng, repairing=bool(base.broken and (to_repair or coin(rng))))
            point, is_better = tried(value, best)
            if is_better:
                best, to_repair = point, []
            elif len(to_repair) < _MOST_REPAIRS and point.broken and _is_cheaper(point, best):
                to_repair.append(point)
            else:
                to_repair = []

    def _changed(self, point: TriggerPoint, rng: np.random.Generator, repairing: bool) -> Point:
        encoding, value = self.trials.encoding, point.value
        before = awkwardness(encoding, point.seen.triggers)
        for draw in range(_MOST_DRAWS):
            if repairing and draw < _MOST_DRAWS / 2:
                value = encoding.repaired(value, rng, point.broken)
            else:
                value = encoding.neighbour(point.value, rng)
            triggers = encoding.triggers(value)
            if point.seen.would_change_under(triggers) or awkwardness(encoding, triggers) < before:
                break
        return value


@dataclass(frozen=True)
class _Recheck:
    trials: Trials
    point: TriggerPoint

    @property
    def simulations(self) -> float:
        return len(repeats_of(self.trials.spec)) * len(self.trials.spec.cases)

    def run(self, context: SearchContext, report: TaskReport) -> None:
        point = self.trials.rechecked(
            MultiDaySimulator(context.evaluator), self.point, bool(_skeleton(context))
        )
        report.trigger_points.append(point)
        report.offer(_candidate(self.trials, point))


def _skeleton(context: SearchContext) -> Plant | None:
    return None if needs_every_customer(context.spec) else context.skeleton


def _candidate(trials: Trials, point: TriggerPoint) -> TriggerCandidate:
    return TriggerCandidate({}, point.score, trials.encoding.triggers(point.value), point.value)


def _is_cheaper(point: TriggerPoint, rival: TriggerPoint) -> bool:
    """In the horizons for which both were priced."""
    done = min(len(point.costs), len(rival.costs))
    return done > 0 and point.costs[done - 1] < rival.costs[done - 1]
