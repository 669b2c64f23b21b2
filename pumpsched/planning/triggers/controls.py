"""Triggers or guarded controls, verified over a week beside today's controls and a timed schedule."""

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from pumpsched.decisions.trigger import Triggers
from pumpsched.model.private_copy import private_copy
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.replay import Replay
from pumpsched.planning.shares import Division
from pumpsched.planning.triggers.days import weeks_to_judge, weeks_to_tune
from pumpsched.planning.triggers.layout import first_triggers, following, tank_notes
from pumpsched.planning.triggers.pumps import by_the_clock, tuned_pumps
from pumpsched.planning.triggers.week import WeekReplay, beside_unseen_weeks, for_a_week
from pumpsched.planning.verification import Verified, verify
from pumpsched.problem.allowance import OutOfBudget
from pumpsched.problem.multi_day import repeats_of
from pumpsched.result import Result
from pumpsched.search.budget import Budget, Stop
from pumpsched.search.runner import Outcome
from pumpsched.search.stopping import StoppingRule, never
from pumpsched.search.task import Candidate
from pumpsched.search.triggers.encoding import Point
from pumpsched.search.triggers.guards import GuardEncoding
from pumpsched.search.triggers.levels import LevelEncoding
from pumpsched.search.triggers.random_descent import TriggerCandidate, TriggerSearch
from pumpsched.search.triggers.trial import Trials
from pumpsched.study.specification import Specification


class TriggerControls:
    def __init__(self, request: PlanRequest, timed: Result) -> None:
        instance, deadline = request.instance, request.today.deadline
        self._request, self._instance, self._timed_result = request, instance, timed
        self._guarded = instance.study.controls == "guarded"
        self.noun = "guarded schedule" if self._guarded else "set of triggers"
        self._first = first_triggers(instance, request.today.timelines)
        self._released = instance.released(self._first)
        self._priced = weeks_to_tune(instance, request.options.seed)
        self._unseen, self._logged = weeks_to_judge(instance, request.options.seed)
        self.today = WeekReplay(instance, instance.to_hand_back(), deadline, self._priced)
        self._timed = WeekReplay(instance, timed._document, deadline)
        self._replays: dict[Point, WeekReplay] = {}
        began = time.time()
        self._as_today = self.today.as_today
        self._seconds_a_week = (time.time() - began) / len(self._priced)
        for rival in (self.today, self._timed):
            rival.violations(instance.spec)  # Now, while the search can still make up for the time.

    def seconds_to_verify(self) -> float:
        """A week in every case, its first horizon again for the report, and the weeks that are priced."""
        spec, today = self._instance.spec, self._request.today
        repeats, added = len(repeats_of(spec)), sum(case.week_long for case in spec.cases) * today.seconds()
        priced = (len(self._priced) + 2 * len(self._unseen)) * self._seconds_a_week
        return (repeats + 1) * today.verification_seconds() + repeats * added + priced

    @cached_property
    def _encoding(self) -> LevelEncoding:
        spec, timed = self._instance.spec, self._timed_result
        plan = timed._record.timelines
        pumps = tuned_pumps(self._request, self._released.problem, self._first, plan)
        known = [following(self._first, timed)]
        if self._guarded:
            return GuardEncoding(pumps, spec.clock_start, [*known, by_the_clock(pumps, plan, spec)])
        return LevelEncoding(pumps, spec.clock_start, known)

    def first_gain(self, spec: Callable[[], Specification], budget: Budget) -> None:
        """The search itself starts from today's levels."""

    def has_time_for_two_searches(self, budget: Budget) -> bool:
        return True

    def search(
        self, spec: Specification, earlier: Sequence[Candidate], budget: Budget, rule: StoppingRule = never
    ) -> Outcome:
        if not self._first:
            return Outcome(None, Stop.NOTHING_TO_SCHEDULE)
        problem, model = self._released.problem, for_a_week(spec, self._released.with_triggers({}))
        problem = replace(problem, plant=replace(problem.plant, model=private_copy(model)), spec=spec)
        found = [each for each in earlier if isinstance(each, TriggerCandidate)]
        trials = Trials(self._encoding, spec, self.today.weeks, self._as_today)
        method = TriggerSearch(trials, found, self._request.options.seed)
        outcome = self._request.runner.run(problem, method, budget, rule)
        verified, better = method.finalists()
        # If the better one fails, the other is verified after it.
        has_time = not verified or self._request.today.deadline - time.time() > 2 * self.seconds_to_verify()
        if better and has_time and not self._request.runner.aborted:
            with suppress(OutOfBudget):
                if (score := self.replay(better).score(spec)).feasible:
                    return replace(outcome, best=replace(better, score=score))
        return replace(outcome, best=verified or outcome.best)

    def replay(self, best: Candidate) -> WeekReplay:
        assert isinstance(best, TriggerCandidate)
        if best.point not in self._replays:
            document, deadline = self._released.with_triggers(best.triggers), self._request.today.deadline
            self._replays[best.point] = WeekReplay(self._instance, document, deadline, self._priced)
        return self._replays[best.point]

    def verified(
        self,
        model: WeekReplay,
        best: Candidate | None,
        spec: Specification,
        division: Division,
        notes: Iterable[str],
    ) -> Verified:
        instance, triggers = self._instance, _triggers(best)
        if best:
            notes = [*self._released.notes, *tank_notes(instance), *notes]
        first_day = Replay(instance, model.document, self._request.today.deadline)
        plan = verify(
            instance,
            first_day,
            spec,
            scheduled=triggers,
            command=self._request.command,
            notes=notes,
            with_headroom=division.with_headroom,
        )
        record = model.added_to(plan.record, spec, triggers, today=self.today, timed=self._timed)
        if best:
            record = beside_unseen_weeks(record, instance, model, self.today, self._unseen, self._logged)
        return Verified(record, first_day)


def _triggers(candidate: Candidate | None) -> Triggers:
    return candidate.triggers if isinstance(candidate, TriggerCandidate) else {}
