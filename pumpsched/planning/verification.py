"""From the replay of a written model to the result that the user gets."""

import platform
from collections.abc import Collection, Iterable
from hashlib import sha256
from importlib.metadata import version

from pumpsched.errors import InputError
from pumpsched.hydraulics.run import Run
from pumpsched.model.document import Document
from pumpsched.planning.instance import Instance
from pumpsched.planning.replay import Replay
from pumpsched.result import Result
from pumpsched.results import findings
from pumpsched.results.record import Record
from pumpsched.study.specification import Specification


def verified_result(
    instance: Instance,
    replay: Replay,
    spec: Specification,
    *,
    scheduled: Collection[str],
    command: str,
    notes: Iterable[str] = (),
    model_file: str = "optimized.inp",
) -> Result:
    """A run that halts is infeasible, and is priced with the solver told to go on."""
    require_an_end(replay.document, replay.whole_run())
    network, evaluations = instance.network, replay.priced_evaluations(spec)
    operation = findings.operation(evaluations, network)
    record = Record(
        **vars(operation),
        network=replay.document.name,
        model_file=model_file,
        model_sha256=sha256(replay.document.to_bytes()).hexdigest(),
        date=spec.study.date.isoformat() if spec.study.date else None,
        clock_start=spec.clock_start,
        horizon=spec.horizon,
        step=spec.step,
        rechecked=any(evaluation.case.fine for evaluation in evaluations),
        currency=spec.rates.currency,
        prices=dict(zip(network.pump_ids, spec.rates.prices, strict=True)),
        scheduled=tuple(scheduled),
        checks=findings.checks(evaluations),
        headroom=replay.headroom(spec) if operation.feasible else None,
        notes=tuple(dict.fromkeys((*instance.notes, *instance.tariff_notes(), *notes))),
        settings=findings.settings(spec, network, bool(scheduled)),
        command=command,
        versions={"python": platform.python_version(), "EPANET": "2.2"}
        | {name: version(name) for name in ("pumpsched", "wntr", "numpy", "highspy")},
    )
    return Result(record, replay.document, network, replay.whole_run(), instance.inputs)


def require_an_end(document: Document, run: Run) -> None:
    if run.failure:
        raise InputError(
            f"{document.name}: {run.failure}. Part of a run cannot be priced. "
            "Raise Trials or set Unbalanced Continue in [OPTIONS], or fix the controls."
        )
