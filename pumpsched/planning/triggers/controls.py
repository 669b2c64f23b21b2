"""Level triggers, verified over a week beside today's controls and a timed schedule."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from pumpsched.decisions.trigger import Triggers
from pumpsched.model.private_copy import private_copy
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.replay import Replay
from pumpsched.planning.shares import Division
from pumpsched.planning.triggers.layout import first_triggers, following, tank_notes
from pumpsched.planning.triggers.week import WeekReplay, for_a_week
from pumpsched.planning.verification import Verified, verify
from pumpsched.problem.evaluator import Problem
from pumpsched.problem.multi_day import repeats_of
from pumpsched.result import Result
from pumpsched.search.budget import Budget, Stop
from pumpsched.search.runner import Outcome
from pumpsched.search.stopping import StoppingRule, never
from pumpsched.search.task import Candidate
from pumpsched.search.triggers.encoding import Encoding
from pumpsched.search.triggers.levels import LevelEncoding
from pumpsched.search.triggers.random_descent import TriggerCandidate, TriggerSearch
from pumpsched.study.specification import Specification


class TriggerControls:
    noun = "set of triggers"

    def __init__(self, request: PlanRequest, timed: Result) -> None:
        instance, deadline = request.instance, request.today.deadline
        self._request, self._instance, self._timed_result = request, instance, timed
        self._first = first_triggers(instance, request.today.timelines)
        self._released = instance.released(self._first)
        self.today = WeekReplay(instance, instance.to_hand_back(), deadline)
        self._timed = WeekReplay(instance, timed._document, deadline)
        for rival in (self.today, self._timed):
            rival.score(instance.spec)  # Now, while the search can still make up for the time.

    def seconds_to_verify(self) -> float:
        """A week in every case, and its first horizon again for the report."""
        spec, today = self._instance.spec, self._request.today
        added = sum(case.week_long for case in spec.cases) * today.seconds()
        return (len(repeats_of(spec)) + 1) * (today.verification_seconds() + added)

    def encoding(self, problem: Problem) -> Encoding:
        return LevelEncoding(problem, self._first, following(self._first, self._timed_result))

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
        seed = self._request.options.seed
        method = TriggerSearch(self.encoding(problem), spec, found, self.today.refill_price, seed)
        return self._request.runner.run(problem, method, budget, rule)

    def replay(self, best: Candidate) -> WeekReplay:
        document = self._released.with_triggers(_triggers(best))
        return WeekReplay(self._instance, document, self._request.today.deadline)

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
        return Verified(record, first_day)


def _triggers(candidate: Candidate | None) -> Triggers:
    return candidate.triggers if isinstance(candidate, TriggerCandidate) else {}
