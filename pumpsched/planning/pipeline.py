"""From an instance to a result."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from pumpsched.decisions.schedule import Schedule
from pumpsched.planning.instance import Instance
from pumpsched.planning.options import SearchOptions
from pumpsched.planning.preparation import prepare, require_pumps
from pumpsched.planning.relaxation import (
    Fallback,
    GiveUp,
    allowing_starts,
    beside_today,
    note_giving_way,
    note_keeping_today,
)
from pumpsched.planning.triggers.search import solve_for_triggers
from pumpsched.planning.verification import Verification
from pumpsched.problem.evaluator import Problem, Score, assess, score
from pumpsched.problem.switching import conformed
from pumpsched.result import Result
from pumpsched.results import findings
from pumpsched.results.record import Improvement
from pumpsched.search.auto import Auto
from pumpsched.search.driver import Driver
from pumpsched.search.hooke_jeeves import HookeJeeves
from pumpsched.search.task import Candidate, Method
from pumpsched.study.specification import Specification

_METHODS: dict[str, Callable[[Problem, list[Schedule], int], Method]] = {
    "auto": Auto,
    "hooke-jeeves": HookeJeeves,
}


def solve(instance: Instance, search: Driver, effort: SearchOptions, command: str) -> Result:
    """Search and verify. This reads no file, so it can run on another machine."""
    require_pumps(instance)

    def timed(instance: Instance, search: Driver) -> Result:
        return _Optimization(instance, search, effort).result(command)

    if instance.study.controls == "triggers":
        return solve_for_triggers(instance, search, effort.method, effort.seed, timed)
    return timed(instance, search)


@dataclass
class _Optimization:
    instance: Instance
    search: Driver
    effort: SearchOptions

    def __post_init__(self) -> None:
        self.prepared = prepare(self.instance)
        self.today = self.prepared.today
        self.search.deadline -= self.today.verification_seconds(self.instance.spec)

    def result(self, command: str) -> Result:
        instance, search = self.instance, self.search
        spec, best = self._fallback().search(instance, search, self._search)
        verification, scheduled = self._verify(spec, best)
        if spec is not instance.spec:
            self._explain_fallback(verification)
        baseline = self.today.baseline(spec)
        return beside_today(verification.result("optimized.inp", scheduled, command), baseline)._with(
            method=self.effort.method,
            seed=self.effort.seed,
            simulations=search.simulations,
            seconds=time.time() - search.started,
            engine_share=search.engine_seconds / search.task_seconds if search.task_seconds else None,
            stopped=search.stopped,
            progress=tuple(Improvement(*each) for each in search.improvements),
        )

    def _fallback(self) -> Fallback[Specification]:
        strict, today = self.instance.spec, self.today
        starts = {rules.id: today.timelines[rules.id].starts(rules.was_on) for rules in strict.pumps}
        standing = self._today_score(strict)
        return Fallback(
            strict,
            allowing_starts(self.instance, strict, starts),
            today.relaxing,
            today_is_feasible=standing.feasible,
            today_is_sound=not findings.faults(today.evaluation()),
            todays_cost=standing.cost,
        )

    def _search(self, spec: Specification, also: Candidate | None, give_up: GiveUp) -> Candidate | None:
        if not spec.scheduled:
            return None
        problem = replace(self.prepared.problem, spec=spec)
        starts = [*self._starts(spec), *([also.schedule] if also else [])]
        method = _METHODS[self.effort.method](problem, starts, self.effort.seed)
        return self.search.run(problem, method, give_up)

    def _starts(self, spec: Specification) -> list[Schedule]:
        """Yesterday's schedule if there is one, and today's operation, each brought within the pump rules."""
        guesses = [self.today.timelines]
        if warm := self.instance.warm_start:
            guesses.insert(0, {**self.today.timelines, **warm})
        return [conformed(spec, guess, spec.resolution) for guess in guesses]

    def _today_score(self, spec: Specification) -> Score:
        return score(self.today.under(spec))

    def _verify(self, spec: Specification, best: Candidate | None) -> tuple[Verification, Schedule]:
        """Replay the best schedule, unless today's controls are feasible and no dearer."""
        today = self._today_score(spec)
        if spec.limits.held and not spec.scheduled:
            return Verification(self.instance, self.prepared.written({}), spec, force=True), {}
        if best and not (today.feasible and today <= best.score):
            verification = Verification(self.instance, self.prepared.written(best.schedule), spec, force=True)
            if verification.feasible or not (today.feasible or verification.evaluations[0].run.failure):
                return verification, best.schedule
        why = "No cheaper schedule was found" if today.feasible else "No feasible schedule was found"
        note_keeping_today(self.instance, why)
        return Verification(self.instance, self.instance.to_hand_back(), spec, force=True), {}

    def _explain_fallback(self, verification: Verification) -> None:
        strict, network = self.instance.spec, self.instance.network
        evaluations = [assess(network, strict, each.case, each.run) for each in verification.evaluations]
        broken = [check.message for check in findings.checks(evaluations) if not check.ok]
        if broken and verification.feasible:
            note_giving_way(self.instance, "No schedule as good was found", broken)
