"""Timed schedules: each link is switched by the clock."""

from collections.abc import Callable, Collection, Iterable, Sequence
from copy import copy
from dataclasses import replace
from functools import cache, cached_property
from math import inf

import numpy as np

from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.planning import shares
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.diagnosis.plain_causes import has_flat_price
from pumpsched.planning.faulty_zones import faulty_nodes, overlooking
from pumpsched.planning.replay import Replay
from pumpsched.planning.schedule_notes import schedule_notes
from pumpsched.planning.verification import Verified, verify
from pumpsched.problem.evaluator import Problem, Score
from pumpsched.problem.partial import releasing
from pumpsched.problem.relaxation import FreeLevels
from pumpsched.problem.switching import conformed
from pumpsched.search.auto import Auto
from pumpsched.search.budget import Budget, Stop
from pumpsched.search.engines import skeleton_effort
from pumpsched.search.hooke_jeeves import HookeJeeves
from pumpsched.search.initialization import spare_simulations
from pumpsched.search.local_search.tuning import RUNS_PER_LINK
from pumpsched.search.runner import Outcome
from pumpsched.search.simplification import Simplify, may_lose_starts
from pumpsched.search.start_levels import ChooseLevels
from pumpsched.search.stopping import Status, StoppingRule, WhenNearTheBound, WhenUsed, never
from pumpsched.search.takeover import Nudge, PartialCandidate, Takeover
from pumpsched.search.task import Candidate, Method, Once
from pumpsched.study.specification import Specification

# In today's runs.
_LEAST_RUNS = 3  # A search with fewer, beside the check of its result, is not begun.
_FEWEST_RUNS = 24  # With fewer, a search of all links at once seldom reaches a feasible schedule.
_RUNS_FOR_BOTH = 4 * _FEWEST_RUNS  # With fewer, a takeover does not stop to leave time for that search.
_RUNS_TO_SIMPLIFY = 300  # With fewer, the search needs them all.
_FEWEST_CHECKS = 2  # Runs of every case on the whole model, for a search on its skeleton.
_PATIENCE = 3  # Pumps in a row. On a sound model, that shows tanks too closely tied for one pump to gain.


class TimedControls:
    noun = "schedule"

    def __init__(self, request: PlanRequest) -> None:
        self.today, self._instance, self._runner = request.today, request.instance, request.runner
        self._options, self._command = request.options, request.command
        self._warm_start = request.instance.warm_start
        self._links = [rules.id for rules in request.instance.spec.scheduled]
        self._released = cache(request.instance.released)

    def starting_from(self, schedule: Schedule) -> "TimedControls":
        other = copy(self)
        other._warm_start = schedule
        return other

    def aside(self) -> "TimedControls":
        """For searches under other limits than the plan's: see `Runner.aside`."""
        other = copy(self)
        other._runner = self._runner.aside()
        return other

    @cached_property
    def _problem(self) -> Problem:
        """With today's controls still in the model."""
        return self._instance.before_release(self._links)

    def seconds_to_verify(self) -> float:
        return self.today.verification_seconds()

    def has_time_to_search(self, budget: Budget) -> bool:
        needed = _LEAST_RUNS * self.today.seconds() + self.today.seconds_for_all_cases()
        return not self._links or budget.seconds_left >= needed

    def has_time_for_two_searches(self, budget: Budget) -> bool:
        return budget.runs_left() >= RUNS_PER_LINK * len(self._links)

    def _has_time_for_all_links(self, budget: Budget) -> bool:
        if budget.runs_left() >= _FEWEST_RUNS:
            return True
        # A skeleton takes a while to make, so it must leave room for twice the runs.
        return (
            budget.runs_left(self.today.runs_for_all_cases()) >= _FEWEST_CHECKS
            and budget.runs_left(skeleton_effort(self._problem)) >= 2 * _FEWEST_RUNS
        )

    def first_gain(self, spec: Callable[[], Specification], budget: Budget) -> Candidate | None:
        """Take pumps over one at a time, where a search of all links may find nothing feasible."""
        today = self.today
        if self._options.method != "auto" or not self._links:
            return None
        if today.sound and (self._warm_start or (today.has_slopes and self._has_time_for_all_links(budget))):
            return None
        limits = spec()
        standing = today.score(limits)
        if not standing.feasible:
            return None
        until = budget.used + shares.TAKEOVER if budget.runs_left() >= _RUNS_FOR_BOTH else 1.0
        start = PartialCandidate({}, standing, today.timelines)
        method = Takeover(start, self._potential(), len(limits.cases), _PATIENCE if today.sound else inf)
        return self._runner.run(replace(self._problem, spec=limits), method, budget, WhenUsed(until)).best

    def _sound_zones(self, spec: Specification, budget: Budget) -> PartialCandidate | None:
        """Schedule the zones that have no fault, if that gains. The others keep their controls."""
        network, today = self._instance.network, self.today
        faulty = faulty_nodes(network, spec)
        links = [each for each in self._links if network.link_ends[each][1] not in faulty]
        if not (faulty and links):
            return None
        problem = releasing(replace(self._problem, spec=overlooking(network, spec, faulty)), links)
        start = conformed(problem.spec, today.timelines, spec.resolution)
        method = Auto(problem, [start], self._options.seed, stop_early=True)
        best = self._runner.aside().run(problem, method, budget.share(shares.BEFORE_NUDGING)).best
        if not (best and best.score < today.score(spec)):
            return None
        problem = releasing(replace(self._problem, spec=spec), links)
        nudged = self._runner.run(problem, Once(Nudge(best.schedule, self._options.seed)), budget).best
        return nudged if isinstance(nudged, PartialCandidate) and nudged.score < today.score(spec) else None

    def _potential(self) -> dict[str, float]:
        """What each pump would save if all of today's energy were at its lowest price."""
        run, instance = self.today.whole_run(), self._instance
        prices = np.reshape(
            [instance.spec.prices_for(pump).at(run.times) for pump in instance.network.pump_ids],
            (-1, len(run.times)),
        ).T
        savings = run.spans @ (run.power * (prices - prices.min(axis=0))) / HOUR
        return {
            pump: float(gain)
            for pump, gain in zip(instance.network.pump_ids, savings, strict=True)
            if pump in self._links
        }

    def search(
        self, spec: Specification, earlier: Sequence[Candidate], budget: Budget, rule: StoppingRule = never
    ) -> Outcome:
        if not self._links:  # The study may still hold a link open or closed, which changes the model.
            return Outcome(self.scored({}, spec) if spec.limits.held else None, Stop.NOTHING_TO_SCHEDULE)
        taken = next((each for each in earlier if isinstance(each, PartialCandidate)), None)
        found_before = [each.schedule for each in earlier if each is not taken]
        if self._options.method == "auto":
            starts = [*found_before, *self._starts()]
            if not self._warm_start and budget.runs_left() >= _RUNS_FOR_BOTH:
                gains = filter(None, (taken, self._sound_zones(spec, budget.share(shares.SOUND_ZONES))))
                taken = min(gains, key=lambda each: each.score, default=None)
        else:
            starts = [*self._starts(), *found_before]
        if taken is None:
            return self._searched(spec, self._links, starts, budget, rule)
        return self._searched_after_takeover(spec, taken, starts, budget, rule)

    def _searched_after_takeover(
        self,
        spec: Specification,
        taken: PartialCandidate,
        starts: list[Schedule],
        budget: Budget,
        rule: StoppingRule,
    ) -> Outcome:
        """Search all links. If that gains nothing, the rest goes to those that were taken over."""
        # It is tried even in a short budget: without today's full tanks, a run may be many times quicker.
        likely = self.today.sound and budget.runs_left() >= _FEWEST_RUNS
        until = 1.0 if likely else budget.used + shares.ALL_LINKS * (1 - budget.used)

        def no_gain(status: Status) -> bool:
            return status.best is taken and len(taken.schedule) < len(self._links) and status.used > until

        outcome = self._searched(spec, self._links, [taken.timelines, *starts], budget, no_gain, taken)
        if outcome.best is not taken:
            return outcome
        return self._searched(spec, taken.schedule, [taken.schedule], budget, rule, taken)

    def _searched(
        self,
        spec: Specification,
        links: Collection[str],
        starts: list[Schedule],
        budget: Budget,
        rule: StoppingRule,
        incumbent: Candidate | None = None,
    ) -> Outcome:
        problem = releasing(replace(self._problem, spec=spec), links)
        starts = [conformed(problem.spec, start, spec.resolution) for start in starts]
        enough = self._nothing_left_to_gain(spec)
        method = self._method(problem, starts)
        outcome = self._runner.run(problem, method, budget, lambda at: rule(at) or enough(at), incumbent)
        if len(links) < len(self._links):  # Its linear program says nothing of what the others could save.
            return replace(outcome, relaxation=None)
        return outcome

    def _nothing_left_to_gain(self, spec: Specification) -> StoppingRule:
        """At a flat price there is little to find, so the linear program's first rough figure may decide."""
        if not (has_flat_price(spec) and (self._options.budget_is_default or self._instance.no_limits_set)):
            return never
        return WhenNearTheBound(self.today.score(spec))

    def _method(self, problem: Problem, starts: list[Schedule]) -> Method:
        if self._options.method == "hooke-jeeves":
            return HookeJeeves(problem, starts, self._options.seed)
        return Auto(problem, starts, self._options.seed, stop_early=self._options.budget_is_default)

    def _starts(self) -> list[Schedule]:
        """Yesterday's schedule if there is one, today's operation, and that at the highest of its speeds."""
        today = self.today.timelines
        starts: list[Schedule] = [{**today, **self._warm_start}] if self._warm_start else []
        fastest = {
            rules.id: Timeline.from_runs(
                line.horizon, ((a, b, max(rules.setting, *rules.other_settings)) for a, b, _ in line.runs)
            )
            for rules in self._instance.spec.scheduled
            if rules.other_settings and (line := today[rules.id])
        }
        return [*starts, today, *([{**today, **fastest}] if fastest else [])]

    def free_levels(self, spec: Specification, near: Schedule, budget: Budget) -> FreeLevels | None:
        """From a table that is measured near this schedule."""
        if not self._links:
            return None
        problem = releasing(replace(self._problem, spec=spec), self._links)
        task = ChooseLevels(conformed(problem.spec, near, spec.resolution), spare_simulations(problem.spec))
        relaxation = self._runner.run(problem, Once(task), budget).relaxation
        return relaxation.free_levels if relaxation else None

    def can_simplify(self, budget: Budget) -> bool:
        ample = budget.runs_left() >= _RUNS_TO_SIMPLIFY
        return ample and self._options.method == "auto" and bool(may_lose_starts(self._instance.spec))

    def simplified(self, spec: Specification, best: Candidate, budget: Budget) -> Candidate:
        """With fewer runs and rounder times, where that costs little."""
        problem = releasing(replace(self._problem, spec=spec), best.schedule)
        simpler = self._runner.run(problem, Once(Simplify(best)), budget).best
        standing = self.today.score(spec)
        if simpler is None or (best.score < standing and standing <= simpler.score):
            return best  # A simpler plan is not worth the whole saving.
        return simpler

    def scored(self, schedule: Schedule, spec: Specification) -> Candidate:
        """A schedule that no search has scored, with the score of its replay."""
        return Candidate(schedule, self.replay(Candidate(schedule, Score(0, 0))).score(spec))

    def replay(self, best: Candidate) -> Replay:
        document = self._released(tuple(best.schedule)).with_schedule(best.schedule)
        return Replay(self._instance, document, self.today.deadline)

    def verified(
        self,
        model: Replay,
        best: Candidate | None,
        spec: Specification,
        division: shares.Division,
        notes: Iterable[str],
    ) -> Verified:
        instance = self._instance
        if best:
            released = self._released(tuple(best.schedule))
            notes = [*released.notes, *schedule_notes(instance, best.schedule, self.today, model), *notes]
        return verify(
            instance,
            model,
            spec,
            scheduled=best.schedule if best else (),
            command=self._command,
            notes=notes,
            with_headroom=division.with_headroom,
        )
