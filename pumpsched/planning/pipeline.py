"""The one pipeline, for timed schedules, triggers and each day of a backtest. It reads no file."""

import time

from pumpsched.planning.baseline import with_baseline
from pumpsched.planning.controls import Controls, Model
from pumpsched.planning.instance import Instance
from pumpsched.planning.options import SearchOptions
from pumpsched.planning.relaxation import relaxation_note, search_relaxing_defaults
from pumpsched.planning.replay import Replay
from pumpsched.planning.timed import TimedControls
from pumpsched.planning.triggers.controls import TriggerControls
from pumpsched.planning.triggers.layout import require_triggerable
from pumpsched.result import Result
from pumpsched.results.record import Improvement
from pumpsched.search.driver import INTERRUPTED, Driver
from pumpsched.search.task import Candidate
from pumpsched.study.specification import Specification

_TIMED_SHARE = 0.2
"""Of the budget, for the timed schedule that triggers are compared with."""


def solve(instance: Instance, driver: Driver, options: SearchOptions, command: str) -> Result:
    if triggered := instance.study.controls == "triggers":
        require_triggerable(instance, options.method)
    instance, today = with_baseline(instance)
    part = driver.first_part(_TIMED_SHARE) if triggered else driver
    result = _plan(instance, today, TimedControls(instance, today, part, options, command), part)
    if triggered:
        driver.go_on_after(part, _TIMED_SHARE)
        if part.stopped == INTERRUPTED:
            result = result._with(
                notes=(*result.notes, "Interrupted before triggers were tried: this is timed.")
            )
        else:
            result = _plan(instance, today, TriggerControls(instance, today, driver, options, result), driver)
    return _with_effort(result, driver, options)


def _plan(instance: Instance, today: Replay, controls: Controls[Model], driver: Driver) -> Result:
    """Search, relax if need be, verify by replaying the written model, and compare with today."""
    as_today = instance.spec.limits.end_levels == "as-today"
    strict = controls.today.relaxing(instance.spec) if as_today else instance.spec
    spec, best = search_relaxing_defaults(instance, controls, driver, strict)
    model, best, notes = _verified(controls, spec, best)
    if spec is not strict and not (beyond := model.violations(strict)):
        spec = strict
    elif spec is not strict and not model.violations(spec):
        notes.append(relaxation_note(controls.noun, beyond))
    return _beside_today(controls.result(model, best, spec, notes), today, spec)


def _verified(
    controls: Controls[Model], spec: Specification, best: Candidate | None
) -> tuple[Model, Candidate | None, list[str]]:
    """Replay the best candidate, unless today's controls are feasible and no dearer."""
    today = controls.today.score(spec)
    if best and not (today.feasible and today <= best.score):
        model = controls.replay(best)
        if model.score(spec).feasible or not (today.feasible or model.failure):
            return model, best, []
    why = f"No {'cheaper' if today.feasible else 'feasible'} {controls.noun} was found"
    return controls.replay(None), None, [f"{why}: the model keeps today's controls."]


def _beside_today(result: Result, today: Replay, spec: Specification) -> Result:
    """The result with today's figures and, where the two costs compare, the saving."""
    baseline, notes = today.baseline(spec)
    if baseline and not baseline.sound:
        notes.append("Today's run is unsound, so no saving is claimed against it.")
    saving = baseline.cost - result.cost if baseline and baseline.sound and result.feasible else None
    return result._with(baseline=baseline, saving=saving, notes=(*result.notes, *notes))


def _with_effort(result: Result, driver: Driver, options: SearchOptions) -> Result:
    return result._with(
        method=options.method,
        seed=options.seed,
        simulations=driver.simulations,
        seconds=time.time() - driver.started,
        engine_share=driver.engine_seconds / driver.task_seconds if driver.task_seconds else None,
        stopped=driver.stopped,
        progress=tuple(Improvement(*each) for each in driver.improvements),
    )
