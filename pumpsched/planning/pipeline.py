"""The one pipeline, for timed schedules, triggers and each day of a backtest. It reads no file."""

import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace

from pumpsched.hydraulics.age import FEWEST_REPEATS
from pumpsched.planning.baseline import with_baseline
from pumpsched.planning.cap_costs import can_price_caps, search_pricing_caps
from pumpsched.planning.controls import Controls, Model
from pumpsched.planning.diagnosis.diagnose import serious_findings
from pumpsched.planning.gains import with_gains
from pumpsched.planning.instance import Instance
from pumpsched.planning.options import SearchOptions
from pumpsched.planning.relaxation import relaxation_note, relaxed_defaults, search_relaxing_defaults
from pumpsched.planning.replanning.concessions import Found, concession_notes, may_concede, search_conceding
from pumpsched.planning.replanning.recovery import allowing_recovery, recovery_notes
from pumpsched.planning.replanning.search_again import search_again
from pumpsched.planning.replay import Replay, Replayed, TooSlow, suggested_limit
from pumpsched.planning.timed import TimedControls
from pumpsched.planning.triggers.controls import TriggerControls
from pumpsched.planning.triggers.guarded import GuardedControls, with_wrong_demand
from pumpsched.planning.triggers.layout import require_triggerable
from pumpsched.planning.verification import with_verdict
from pumpsched.problem.budget import OutOfBudget
from pumpsched.result import Result
from pumpsched.results.record import INFEASIBLE, Check, Finding, Improvement
from pumpsched.results.stored_water import net_saving
from pumpsched.search.driver import (
    INTERRUPTED,
    NO_TIME,
    NOTHING_TO_SCHEDULE,
    STALLED,
    TIME_LIMIT,
    WORKERS_LOST,
    Driver,
)
from pumpsched.search.task import Candidate
from pumpsched.study.specification import Specification

_TIMED_SHARE = 0.2  # Of the budget, for the timed schedule that triggers are compared with.
_RECHECK_SHARE = 0.25  # Of the time limit. Today's one-minute run is left out if it would end later.
_FEWEST_SIMULATIONS = 5  # A search that made fewer has only looked at its start.
# Ages that no limit needs get the time that is left, and some is held back. They never add much to a run.
_HELD_AGE_SHARE, _MOST_AGE_SHARE, _AGE_SECONDS, _AGE_RUNS = 0.03, 0.15, 1.0, 100
# A run whose length was misjudged may pass the time limit by the greater of these.
_GRACE_SHARE, _GRACE_SECONDS = 0.1, 4.0


def solve(
    instance: Instance,
    driver: Driver,
    options: SearchOptions,
    command: str,
    on_findings: Callable[[Sequence[Finding]], None] = lambda _: None,
    with_extras: bool = False,
) -> Result:
    """The extras are for a person who reads the report: water ages, and what caps on power cost."""
    if triggered := instance.study.controls != "timed":
        require_triggerable(instance, options.method)
    limit = options.seconds
    instance, today = with_baseline(instance, driver.deadline + max(_GRACE_SHARE * limit, _GRACE_SECONDS))
    today.recheck_by = driver.started + max(_RECHECK_SHARE * limit, _GRACE_SECONDS / 2)
    on_findings(findings := serious_findings(instance, today))
    instance = allowing_recovery(instance, today)
    held = _held_for_ages(today.seconds(), limit) if with_extras else 0.0
    driver.deadline -= held
    part = driver.first_part(_TIMED_SHARE) if triggered else driver
    result = _timed(instance, today, part, options, command, with_cap_costs=with_extras and not triggered)
    if triggered:
        driver.go_on_after(part, _TIMED_SHARE)
        result = _with_triggers(instance, today, driver, options, result)
    if with_extras and driver.stopped != INTERRUPTED:
        spent = time.time() - driver.started
        seconds = min(max(limit - spent, held), max(_MOST_AGE_SHARE * spent, _AGE_SECONDS))
        result = _with_ages(result, instance, today, seconds)
    return _with_effort(result._with(findings=findings), driver, options)


def _held_for_ages(one_run: float, limit: float) -> float:
    """The seconds that the search leaves for them: none if they could not settle in their share."""
    share = _HELD_AGE_SHARE * limit
    return min(share, max(_AGE_RUNS * one_run, _AGE_SECONDS)) if FEWEST_REPEATS * one_run < share else 0.0


def _with_ages(result: Result, instance: Instance, today: Replay, seconds: float) -> Result:
    record, spec = result._record, instance.spec
    theirs = today.ages(seconds / 2)
    ours = {} if record.scheduled else theirs
    if record.scheduled and (theirs or FEWEST_REPEATS * today.seconds() < seconds):
        unlimited = replace(instance, spec=replace(spec, limits=replace(spec.limits, max_ages={})))
        ours = Replay(unlimited, result._document).ages(seconds / 2)
    baseline = record.baseline and replace(record.baseline, ages=record.baseline.ages | theirs)
    return result._with(ages=record.ages | ours, baseline=baseline)


def _timed(
    instance: Instance,
    today: Replay,
    driver: Driver,
    options: SearchOptions,
    command: str,
    with_cap_costs: bool,
) -> Result:
    def controls_for(each: Instance) -> TimedControls:
        return TimedControls(each, today, driver, options, command)

    controls, conceding = controls_for(instance), may_concede(instance.spec)
    spec = _as_asked(instance, today)

    def search() -> Found:
        if not conceding:
            return Found(instance, *search_relaxing_defaults(instance, controls, driver, spec))
        if instance.running_plan:
            return search_again(Found(instance, spec, None), controls, controls_for, driver, options)
        return search_conceding(instance, controls, controls_for, driver, spec)

    with_cap_costs &= options.method == "auto" and not instance.running_plan
    with nullcontext() if conceding else controls.leaving_time_to_simplify():
        if with_cap_costs and can_price_caps(spec, driver.runs_left(today.seconds())):
            found, cap_costs = search_pricing_caps(search, controls_for, driver)
        else:
            found, cap_costs = search(), []
    best = controls.simplified(found.spec, found.best)
    result = _handed_back(found.instance, today, controls, driver, found.spec, best)
    result = with_gains(result, driver.relaxation, cap_costs)
    return _with_concessions(result, instance.spec, found) if conceding else result


def _with_concessions(result: Result, asked: Specification, found: Found) -> Result:
    said = (*recovery_notes(asked, result), *concession_notes(asked, found.spec, result))
    return result._with(concessions=said, notes=(*said, *result.notes, *found.notes))


def _plan(instance: Instance, today: Replay, controls: Controls[Model], driver: Driver) -> Result:
    spec, best = search_relaxing_defaults(instance, controls, driver, _as_asked(instance, controls.today))
    return _handed_back(instance, today, controls, driver, spec, best)


def _handed_back(
    instance: Instance,
    today: Replay,
    controls: Controls[Model],
    driver: Driver,
    spec: Specification,
    best: Candidate | None,
) -> Result:
    """Verify by replaying the written model, and compare with today."""
    model, best = _verified(controls, spec, best)
    notes = [] if best else [_why_today_is_kept(controls, spec, today, driver)]
    spec, beyond = _tightest_kept(instance, controls.today, model)
    result = controls.result(model, best, spec, notes + [relaxation_note(beyond)] * bool(beyond))
    return beside_today(with_verdict(result, model, spec, beyond), instance, today, spec)


def _as_asked(instance: Instance, today: Replayed) -> Specification:
    return today.relaxing(instance.spec) if instance.spec.limits.end_levels == "as-today" else instance.spec


def _verified(
    controls: Controls[Model], spec: Specification, best: Candidate | None
) -> tuple[Model, Candidate | None]:
    """Replay the best candidate, unless today's controls are feasible and cost no more."""
    today = controls.today.score(spec)
    if best and not (today.feasible and today <= best.score):
        with suppress(TooSlow):
            model = controls.replay(best)
            if model.score(spec).feasible or not (today.feasible or model.failure):
                return model, best
    return controls.replay(None), None


def _tightest_kept(
    instance: Instance, today: Replayed, model: Replayed
) -> tuple[Specification, tuple[Check, ...]]:
    """The limits to hold the model against and, if those are relaxed, what it does beyond the defaults."""
    strict = _as_asked(instance, today)
    if not (beyond := model.violations(strict)):
        return strict, ()
    relaxed = relaxed_defaults(today, strict)
    return relaxed, () if model.violations(relaxed) else beyond


def _why_today_is_kept(controls: Controls[Model], spec: Specification, today: Replay, driver: Driver) -> str:
    if driver.stopped == TIME_LIMIT and driver.simulations < _FEWEST_SIMULATIONS:
        driver.stopped = NO_TIME
    needed = suggested_limit(today.seconds(), today.verification_seconds())
    found = f"No {'cheaper' if controls.today.score(spec).feasible else 'feasible'} {controls.noun} was found"
    why = {
        NOTHING_TO_SCHEDULE: "There is nothing to schedule",
        NO_TIME: "The time ran out before any search",
        WORKERS_LOST: "The search lost its workers",
        INTERRUPTED: "The search was interrupted",
    }.get(driver.stopped, found)
    short = driver.stopped in (NO_TIME, TIME_LIMIT) and needed > driver.deadline - driver.started
    return (
        f"{why}: the model keeps today's controls." + f" It needs --time-limit {needed:.0f} or more." * short
    )


def _with_triggers(
    instance: Instance, today: Replay, driver: Driver, options: SearchOptions, timed: Result
) -> Result:
    """Triggers or, if they cannot be tried, the timed schedule that they would be compared with."""
    why = "Interrupted"
    if driver.stopped != INTERRUPTED:
        driver.stopped = STALLED
        with suppress(OutOfBudget):
            kind = TriggerControls
            if instance.study.controls == "guarded":
                instance, kind = with_wrong_demand(instance, options.seed), GuardedControls
            return _plan(instance, today, kind(instance, today, driver, options, timed), driver)
        why, driver.stopped = "Out of time", TIME_LIMIT
    return timed._with(notes=(*timed.notes, f"{why} before triggers were tried: this is timed."))


def beside_today(result: Result, instance: Instance, today: Replay, spec: Specification) -> Result:
    """The result with today's figures and, where the two costs compare, the savings."""
    baseline, notes = today.baseline(spec)
    result = result._with(baseline=baseline, notes=(*result.notes, *notes))
    if baseline is None or result.verdict == INFEASIBLE:
        return result
    return result._with(
        saving=baseline.cost - result.cost if baseline.sound and result.feasible else None,
        net_saving=net_saving(instance.network, (baseline, today.whole_run()), (result._record, result._run)),
    )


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
