"""The search for level controls: a few likely starts, and a random descent from the best of them.

A week's cost jumps wherever a run appears or vanishes, and is flat in a level that is never reached, so
slopes say little. A broken limit is a penalty, which grows as the budget is used.
"""

from dataclasses import dataclass, replace
from itertools import count
from math import ceil

import numpy as np

from pumpsched.decisions.trigger import Triggers
from pumpsched.hydraulics.engine import Plant
from pumpsched.problem.constraints.pressures import needs_every_customer
from pumpsched.problem.multi_day import MultiDaySimulator, repeats_of
from pumpsched.search.context import SearchContext
from pumpsched.search.task import Candidate, Task, TaskReport
from pumpsched.search.triggers.encoding import Point, coin
from pumpsched.search.triggers.point import TriggerPoint
from pumpsched.search.triggers.simplicity import awkwardness
from pumpsched.search.triggers.trial import Trials

_TRIES = 10  # Candidates in one task: enough to outweigh the cost of sending it to a worker.
_TRIALS_A_TASK = 4  # Most candidates lose early, so a task needs about so many whole trials.
_MOST_CHAINS, _ONE_CHAIN_FROM = 3, 0.3  # The best start need not end best. That is a share of the budget.
_WEIGHTS = (0.3, 30.0)  # Of the penalty, at the start and at the end.
_PATIENCE = 12  # Tasks without a gain before the search stops, for each band: more bands need more tries.
_MOST_REPAIRS = 2  # In a row, of a point that is cheaper but breaks a limit.
_MOST_DRAWS = 10  # For a change that has an effect.
_LAST_RECHECK = 0.9  # Of the budget. The verification itself is the next.
_UNVERIFIED = 1e-9  # A token violation, so that an unchecked point never counts as feasible.


@dataclass(frozen=True)
class TriggerCandidate(Candidate):
    """Triggers with their score over some weeks. They have no schedule of their own."""

    triggers: Triggers
    point: Point
    """What they were made from, by their encoding."""


class TriggerSearch:
    """Tries each start. Then descends from the best, and from ever fewer of them."""

    def __init__(self, trials: Trials, earlier: list[TriggerCandidate], seed: int) -> None:
        self._trials, self._seed, self._numbers = trials, seed, count()
        starts = dict.fromkeys((*(each.point for each in earlier), *trials.encoding.starts))
        self._to_try = list(enumerate(starts))
        self._chains: dict[int, TriggerPoint] = {}
        self._feasible: list[TriggerPoint] = []
        """Those that have not been rechecked."""
        self._verified: TriggerPoint | None = None
        self._recheck_from, self._first_used, self._used = 0.0, -1.0, 0.0
        self._under_way, self._starved = 0, False
        self._idle, self._patience = 0, _PATIENCE * max(trials.encoding.size, 1)

    def finalists(self) -> tuple[TriggerCandidate | None, TriggerCandidate | None]:
        """The best that passed its recheck, and a better one that has had none."""
        verified, better = (
            each and _candidate(self._trials, each) for each in (self._verified, self._better())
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
        number, weight = next(self._numbers), self._weight()
        task = _Descent(self._trials, (self._seed, number), weight)
        if self._to_try:
            chain, value = self._to_try.pop(0)
            return replace(task, chain=chain, start=self._chains.get(chain), first=value)
        if self._recheck_from <= self._used < _LAST_RECHECK and (better := self._better()):
            self._feasible.remove(better)
            self._recheck_from = 1.0
            return _Recheck(self._trials, better)
        if self._idle > self._patience or not self._chains:
            return None
        kept = max(ceil(_MOST_CHAINS * (1 - self._used / _ONE_CHAIN_FROM)), 1)
        ranked = sorted(self._chains, key=lambda chain: self._chains[chain].merit(weight))[:kept]
        chain = ranked[number % len(ranked)]
        if kept == 1:  # As the penalty grows, a feasible point that was left behind may be the best again.
            known = filter(None, (self._chains[chain], self._better(), self._verified))
            self._chains[chain] = min(known, key=lambda each: each.merit(weight))
        return replace(task, chain=chain, start=self._chains[chain])

    def absorb(self, task: Task, report: TaskReport) -> None:
        self._under_way -= 1
        self._starved = not report.simulations and isinstance(task, _Descent)
        if isinstance(task, _Recheck):
            self._after_recheck(task.point, report.trigger_points)
            return
        assert isinstance(task, _Descent)
        self._idle += 1
        self._feasible += [each for each in report.trigger_points if each.score.feasible]
        if not report.trigger_points:
            return
        point, head, weight = report.trigger_points[-1], self._chains.get(task.chain), self._weight()
        if head is None or point.merit(weight) <= head.merit(weight):
            self._chains[task.chain] = point
        if head is None or point.merit(weight) < head.merit(weight):
            self._idle = 0
        if task.start and head and head is not task.start:  # Two tasks gained at once. Both gains may hold.
            parts = zip(task.start.value, point.value, head.value, strict=True)
            both = tuple(theirs if ours == old else ours for old, ours, theirs in parts)
            if both not in (point.value, head.value):
                self._to_try.append((task.chain, both))

    def _after_recheck(self, point: TriggerPoint, rechecked: list[TriggerPoint]) -> None:
        """They are slow, so the next waits for half of the budget left, or an eighth after a failure."""
        passed = any(each.score.feasible for each in rechecked)
        self._recheck_from = self._used + (1 - self._used) / (2 if passed else 8)
        if passed:
            self._verified = point
        elif rechecked:
            self._chains |= {chain: rechecked[0] for chain, head in self._chains.items() if head is point}
        else:
            self._feasible.append(point)

    def _better(self) -> TriggerPoint | None:
        best = min(
            filter(None, (self._verified, *self._feasible)), key=lambda each: each.merit(0), default=None
        )
        return None if best is self._verified else best

    def _weight(self) -> float:
        first, last = _WEIGHTS
        return float(first * (last / first) ** min(self._used, 1))


@dataclass(frozen=True)
class _Descent:
    """Tries `first`, and then neighbours of the better of that and `start`, if there is a `start`."""

    trials: Trials
    seed: tuple[int, int]
    weight: float
    chain: int = 0
    start: TriggerPoint | None = None
    first: Point | None = None

    @property
    def simulations(self) -> float:
        return (
            len(repeats_of(self.trials.spec)) * len(self.trials.cases) * (_TRIALS_A_TASK if self.start else 1)
        )

    def run(self, context: SearchContext, report: TaskReport) -> None:
        multi_day = MultiDaySimulator(context.evaluator, skeleton=_skeleton(context))
        best, rng, to_repair = self.start, np.random.default_rng(self.seed), list[TriggerPoint]()
        for number in range(_TRIES if self.start else 1):
            if self.first is not None and not number:
                value = self.first
            else:
                assert best
                base = to_repair[-1] if to_repair else best
                value = self._changed(base, rng, repairing=bool(base.broken and (to_repair or coin(rng))))
            point = self.trials.run(context, multi_day, value, best, self.weight)
            if not best or (point.whole and point.merit(self.weight) < best.merit(self.weight)):
                best, to_repair = point, []
                report.trigger_points.append(point)
                found = _candidate(self.trials, point)
                violation = found.score.violation + _UNVERIFIED
                report.offer(replace(found, score=replace(found.score, violation=violation)))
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
