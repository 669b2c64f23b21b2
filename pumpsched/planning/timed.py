"""Timed schedules: each link is switched by the clock."""

import time
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np

from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.planning.controls import GiveUp
from pumpsched.planning.instance import Instance
from pumpsched.planning.options import SearchOptions
from pumpsched.planning.replay import Replay
from pumpsched.planning.schedule_notes import schedule_notes
from pumpsched.planning.verification import verified_result
from pumpsched.problem.evaluator import Problem, Score
from pumpsched.problem.partial import releasing
from pumpsched.problem.switching import conformed
from pumpsched.result import Result
from pumpsched.results.findings import HEADROOM_RUNS
from pumpsched.search.auto import Auto
from pumpsched.search.driver import INTERRUPTED, NO_TIME, NOTHING_TO_SCHEDULE, Driver
from pumpsched.search.engines import skeleton_effort
from pumpsched.search.hooke_jeeves import HookeJeeves
from pumpsched.search.local_search.tuning import RUNS_PER_LINK
from pumpsched.search.simplification import Simplify
from pumpsched.search.takeover import PartialCandidate, Takeover
from pumpsched.search.task import Candidate, Method, Once
from pumpsched.study.resolve import starts_are_default
from pumpsched.study.specification import Specification

_METHODS: dict[str, Callable[[Problem, list[Schedule], int], Method]] = {
    "auto": Auto,
    "hooke-jeeves": HookeJeeves,
}
_FEWEST_RUNS = 24  # With fewer simulations, a search of all links at once seldom reaches a feasible schedule.
_AMPLE_RUNS = 300  # With more, it has had its chance by half of the budget.
_FEWEST_CHECKS = 2  # Likewise, in runs of every case on the whole model.
_SIMPLIFYING_SHARE = 0.08
_TAKEOVER_SHARE = 0.5  # Of the budget, at the most, if that search can follow.
_PATIENCE = 3  # Pumps in a row. On a sound model, that shows tanks too closely tied for one pump to gain.
_ALL_LINKS_SHARE = 0.7  # Of what is left, if that search may fail. The rest refines the links taken over.
_HEADROOM_SHARE, _HEADROOM_SECONDS = 0.05, 1.0  # The headroom gets this share of the limit, or these seconds.
_LEAST_RUNS = 3  # A search with fewer, beside the check of its result, is not begun.


class TimedControls:
    noun = "schedule"

    def __init__(
        self, instance: Instance, today: Replay, driver: Driver, options: SearchOptions, command: str
    ) -> None:
        self.today, self._instance, self._driver = today, instance, driver
        self._options, self._command = options, command
        self._links = [rules.id for rules in instance.spec.scheduled]
        self._with_default_starts = frozenset(
            each for each in self._links if starts_are_default(instance.study, each)
        )
        self._simplifies = self._tried_takeover = False
        headroom = HEADROOM_RUNS * today.seconds()
        self._with_headroom = headroom <= max(_HEADROOM_SHARE * options.seconds, _HEADROOM_SECONDS)
        self._soft_deadline = driver.deadline
        driver.deadline -= today.verification_seconds() + headroom * self._with_headroom
        needed = _LEAST_RUNS * today.seconds() + today.seconds_for_all_cases()
        if not self._links:
            driver.stopped = NOTHING_TO_SCHEDULE
        elif driver.deadline - time.time() < needed:
            driver.stopped = NO_TIME

    @cached_property
    def _problem(self) -> Problem:
        """With today's controls still in the model."""
        return self._instance.before_release(self._links)

    def first_gain(self, spec: Callable[[], Specification]) -> Candidate | None:
        needless = self.today.sound and (self._instance.warm_start or self._has_time_for_all_links())
        return None if needless else self._taken_over(spec)

    def _has_time_for_all_links(self) -> bool:
        runs_left, seconds = self._driver.runs_left, self.today.seconds()
        if runs_left(seconds) >= _FEWEST_RUNS:
            return True
        # A skeleton takes a while to make, and the result is still checked on the whole model.
        checked = runs_left(self.today.seconds_for_all_cases()) >= _FEWEST_CHECKS
        return checked and runs_left(seconds * skeleton_effort(self._problem)) >= 2 * _FEWEST_RUNS

    def has_time_for_two_searches(self) -> bool:
        return self._driver.runs_left(self.today.seconds()) >= RUNS_PER_LINK * len(self._links)

    def _taken_over(self, spec: Callable[[], Specification]) -> Candidate | None:
        driver, today = self._driver, self.today
        if self._options.method != "auto" or driver.stopped in (NO_TIME, NOTHING_TO_SCHEDULE):
            return None
        if not (standing := today.score(limits := spec())).feasible:
            return None
        until = (
            driver.used + _TAKEOVER_SHARE if driver.runs_left(today.seconds()) >= 4 * _FEWEST_RUNS else 1.0
        )
        start, patience = PartialCandidate({}, standing, today.timelines), _PATIENCE if today.sound else inf
        self._tried_takeover = True
        method = Takeover(start, self._potential(), len(limits.cases), patience)
        return driver.run(replace(self._problem, spec=limits), method, lambda _: driver.used > until)

    def _potential(self) -> dict[str, float]:
        """What each pump would save if all of today's energy were at its lowest price."""
        run, instance = self.today.whole_run(), self._instance
        prices = np.reshape(
            [each.at(run.times) for each in instance.spec.rates.prices], (-1, len(run.times))
        ).T
        savings = run.spans @ (run.power * (prices - prices.min(axis=0))) / HOUR
        return {
            pump: float(gain)
            for pump, gain in zip(instance.network.pump_ids, savings, strict=True)
            if pump in self._links
        }

    def search(self, spec: Specification, earlier: Sequence[Candidate], give_up: GiveUp) -> Candidate | None:
        driver = self._driver
        if driver.stopped == NOTHING_TO_SCHEDULE and spec.limits.held:
            return Candidate({}, self.replay(Candidate({}, Score(0, 0))).score(spec))
        if driver.stopped in (NO_TIME, NOTHING_TO_SCHEDULE):
            return None
        taken = next((each for each in earlier if isinstance(each, PartialCandidate)), None)
        starts, found_before = self._starts(), [each.schedule for each in earlier if each is not taken]
        starts = found_before + starts if self._options.method == "auto" else starts + found_before
        if taken is None:
            found, taken = self._searched_or_taken_over(spec, starts, give_up)
            if taken is None:
                return found
        # It is tried even in a short budget: without today's full tanks, a run may be many times quicker.
        enough = self.today.sound and driver.runs_left(self.today.seconds()) >= _FEWEST_RUNS
        until = 1.0 if enough else driver.used + _ALL_LINKS_SHARE * (1 - driver.used)

        def in_vain(best: Candidate | None) -> bool:
            return best is taken and len(taken.schedule) < len(self._links) and driver.used > until

        best = self._searched(spec, self._links, [taken.timelines, *starts], in_vain, taken)
        return (
            self._searched(spec, taken.schedule, [taken.schedule], give_up, taken) if best is taken else best
        )

    def _searched_or_taken_over(
        self, spec: Specification, starts: list[Schedule], give_up: GiveUp
    ) -> tuple[Candidate | None, PartialCandidate | None]:
        """Where a search of all links gains nothing on today, taking them over one by one still may."""
        driver, standing = self._driver, self.today.score(spec)
        insured = self._options.method == "auto" and self.today.sound and standing.feasible
        insured &= not (self._instance.warm_start or self._tried_takeover)
        ample, halfway = driver.runs_left(self.today.seconds()) >= _AMPLE_RUNS, (1 + driver.used) / 2

        def no_gain(best: Candidate | None) -> bool:
            return insured and driver.used > halfway and not (best and best.score < standing)

        found = self._searched(
            spec, self._links, starts, lambda best: give_up(best) or (ample and no_gain(best)), None
        )
        if not no_gain(found):
            return found, None
        stopped, taken = driver.stopped, self._taken_over(lambda: spec)
        if isinstance(taken, PartialCandidate) and taken.score < standing:
            return found, taken
        if ample:
            return self._searched(spec, self._links, starts, give_up, found), None
        driver.stopped = stopped
        return found, None

    def _searched(
        self,
        spec: Specification,
        links: Collection[str],
        starts: list[Schedule],
        give_up: GiveUp,
        best: Candidate | None,
    ) -> Candidate | None:
        problem = releasing(replace(self._problem, spec=spec), links)
        starts = [conformed(problem.spec, start, spec.resolution) for start in starts]
        self._driver.outlook = self._driver.relaxation = None
        method = _METHODS[self._options.method](problem, starts, self._options.seed)
        found = self._driver.run(problem, method, give_up, best)
        if len(links) < len(self._links):  # It says nothing of what the other links could save.
            self._driver.relaxation = None
        return found

    def leaving_time_to_simplify(self) -> AbstractContextManager[None]:
        ample = self._driver.runs_left(self.today.seconds()) >= _AMPLE_RUNS
        self._simplifies = bool(ample and self._with_default_starts and self._options.method == "auto")
        return self._driver.spending_at_most(1 - _SIMPLIFYING_SHARE) if self._simplifies else nullcontext()

    def simplified(self, spec: Specification, best: Candidate | None) -> Candidate | None:
        """Without the starts that save too little, where the user has not said how many are allowed."""
        if not (self._simplifies and best and best.score.feasible and best.schedule):
            return best
        driver, problem = self._driver, releasing(replace(self._problem, spec=spec), best.schedule)
        stopped, found = driver.stopped, driver.run(problem, Once(Simplify(best, self._with_default_starts)))
        if driver.stopped != INTERRUPTED:
            driver.stopped = stopped
        standing = self.today.score(spec)
        return found if found and not (best.score < standing <= found.score) else best

    def _starts(self) -> list[Schedule]:
        """Yesterday's schedule if there is one, today's operation, and that at the highest of its speeds."""
        today = self.today.timelines
        starts: list[Schedule] = [{**today, **warm}] if (warm := self._instance.warm_start) else []
        fastest = {
            rules.id: Timeline.from_runs(
                line.horizon, ((a, b, max(rules.setting, *rules.other_settings)) for a, b, _ in line.runs)
            )
            for rules in self._instance.spec.scheduled
            if rules.other_settings and (line := today[rules.id])
        }
        return [*starts, today, *([{**today, **fastest}] if fastest else [])]

    def replay(self, best: Candidate | None) -> Replay:
        if best is None:
            self.today.recheck_by = max(self.today.recheck_by, self._soft_deadline)
            return self.today
        self._released = self._instance.released(best.schedule)
        return Replay(self._instance, self._released.with_schedule(best.schedule), self.today.deadline)

    def result(
        self, model: Replay, best: Candidate | None, spec: Specification, notes: Iterable[str]
    ) -> Result:
        if best:
            notes = [
                *self._released.notes,
                *schedule_notes(self._instance, best.schedule, self.today, model),
                *notes,
            ]
        return verified_result(
            self._instance,
            model,
            spec,
            scheduled=best.schedule if best else (),
            command=self._command,
            notes=notes,
            with_headroom=self._with_headroom,
        )
