"""Replay the very bytes that the user will get. Every figure in a result comes from here."""

import platform
from collections.abc import Collection
from dataclasses import replace
from hashlib import sha256
from importlib.metadata import version

from pumpsched.errors import InputError
from pumpsched.model.document import Document
from pumpsched.planning.instance import Instance
from pumpsched.problem.evaluator import PATIENT_STEPS, Evaluation, Evaluator
from pumpsched.result import Result, report_outputs
from pumpsched.results import findings
from pumpsched.results.record import Record
from pumpsched.study.specification import Specification


class Verification:
    """A model, loaded afresh from its bytes and evaluated in every case of a specification.

    A run that halts has no cost. With `force` it is priced with the solver told to go on, and is infeasible.
    """

    def __init__(
        self, instance: Instance, document: Document, spec: Specification, force: bool = False
    ) -> None:
        self._instance, self._spec = instance, spec
        self.document = Document.parse(document.name, document.to_bytes())
        self._evaluator = evaluator = Evaluator(instance.as_it_stands(self.document, spec), PATIENT_STEPS)
        everything = replace(
            report_outputs(instance.network),
            links=evaluator.outputs.links,
            driven=evaluator.outputs.driven,
            junctions=evaluator.all_outputs.junctions,
        )
        self.evaluations: list[Evaluation] = [evaluator.evaluate({}, outputs=everything)]
        if force and self.evaluations[0].run.failure:
            forced = Evaluator(evaluator.problem, PATIENT_STEPS, never_halt=True)
            self.evaluations.insert(0, forced.evaluate({}, outputs=everything))
        for case in spec.cases[1:]:
            if not (case.fine and not self.feasible):
                evaluation = evaluator.evaluate({}, case)
                # A bare warning does not say where the pressure failed.
                self.evaluations.append(
                    evaluator.evaluate({}, case, evaluator.all_outputs)
                    if evaluation.violation
                    else evaluation
                )

    @property
    def feasible(self) -> bool:
        return not any(evaluation.violation for evaluation in self.evaluations)

    def result(self, model_file: str, scheduled: Collection[str], command: str) -> Result:
        instance, spec, run = self._instance, self._spec, self.evaluations[0].run
        if run.failure:
            raise InputError(
                f"{self.document.name}: {run.failure}. Part of a run cannot be priced. "
                "Raise Trials or set Unbalanced Continue in [OPTIONS], or mend the controls."
            )
        record = Record(
            **vars(findings.operation(self.evaluations, instance.network)),
            network=self.document.name,
            model_file=model_file,
            model_sha256=sha256(self.document.to_bytes()).hexdigest(),
            date=instance.study.date.isoformat() if instance.study.date else None,
            clock_start=spec.clock_start,
            horizon=spec.horizon,
            step=spec.step,
            rechecked=any(evaluation.case.fine for evaluation in self.evaluations),
            currency=spec.rates.currency,
            prices=dict(zip(instance.network.pump_ids, spec.rates.prices, strict=True)),
            scheduled=tuple(scheduled),
            checks=findings.checks(self.evaluations),
            headroom=findings.headroom(self._evaluator) if self.feasible else None,
            notes=tuple(dict.fromkeys(instance.notes)),
            settings=findings.settings(spec, instance.network, bool(scheduled)),
            command=command,
            versions={"python": platform.python_version(), "EPANET": "2.2"}
            | {name: version(name) for name in ("pumpsched", "wntr", "numpy", "highspy")},
        )
        return Result(record, self.document, instance.network, run, instance.inputs)
