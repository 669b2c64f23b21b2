"""Today's controls: the baseline, the first guess, and the yardstick of 'as-today'."""

from collections import Counter
from dataclasses import replace
from functools import cached_property

from pumpsched._util.clock import MINUTE
from pumpsched.decisions.schedule import Timeline
from pumpsched.planning.instance import Instance
from pumpsched.problem.evaluator import PATIENT_STEPS, Evaluation, Evaluator, assess
from pumpsched.results import findings
from pumpsched.results.record import Baseline
from pumpsched.study.specification import FORECAST, Case, Specification


class Today:
    """Runs a model under its own controls, once for each case that is asked about."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._problem = instance.as_it_stands(instance.today())
        self._evaluator = Evaluator(self._problem, PATIENT_STEPS)
        self._evaluations: dict[Case, Evaluation] = {}

    def evaluation(self, case: Case = FORECAST) -> Evaluation:
        if case not in self._evaluations:
            self._evaluations[case] = self._evaluator.evaluate({}, case, self._evaluator.all_outputs)
        return self._evaluations[case]

    def verification_seconds(self, spec: Specification) -> float:
        """About how long the replays after a search will take, going by today's runs so far."""
        steps = sum(len(evaluation.run.times) for evaluation in self._evaluations.values())
        coarse = max(len(self.evaluation().run.times), spec.horizon // spec.step)
        to_come = sum(coarse + case.fine * spec.horizon // MINUTE for case in spec.cases)
        return self._evaluator.budget.engine_seconds / steps * (to_come + findings.HEADROOM_RUNS * coarse)

    @cached_property
    def _persistent(self) -> Evaluator:
        return Evaluator(self._problem, PATIENT_STEPS, never_halt=True)

    def whole(self, case: Case = FORECAST) -> Evaluation:
        """The run to its end, with the solver told to go on if it would halt."""
        evaluation = self.evaluation(case)
        return (
            self._persistent.evaluate({}, case, self._evaluator.all_outputs)
            if evaluation.run.failure
            else evaluation
        )

    @cached_property
    def timelines(self) -> dict[str, Timeline]:
        return dict(zip(self._instance.network.pump_ids, self.whole().timelines, strict=True))

    def seconds_by_speed(self) -> dict[str, Counter[float]]:
        run, found = self.whole().run, {}
        for pump, speeds in zip(self._instance.network.pump_ids, run.speed.T, strict=True):
            found[pump] = Counter(
                {s: int(run.spans[speeds == s].sum()) for s in set(speeds.tolist()) - {0.0}}
            )
        return found

    def relaxing(self, spec: Specification) -> Specification:
        """The specification, with today's faults and end levels allowed where they are no worse.

        Only the forecast counts as today: what its controls would do in a scenario excuses nothing.
        """
        evaluations = (self.whole(case) for case in spec.cases if case == case.forecast)
        return replace(
            spec, relaxations={each.case: each.relaxations() for each in evaluations if not each.run.failure}
        )

    def under(self, spec: Specification) -> list[Evaluation]:
        """Today's runs held against a specification, sparing the fine ones once one has failed."""
        found: list[Evaluation] = []
        for case in spec.cases:
            if not (case.fine and any(each.violation for each in found)):
                found.append(assess(self._instance.network, spec, case, self.evaluation(case).run))
        return found

    def baseline(self, spec: Specification) -> Baseline | None:
        """Today's figures, with every fault listed. There are none if its run cannot be brought to an end."""
        evaluations = self.under(spec.relaxing_only_end_levels())
        if failure := evaluations[0].run.failure:
            continued = self.whole()
            outcome = (
                "so it has no cost" if continued.run.failure else "so its cost is from a run forced to go on"
            )
            self._instance.notes.append(f"Under today's controls {failure}, {outcome}.")
            if continued.run.failure:
                return None
            evaluations.insert(0, continued)
        return findings.baseline(evaluations, self._instance.network)
