"""Timed schedules: each link is switched by the clock."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from pumpsched.decisions.schedule import Schedule
from pumpsched.planning.controls import GiveUp
from pumpsched.planning.instance import Instance
from pumpsched.planning.options import SearchOptions
from pumpsched.planning.replay import Replay
from pumpsched.planning.verification import verified_result
from pumpsched.problem.evaluator import Problem
from pumpsched.problem.switching import conformed
from pumpsched.result import Result
from pumpsched.search.auto import Auto
from pumpsched.search.driver import Driver
from pumpsched.search.hooke_jeeves import HookeJeeves
from pumpsched.search.task import Candidate, Method
from pumpsched.study.specification import Specification

_METHODS: dict[str, Callable[[Problem, list[Schedule], int], Method]] = {
    "auto": Auto,
    "hooke-jeeves": HookeJeeves,
}


class TimedControls:
    noun = "schedule"

    def __init__(
        self, instance: Instance, today: Replay, driver: Driver, options: SearchOptions, command: str
    ) -> None:
        self.today, self._instance, self._driver = today, instance, driver
        self._options, self._command = options, command
        self._released = instance.released([rules.id for rules in instance.spec.scheduled])
        driver.deadline -= today.verification_seconds()

    def search(self, spec: Specification, also: Candidate | None, give_up: GiveUp) -> Candidate | None:
        if not spec.scheduled:  # Links may still have to be held.
            held = Replay(self._instance, self._released.document) if spec.limits.held else None
            return Candidate({}, held.score(spec)) if held else None
        problem = replace(self._released.problem, spec=spec)
        starts = [*self._starts(spec), *([also.schedule] if also else [])]
        method = _METHODS[self._options.method](problem, starts, self._options.seed)
        return self._driver.run(problem, method, give_up)

    def _starts(self, spec: Specification) -> list[Schedule]:
        """Yesterday's schedule if there is one, and today's operation, each brought within the rules."""
        guesses = [self.today.timelines]
        if warm := self._instance.warm_start:
            guesses.insert(0, {**self.today.timelines, **warm})
        return [conformed(spec, guess, spec.resolution) for guess in guesses]

    def replay(self, best: Candidate | None) -> Replay:
        document = self._released.with_schedule(best.schedule) if best else self._instance.to_hand_back()
        return Replay(self._instance, document)

    def result(
        self, model: Replay, best: Candidate | None, spec: Specification, notes: Iterable[str]
    ) -> Result:
        scheduled, notes = (best.schedule, [*self._released.notes, *notes]) if best else ({}, notes)
        return verified_result(
            self._instance, model, spec, scheduled=scheduled, command=self._command, notes=notes
        )
