"""From the replay of a written model to the result that the user gets."""

import platform
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from hashlib import sha256
from importlib.metadata import version
from typing import Any

from pumpsched.errors import InputError
from pumpsched.hydraulics.run import Run
from pumpsched.model.document import Document
from pumpsched.planning.instance import Instance
from pumpsched.planning.replay import Replay, Replayed
from pumpsched.problem.multi_day import DRIFT
from pumpsched.result import Result
from pumpsched.results import findings
from pumpsched.results.cautions import cautions
from pumpsched.results.record import FEASIBLE, HEADROOM, INFEASIBLE, NO_WORSE, RECHECK, Check, Record
from pumpsched.study.specification import Specification


@dataclass(frozen=True)
class Verified:
    """The figures of a written model, and the replay that they come from."""

    record: Record
    replay: Replay

    def changed(self, **fields: Any) -> "Verified":
        return Verified(replace(self.record, **fields), self.replay)


def as_result(plan: Verified, instance: Instance) -> Result:
    document, network, run = plan.replay.document, instance.network, plan.replay.whole_run()
    record = replace(plan.record, cautions=cautions(plan.record, document, network, instance.spec, run))
    return Result(record, document, network, run, instance.inputs)


def verify(
    instance: Instance,
    replay: Replay,
    spec: Specification,
    *,
    scheduled: Collection[str],
    command: str,
    notes: Iterable[str] = (),
    model_file: str = "optimized.inp",
    with_headroom: bool | None = True,
) -> Verified:
    """A run that halts is infeasible, and is priced with the solver told to go on.

    `with_headroom` is False if there is no time for it, and None if it is not wanted.
    """
    require_an_end(replay.document, replay.whole_run())
    network, evaluations = instance.network, replay.priced_evaluations(spec)
    operation = findings.operation(evaluations, network)
    headroom = replay.headroom(spec) if operation.feasible and with_headroom else None
    rechecked = any(evaluation.case.fine for evaluation in evaluations)
    omitted = {
        RECHECK: not rechecked and spec.cases[-1].fine,
        HEADROOM: headroom is None and with_headroom is not None,
    }
    left_out = tuple(name for name, is_omitted in omitted.items() if is_omitted and operation.feasible)
    if left_out:
        notes = (*notes, f"Left out for lack of time: {', and '.join(left_out)}.")
    record = Record(
        **vars(operation),
        network=replay.document.name,
        model_file=model_file,
        model_sha256=sha256(replay.document.to_bytes()).hexdigest(),
        date=spec.study.date.isoformat() if spec.study.date else None,
        clock_start=spec.clock_start,
        clock_changes=spec.clock_changes,
        horizon=spec.horizon,
        step=spec.step,
        rechecked=rechecked,
        currency=spec.rates.currency,
        prices=dict(zip(network.pump_ids, spec.rates.prices, strict=True)),
        scheduled=tuple(scheduled),
        checks=findings.checks(evaluations),
        headroom=headroom,
        left_out=left_out,
        notes=tuple(dict.fromkeys((*instance.notes, *instance.tariff_notes(), *notes))),
        settings=findings.settings(spec, network, bool(scheduled)),
        initial_state=instance.state,
        level_windows=spec.limits.level_windows,
        peak_charges=spec.rates.peak_charges,
        energy_meters=spec.rates.energy_meters,
        generation=spec.rates.generation,
        command=command,
        versions={"python": platform.python_version(), "EPANET": "2.2"}
        | {name: version(name) for name in ("pumpsched", "wntr", "numpy", "highspy")},
    )
    return Verified(record, replay)


def with_verdict(
    record: Record, model: Replayed, spec: Specification, beyond: tuple[Check, ...] = ()
) -> Record:
    """`beyond` is what the model does beyond default limits that were loosened."""
    if not record.feasible:
        return replace(record, verdict=INFEASIBLE)
    unexcused = model.violations(spec.excusing_only_end_levels())
    faults = tuple(check for check in unexcused if check.limit != DRIFT)
    if not faults or (spec.limits.end_levels == "as-today" and not spec.limits.recoveries):
        return replace(record, verdict=NO_WORSE if faults else FEASIBLE, relaxed=(*faults, *beyond))
    # The user did not ask for faults to be allowed, so they stand as violations.
    named = {check.limit for check in faults}
    others = tuple(check for check in record.checks if check.limit not in named)
    return replace(
        record,
        verdict=NO_WORSE,
        feasible=False,
        violations=faults,
        checks=faults + others,
        relaxed=beyond,
        headroom=None,
    )


def require_an_end(document: Document, run: Run) -> None:
    if run.failure:
        raise InputError(
            f"{document.name}: {run.failure}. Part of a run cannot be priced. "
            "Raise Trials or set Unbalanced Continue in [OPTIONS], or fix the controls."
        )
