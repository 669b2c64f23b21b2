"""Level triggers, verified over a week beside today's controls and a timed schedule."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from pumpsched._util.clock import MINUTE
from pumpsched.decisions.trigger import Triggers
from pumpsched.model.document import Document
from pumpsched.model.edits import with_times
from pumpsched.model.private_copy import private_copy
from pumpsched.model.trigger_rules import with_triggers
from pumpsched.planning.controls import GiveUp
from pumpsched.planning.instance import Instance, Released
from pumpsched.planning.options import SearchOptions
from pumpsched.planning.replay import Replay
from pumpsched.planning.triggers.layout import first_triggers, following, tank_notes
from pumpsched.planning.triggers.week import WeekReplay, for_a_week
from pumpsched.planning.verification import verified_result
from pumpsched.problem.evaluator import Problem
from pumpsched.problem.multi_day import repeats_of
from pumpsched.result import Result
from pumpsched.results.findings import HEADROOM_RUNS
from pumpsched.search.driver import NOTHING_TO_SCHEDULE, Driver
from pumpsched.search.task import Candidate
from pumpsched.search.triggers.encoding import Encoding
from pumpsched.search.triggers.levels import LevelEncoding
from pumpsched.search.triggers.random_descent import TriggerCandidate, TriggerSearch
from pumpsched.study.specification import Specification


class TriggerControls:
    noun = "set of triggers"

    def __init__(
        self, instance: Instance, today: Replay, driver: Driver, options: SearchOptions, timed: Result
    ) -> None:
        self._instance, self._driver, self._seed, spec = instance, driver, options.seed, instance.spec
        self._command, self._first = timed._record.command, first_triggers(instance, today.timelines)
        self._released = instance.released(self._first)
        self.today, self._timed = (
            WeekReplay(instance, instance.to_hand_back(), today.deadline),
            WeekReplay(instance, timed._document, today.deadline),
        )
        for rival in (self.today, self._timed):
            rival.score(spec)  # Now, while the search can still make up for the time.
        self._timed_result, self._one_horizon, self._options = timed, today, options
        driver.deadline -= self._seconds_to_verify()
        driver.restart_clock()

    def _seconds_to_verify(self) -> float:
        spec, today = self._instance.spec, self._one_horizon
        added = sum(case.week_long for case in spec.cases) * today.seconds()
        return (len(repeats_of(spec)) + 1) * (
            today.verification_seconds() + added
        ) + HEADROOM_RUNS * today.seconds()

    def encoding(self, problem: Problem) -> Encoding:
        return LevelEncoding(problem, self._first, following(self._first, self._timed_result))

    def first_gain(self, spec: Callable[[], Specification]) -> None:
        """The search itself starts from today's levels."""

    def has_time_for_two_searches(self) -> bool:
        return True

    def search(self, spec: Specification, earlier: Sequence[Candidate], give_up: GiveUp) -> Candidate | None:
        if not self._first:
            self._driver.stopped = NOTHING_TO_SCHEDULE
            return None
        problem, model = self._released.problem, for_a_week(spec, written(self._released, {}))
        problem = replace(problem, plant=replace(problem.plant, model=private_copy(model)), spec=spec)
        found = [each for each in earlier if isinstance(each, TriggerCandidate)]
        method = TriggerSearch(self.encoding(problem), spec, found, self.today.refill_price, self._seed)
        return self._driver.run(problem, method, give_up)

    def replay(self, best: Candidate | None) -> WeekReplay:
        return WeekReplay(self._instance, written(self._released, _triggers(best))) if best else self.today

    def result(
        self, model: WeekReplay, best: Candidate | None, spec: Specification, notes: Iterable[str]
    ) -> Result:
        instance, triggers = self._instance, _triggers(best)
        if best:
            notes = [*self._released.notes, *tank_notes(instance), *notes]
        first_day = Replay(instance, model.document)
        result = verified_result(
            instance, first_day, spec, scheduled=triggers, command=self._command, notes=notes
        )
        return model.added_to(result, spec, triggers, today=self.today, timed=self._timed)


def written(released: Released, triggers: Triggers) -> Document:
    document, network = released.document, released.instance.network
    # Rules act only at a rule step. Those that the model keeps may need a shorter one.
    own_step = network.times.rule_step if document.section("RULES") else MINUTE
    document = with_times(document, rule_step=min(own_step, MINUTE, released.instance.spec.step))
    return with_triggers(document, triggers, released.followers, network.link_kinds)


def _triggers(candidate: Candidate | None) -> Triggers:
    return candidate.triggers if isinstance(candidate, TriggerCandidate) else {}
