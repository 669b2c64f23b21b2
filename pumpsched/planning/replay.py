"""Run a model from its very bytes, under its own controls. Every figure in a result comes from here."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Protocol

from pumpsched._util.clock import MINUTE
from pumpsched.decisions.schedule import Timeline
from pumpsched.hydraulics.run import Run
from pumpsched.model.document import Document
from pumpsched.planning.instance import Instance
from pumpsched.problem.evaluator import (
    PATIENT_STEPS,
    Evaluation,
    Evaluator,
    Score,
    assess,
    in_each_case,
    score,
)
from pumpsched.result import report_outputs
from pumpsched.results import findings
from pumpsched.results.record import Baseline, Check, Headroom
from pumpsched.study.specification import FORECAST, Case, Specification


class Replayed(Protocol):
    """What the pipeline asks of a model, whether it is run for one horizon or for a week."""

    document: Document

    @property
    def failure(self) -> str:
        """Why the forecast's run halts within the horizon, if it does."""

    @property
    def sound(self) -> bool: ...

    def score(self, spec: Specification) -> Score: ...

    def violations(self, spec: Specification) -> tuple[Check, ...]: ...

    def most_starts(self) -> Mapping[str, int]:
        """Of each link, in any 24 hours."""

    def relaxing(self, spec: Specification) -> Specification:
        """The specification, with this model's faults and end levels allowed where they are no worse."""


class Replay:
    """A model over one horizon. Each case is simulated once, when it is first asked about."""

    def __init__(self, instance: Instance, document: Document) -> None:
        self.document = Document.parse(document.name, document.to_bytes())
        self._network, self._spec = instance.network, instance.spec
        self._problem = instance.as_it_stands(self.document)
        self._evaluator = Evaluator(self._problem, PATIENT_STEPS)
        self._runs: dict[tuple[Case, bool], Run] = {}

    def run(self, case: Case = FORECAST) -> Run:
        return self._simulated(case, forced=False)

    def whole_run(self, case: Case = FORECAST) -> Run:
        """The run to its end, with the solver told to go on if it would halt."""
        return self._simulated(case, forced=bool(self.run(case).failure))

    def _simulated(self, case: Case, forced: bool) -> Run:
        if (case, forced) not in self._runs:
            evaluator = (
                Evaluator(self._problem, PATIENT_STEPS, never_halt=True) if forced else self._evaluator
            )
            outputs = evaluator.all_outputs
            if case == FORECAST:
                outputs |= report_outputs(self._network)
            self._runs[case, forced] = evaluator.evaluate({}, case, outputs).run
        return self._runs[case, forced]

    def evaluations(self, spec: Specification) -> list[Evaluation]:
        return in_each_case(spec, lambda case: assess(self._network, spec, case, self.run(case)))

    def priced_evaluations(self, spec: Specification) -> list[Evaluation]:
        """The same, after the forced run where the forecast's halts: part of a run has no cost."""
        forced = [assess(self._network, spec, FORECAST, self.whole_run())] if self.failure else []
        return forced + self.evaluations(spec)

    @property
    def failure(self) -> str:
        return self.run().failure

    @property
    def sound(self) -> bool:
        return not findings.faults(assess(self._network, self._spec, FORECAST, self.run()))

    @cached_property
    def timelines(self) -> dict[str, Timeline]:
        found = assess(self._network, self._spec, FORECAST, self.whole_run()).timelines
        return {rules.id: timeline for rules, timeline in zip(self._spec.links, found, strict=True)}

    def score(self, spec: Specification) -> Score:
        return score(self.evaluations(spec))

    def violations(self, spec: Specification) -> tuple[Check, ...]:
        return tuple(check for check in findings.checks(self.evaluations(spec)) if not check.ok)

    def most_starts(self) -> dict[str, int]:
        return {rules.id: rules.most_starts(self.timelines[rules.id]) for rules in self._spec.links}

    def relaxing(self, spec: Specification) -> Specification:
        """Only the forecast counts: what this model would do in a scenario allows nothing."""
        runs = {case: self.whole_run(case) for case in spec.cases if case == case.forecast}
        relaxations = {
            case: assess(self._network, self._spec, case, run).relaxations()
            for case, run in runs.items()
            if not run.failure
        }
        return replace(spec, relaxations=relaxations)

    def headroom(self, spec: Specification) -> Headroom:
        evaluator = Evaluator(replace(self._problem, spec=spec), PATIENT_STEPS)
        return findings.headroom(partial(evaluator.evaluate, {}))

    def baseline(self, spec: Specification) -> tuple[Baseline | None, list[str]]:
        """These figures as today's, with every fault listed, and a note if the run halts."""
        endless = self.whole_run().failure
        outcome = "so it has no cost" if endless else "so its cost is from a run forced to go on"
        notes = [f"Under today's controls {self.failure}, {outcome}."] if self.failure else []
        evaluations = self.priced_evaluations(spec.relaxing_only_end_levels())
        return None if endless else findings.baseline(evaluations, self._network), notes

    def verification_seconds(self) -> float:
        """About how long replaying a model like this one will take, going by the runs so far."""
        spec, steps = self._spec, sum(len(run.times) for run in self._runs.values())
        coarse = max(len(self.run().times), spec.horizon // spec.step)
        to_come = sum(coarse + case.fine * spec.horizon // MINUTE for case in spec.cases)
        return self._evaluator.budget.engine_seconds / steps * (to_come + findings.HEADROOM_RUNS * coarse)
