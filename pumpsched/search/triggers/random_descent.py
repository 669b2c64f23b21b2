"""The search for trigger levels: many likely starts, and a random descent from the best few.

A week's cost jumps wherever a run appears or vanishes, and is flat in a level that is never reached, so
slopes say little.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import count
from math import inf
from typing import Any

import numpy as np

from pumpsched.decisions.trigger import Triggers
from pumpsched.problem.allowance import OutOfBudget
from pumpsched.problem.constraints.pressures import needs_every_customer
from pumpsched.problem.evaluator import Score, in_each_case, objective
from pumpsched.problem.multi_day import MultiDayEvaluation, MultiDaySimulator, repeats_of
from pumpsched.search.context import SearchContext
from pumpsched.search.task import Candidate, Task, TaskReport
from pumpsched.search.triggers.encoding import Broken, Encoding, coin
from pumpsched.search.triggers.levels_seen import LevelsSeen
from pumpsched.search.triggers.point import TriggerPoint
from pumpsched.study.specification import Specification

# The budget
_TRIES = 16  # Candidates in one task: enough to outweigh the cost of sending it to a worker.
_SCREENING_SHARE = 0.15  # Of the budget, at the most, for guesses.
_REPAIR_SHARE = 0.5  # For bringing the timed plan's levels within the limits.
_MOST_CHAINS = 6  # Descents kept going at first, since the best guess need not end best.
_PATIENCE = 12  # Tasks without a gain before the search stops, for each band: more bands need more tries.
_EARLY_REPEATS = 2  # Simulated first, to reject a poor candidate without running the whole week.
_GROSS = 0.1  # With less violation by then, it might pass for better than one that was run all week.
_EARLY_EXCESS = 0.02  # A candidate that costs this share more by then is unlikely to win.
_EXCESS = 0.003  # The same after the forecast's week, before other demands are tried.
_RECHECKS = 2  # Runs at a one-minute step are slow, so only a task's best few points get them.

# A small change shifts every later run, and so often breaks some other limit on some day.
_MOST_REPAIRS = 3  # In a row, of a point that is worse for now.
_MOST_DRAWS = 10  # For a change that has an effect.

_UNVERIFIED = 1e-9  # A token violation, so that an unchecked point never counts as feasible.


@dataclass(frozen=True)
class TriggerCandidate(Candidate):
    """Triggers with their score over a week. They have no schedule of their own."""

    triggers: Triggers
    point: Any
    """What they were made from, by their encoding."""


class TriggerSearch:
    """Screens guesses for a share of the budget. Then descends from the best, and from ever fewer of them."""

    def __init__(
        self,
        encoding: Encoding,
        spec: Specification,
        earlier: Sequence[TriggerCandidate],
        refill_price: float,
        seed: int,
    ) -> None:
        """`refill_price` is what it costs to put back a unit of volume that a week took from the tanks."""
        self._task = _Descent(encoding, repeats_of(spec), refill_price, (seed, 0))
        self._known = [*encoding.starts, *(each.point for each in earlier)]
        self._last_start = len(encoding.starts) - 1
        self._numbers, self._seed = count(), seed
        self._under_way, self._starved = 0, False
        self._first_used: float | None = None
        self._chains: dict[tuple[int, ...], TriggerPoint] = {}
        self._idle, self._patience = 0, _PATIENCE * max(encoding.size, 1)

    def next_task(self, best: Candidate | None, used: float) -> Task | None:
        # Split among tasks, the last of the budget buys no week for any. Wait until it is returned.
        if self._idle > self._patience or (self._starved and self._under_way):
            return None
        self._under_way += 1
        number = next(self._numbers)
        if self._first_used is None:  # An earlier search may have had part of the budget.
            self._first_used = used
        used = (used - self._first_used) / (1 - self._first_used) if self._first_used < 1 else 1.0
        task = replace(self._task, seed=(self._seed, number), to_beat=best.score if best else None)
        if number < len(self._known):
            return replace(task, known=self._known[number])
        # The timed plan's levels are cheap but break limits, so they would lose to today's at first.
        chain: tuple[int, ...] = (self._seed, self._last_start)
        timed = self._chains.get(chain)
        if timed and not timed.score.feasible and used < _REPAIR_SHARE and number % _MOST_CHAINS:
            return replace(task, chain=chain, start=timed)
        if not self._chains or (used < _SCREENING_SHARE and number < len(self._known) + _MOST_CHAINS):
            return task
        ranked = sorted(self._chains, key=lambda chain: self._chains[chain].score)
        chain = ranked[number % min(len(ranked), max(round(_MOST_CHAINS * (1 - used) ** 2), 1))]
        return replace(task, chain=chain, start=self._chains[chain])

    def absorb(self, task: Task, report: TaskReport) -> None:
        assert isinstance(task, _Descent)
        before = min((each.score for each in self._chains.values()), default=None)
        chain = task.chain or task.seed
        self._idle += 1
        self._under_way -= 1
        self._starved = not report.simulations
        for point in report.trigger_points:
            if chain not in self._chains or point.score < self._chains[chain].score:
                self._chains[chain] = point
            if before is None or point.score < before:
                self._idle = 0


@dataclass(frozen=True)
class _Descent:
    """Tries neighbours of `start` or, without one, guesses."""

    encoding: Encoding
    specs: tuple[Specification, ...]
    refill_price: float
    seed: tuple[int, ...]
    to_beat: Score | None = None
    chain: tuple[int, ...] = ()
    start: TriggerPoint | None = None
    known: Any = None
    """A start that has no score yet."""

    @property
    def simulations(self) -> float:
        repeats, spec = len(self.specs), self.specs[0]
        return _TRIES * (_EARLY_REPEATS + repeats * len(spec.priced_cases)) + 2 * repeats * len(spec.cases)

    def run(self, context: SearchContext, report: TaskReport) -> None:
        evaluator, rng = context.evaluator, np.random.default_rng(self.seed)
        skeleton = None if needs_every_customer(context.spec) else context.skeleton
        multi_day = MultiDaySimulator(evaluator, skeleton=skeleton)
        open_whole = cache(lambda: MultiDaySimulator(evaluator) if skeleton else multi_day)
        path: list[TriggerPoint] = []
        try:
            for point in self._gains(context, multi_day, rng):
                path.append(point)
            for point in path[::-1][:_RECHECKS]:
                point = self._rechecked(open_whole, point, bool(skeleton))
                report.trigger_points.append(point)
                report.offer(self._candidate(point, point.score))
                if point.score.feasible:
                    break
        except OutOfBudget:
            if path and not report.best:  # If nothing else is found, the final verification will decide.
                score = replace(path[-1].score, violation=path[-1].score.violation + _UNVERIFIED)
                report.offer(self._candidate(path[-1], score))

    def _candidate(self, point: TriggerPoint, score: Score) -> TriggerCandidate:
        return TriggerCandidate({}, score, self.encoding.triggers(point.value), point.value)

    def _gains(
        self, context: SearchContext, multi_day: MultiDaySimulator, rng: np.random.Generator
    ) -> Iterator[TriggerPoint]:
        """Ever better points. Ties pass, to cross plateaus."""
        best, descending = self.start, self.start or self.known is not None
        to_repair: list[TriggerPoint] = []
        for _ in range(_TRIES):
            if to_repair:
                value = self._changed(to_repair[-1], rng, repairing=True)
            elif best and descending:
                value = self._changed(best, rng, repairing=bool(best.broken) and coin(rng))
            else:
                value = self.encoding.guess(rng) if self.known is None else self.known
            point = self._evaluated(context, multi_day, value, best)
            if point and not (best and best.score < point.score):
                best, to_repair = point, []
                yield point
            elif descending and point and best and len(to_repair) < _MOST_REPAIRS and _promising(point, best):
                to_repair.append(point)
            else:
                to_repair = []

    def _changed(self, point: TriggerPoint, rng: np.random.Generator, repairing: bool) -> Any:
        encoding, value = self.encoding, point.value
        for draw in range(_MOST_DRAWS):
            if repairing and draw < _MOST_DRAWS / 2:
                value = encoding.repaired(value, rng, point.broken)
            else:
                value = encoding.neighbour(point.value, rng)
            if point.seen.would_change_under(encoding.triggers(value)):
                break
        return value

    def _evaluated(
        self, context: SearchContext, multi_day: MultiDaySimulator, value: Any, rival: TriggerPoint | None
    ) -> TriggerPoint | None:
        """At the study's step, and only until the rival has won. None if it wins on cost."""
        multi_day.simulator.tune(triggers := self.encoding.triggers(value))
        outcomes: list[MultiDayEvaluation] = []
        early_cost, forecast_cost = 0.0, inf

        def point(score: Score, outcomes: Sequence[MultiDayEvaluation]) -> TriggerPoint:
            runs = [each.run for each in outcomes]
            seen = LevelsSeen.of(triggers, runs, context.network, context.spec.clock_start)
            return TriggerPoint(value, score, early_cost, _broken(outcomes), seen, forecast_cost)

        # Only a feasible rival may win on cost: a repair is worth what it costs.
        priced = rival if rival and rival.score.feasible else None
        if len(self.specs) > _EARLY_REPEATS:
            early = multi_day.evaluate(self.specs[:_EARLY_REPEATS])
            early_cost = early.cost - self.refill_price * early.stored_water_change / _EARLY_REPEATS
            if priced and early_cost - priced.early_cost > _EARLY_EXCESS * abs(priced.early_cost):
                return None
            beaten = rival and early.violation and early.violation >= rival.score.violation
            if early.violation > _GROSS or beaten:
                # The rest of the week is taken to go as badly.
                return point(Score(early.violation * len(self.specs) / _EARLY_REPEATS, early_cost), [early])
        for case in self.specs[0].priced_cases:
            outcomes.append(multi_day.evaluate(self.specs, case))
            if len(outcomes) == 1:
                forecast_cost = week_score(outcomes, self.refill_price).cost
                if priced and forecast_cost - priced.forecast_cost > _EXCESS * abs(forecast_cost):
                    return None
            if rival and sum(each.violation for each in outcomes) > rival.score.violation:
                break
        return point(week_score(outcomes, self.refill_price), outcomes)

    def _rechecked(
        self, open_whole: Callable[[], MultiDaySimulator], point: TriggerPoint, on_skeleton: bool
    ) -> TriggerPoint:
        """Runs at a one-minute step are slow, so only a point that would be the best of all gets them."""
        if not point.score.feasible or (self.to_beat and self.to_beat <= point.score):
            return point
        whole = open_whole()
        whole.simulator.tune(self.encoding.triggers(point.value))
        outcomes = in_each_case(
            self.specs[0], partial(whole.evaluate, self.specs), lambda case: case.fine or on_skeleton
        )
        cost = week_score(outcomes, self.refill_price).cost if on_skeleton else point.score.cost
        violation = sum(each.violation for each in outcomes)
        return replace(point, score=Score(violation, cost), broken=_broken(outcomes))


def _promising(point: TriggerPoint, best: TriggerPoint) -> bool:
    """Whether a point that is worse only for the limits it breaks is worth repairing."""
    if not best.score.feasible:
        return bool(point.broken)
    cost, to_beat = (point.forecast_cost, best.forecast_cost)
    if cost == inf:
        cost, to_beat = point.early_cost, best.early_cost
    return bool(point.broken) and cost < to_beat - _EXCESS * abs(to_beat)


def _broken(outcomes: Sequence[MultiDayEvaluation]) -> Broken:
    failing = (each for outcome in outcomes for each in outcome.evaluations if each.violation)
    margins = [margin for each in failing for margin in each.margins()]
    margins += [margin for outcome in outcomes for margin in outcome.overall]
    worst_last = sorted((each for each in margins if not each.ok), key=lambda each: -each.margin)
    return tuple({(each.limit, each.item): each for each in worst_last}.values())


def week_score(outcomes: Sequence[MultiDayEvaluation], refill_price: float) -> Score:
    """Water taken from the tanks is charged for, so that draining them is never the cheap way."""
    costs = [
        each.cost + refill_price * max(-each.stored_water_change, 0) / each.repeats
        for each in outcomes
        if not each.evaluations[0].case.fine
    ]
    return Score(sum(each.violation for each in outcomes), objective(outcomes[0].evaluations[0].spec, costs))
