"""Replay the very bytes that the user will get. Every figure in a result comes from here."""

import platform
import shlex
from collections.abc import Collection, Mapping
from dataclasses import replace
from hashlib import sha256
from importlib.metadata import version
from os import PathLike
from typing import Any

from pumpsched import findings
from pumpsched.errors import InputError
from pumpsched.job import Job
from pumpsched.model.document import Document
from pumpsched.problem.judge import PATIENT_STEPS, Judge, Verdict
from pumpsched.record import Record
from pumpsched.result import Result, report_watch
from pumpsched.study.brief import Brief


class Proof:
    """A model, loaded afresh from its bytes and judged in every case of a brief.

    A run that halts has no cost. With `force` it is priced with the solver told to go on, and is infeasible.
    """

    def __init__(self, job: Job, document: Document, brief: Brief, force: bool = False) -> None:
        self._job, self._brief = job, brief
        self.document = Document.parse(document.name, document.to_bytes())
        self._judge = judge = Judge(job.as_it_stands(self.document, brief), PATIENT_STEPS)
        everything = replace(
            report_watch(job.network),
            links=judge.watch.links,
            driven=judge.watch.driven,
            junctions=judge.full_watch.junctions,
        )
        self.verdicts: list[Verdict] = [judge.verdict({}, watch=everything)]
        if force and self.verdicts[0].run.failure:
            forced = Judge(judge.problem, PATIENT_STEPS, never_halt=True)
            self.verdicts.insert(0, forced.verdict({}, watch=everything))
        for case in brief.cases[1:]:
            if not (case.fine and not self.feasible):
                verdict = judge.verdict({}, case)
                # A bare warning does not say where the pressure failed.
                self.verdicts.append(judge.verdict({}, case, judge.full_watch) if verdict.miss else verdict)

    @property
    def feasible(self) -> bool:
        return not any(verdict.miss for verdict in self.verdicts)

    def result(self, model_file: str, scheduled: Collection[str], command: str) -> Result:
        job, brief, run = self._job, self._brief, self.verdicts[0].run
        if run.failure:
            raise InputError(
                f"{self.document.name}: {run.failure}. Part of a run cannot be priced. "
                "Raise Trials or set Unbalanced Continue in [OPTIONS], or mend the controls."
            )
        record = Record(
            **vars(findings.operation(self.verdicts, job.network)),
            network=self.document.name,
            model_file=model_file,
            model_sha256=sha256(self.document.to_bytes()).hexdigest(),
            date=job.study.date.isoformat() if job.study.date else None,
            clock_start=brief.clock_start,
            horizon=brief.horizon,
            step=brief.step,
            rechecked=any(verdict.case.fine for verdict in self.verdicts),
            currency=brief.rates.currency,
            prices=dict(zip(job.network.pump_ids, brief.rates.prices, strict=True)),
            scheduled=tuple(scheduled),
            checks=findings.checks(self.verdicts),
            headroom=findings.headroom(self._judge) if self.feasible else None,
            notes=tuple(dict.fromkeys(job.notes)),
            settings=findings.settings(brief, job.network, bool(scheduled)),
            command=command,
            versions={"python": platform.python_version(), "EPANET": "2.2"}
            | {name: version(name) for name in ("pumpsched", "wntr", "numpy", "highspy")},
        )
        return Result(record, self.document, job.network, run, job.inputs)


def command_line(verb: str, network: Any, options: Mapping[str, Any]) -> str:
    """The command that makes the same call, as far as a command can."""
    words = ["pumpsched", verb]
    if network is not None:
        words.append(str(network) if isinstance(network, str | PathLike) else "MODEL.inp")
    for name, value in options.items():
        if value is not None:
            words += [f"--{name.replace('_', '-')}", _typed(value)]
    return shlex.join(words)


def _typed(value: Any) -> str:
    if isinstance(value, Mapping):
        return "STUDY.toml"
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
