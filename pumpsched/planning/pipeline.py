"""The one pipeline, for timed schedules, triggers and each day of a backtest. It reads no file."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from pumpsched.hydraulics.age import FEWEST_REPEATS
from pumpsched.planning import shares
from pumpsched.planning.baseline import with_baseline
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.defaults import as_asked, loosened_defaults
from pumpsched.planning.diagnosis.diagnose import serious_findings
from pumpsched.planning.diagnosis.no_saving import with_causes
from pumpsched.planning.diagnosis.plain_causes import only_by_draining, search_is_futile
from pumpsched.planning.first_plan import search_first_plan
from pumpsched.planning.found import Found
from pumpsched.planning.gains import with_gains
from pumpsched.planning.hand_back import handed_back
from pumpsched.planning.instance import Instance
from pumpsched.planning.lasting import with_lasting_saving
from pumpsched.planning.options import SearchOptions
from pumpsched.planning.replanning.concessions import concession_notes
from pumpsched.planning.replanning.recovery import allowing_recovery, recovery_notes
from pumpsched.planning.replanning.search_again import search_again
from pumpsched.planning.replay import Replay, TooSlow
from pumpsched.planning.start_levels import (
    free_levels_notes,
    has_free_levels,
    require_free_levels,
    with_chosen_levels,
)
from pumpsched.planning.stations import all_pumps_hint, flow_tables, lower_pressure_notes
from pumpsched.planning.timed import TimedControls
from pumpsched.planning.triggers.layout import require_triggerable
from pumpsched.planning.triggers.tuning import tuned_levels
from pumpsched.planning.verification import Verified, as_result
from pumpsched.problem.allowance import OutOfBudget
from pumpsched.problem.relaxation import Relaxation
from pumpsched.result import Result
from pumpsched.results.record import INFEASIBLE, Finding
from pumpsched.search.budget import Budget, Stop
from pumpsched.search.runner import Outcome, Runner


def solve(
    instance: Instance,
    runner: Runner,
    options: SearchOptions,
    command: str,
    on_findings: Callable[[Sequence[Finding]], None] = lambda _: None,
    with_ages: bool = False,
) -> Result:
    """Water ages that no limit needs are for a person who reads the report."""
    whole, timed = runner.whole, instance.study.controls == "timed"
    free_levels = has_free_levels(instance)
    if free_levels:
        require_free_levels(instance, options.method)
    if not timed:
        require_triggerable(instance, options.method)
    as_read = instance
    instance, today = with_baseline(as_read, shares.last_moment(whole))
    today.recheck_by = shares.todays_recheck_by(whole)
    findings = serious_findings(instance, today)
    on_findings(findings)

    one_run, repeats = today.seconds(), bool(instance.repetition.week)
    for_ages = shares.held_for_ages(whole, one_run) if with_ages else 0.0
    for_lasting = shares.held_for_lasting(whole, instance.spec.horizon, one_run) if repeats else 0.0
    budget = replace(whole, seconds_per_run=one_run / runner.workers).holding_back(for_ages + for_lasting)
    request = PlanRequest(instance, today, options, runner, command)
    if free_levels:
        request = with_chosen_levels(request, as_read, budget.share(shares.CHOOSING_LEVELS, fewest=1))
    else:
        recovering = allowing_recovery(instance, today, budget.share(shares.RECOVERY).deadline)
        request = replace(request, instance=recovering)
    hint = all_pumps_hint(request, budget) if repeats else ""
    plan, relaxation = _timed_plan(request, budget) if timed else _level_controls(request, budget)

    plan = with_lasting_saving(plan, request, shares.lasting_by(whole, for_lasting, for_ages))
    if with_ages and runner.aborted != Stop.INTERRUPTED:
        plan = _with_ages(plan, request, shares.seconds_for_ages(whole, for_ages))
    record = _with_effort(plan.changed(findings=findings, free_levels=free_levels), request).record
    return as_result(Verified(with_causes(record, request, relaxation, hint), plan.replay), request.instance)


def _timed_plan(request: PlanRequest, budget: Budget) -> tuple[Verified, Relaxation | None]:
    instance, controls = request.instance, TimedControls(request)
    division = shares.divide(budget, request.runner.whole, request.today, controls.seconds_to_verify())
    spec = as_asked(instance, request.today)
    if search_is_futile(instance, request.today.whole_run()):
        found = Found(
            instance, loosened_defaults(request.today, spec), Outcome(None, Stop.NOTHING_TO_SCHEDULE)
        )
    elif not controls.has_time_to_search(division.search):
        found = Found(instance, spec, Outcome(None, Stop.NO_TIME))
    elif instance.running_plan:
        found = search_again(request, controls, spec, division.search)
    else:
        found = search_first_plan(request, controls, spec, division.search)

    hand_back = partial(handed_back, replace(request, instance=found.instance), controls, found.spec)
    plan = hand_back(found.outcome, division)
    cause = only_by_draining(plan.record)
    if cause and request.today.score(found.spec).feasible:
        plan = hand_back(found.with_best(None).outcome, division).changed(why_no_saving=(cause,))
    record = with_gains(plan.record, found.outcome.relaxation, found.cap_costs)
    if record.verdict != INFEASIBLE:
        replays = (instance, request.today, plan.replay, record.scheduled)
        lower = lower_pressure_notes(*replays)
        record = replace(record, flow_tables=tuple(flow_tables(*replays)), notes=(*record.notes, *lower))
    conceded = (
        *recovery_notes(instance, plan.replay.whole_run()),
        *concession_notes(instance, found.spec, record),
    )
    hints = free_levels_notes(instance, found.outcome.relaxation, record.cost)
    notes = (*conceded, *record.notes, *found.notes, *hints)
    return Verified(replace(record, concessions=conceded, notes=notes), plan.replay), found.outcome.relaxation


def _level_controls(request: PlanRequest, budget: Budget) -> tuple[Verified, Relaxation | None]:
    """Triggers or guarded controls. If there is no time for them, the timed plan that they start from."""
    rival = replace(request, runner=request.runner.aside())
    timed, relaxation = _timed_plan(rival, budget.share(shares.TIMED_RIVAL, fewest=1))
    why = "Interrupted"
    if request.runner.aborted != Stop.INTERRUPTED:
        try:
            return tuned_levels(request, as_result(timed, request.instance), budget), relaxation
        except (OutOfBudget, TooSlow):
            why, timed = "Out of time", timed.changed(stopped=Stop.TIME_LIMIT.value)
    notes = (*timed.record.notes, f"{why} before triggers were verified: this is timed.")
    return timed.changed(notes=notes), relaxation


def _with_ages(plan: Verified, request: PlanRequest, seconds: float) -> Verified:
    record, today, spec = plan.record, request.today, request.instance.spec
    theirs = today.ages(seconds / 2)
    ours = {} if record.scheduled else theirs
    if record.scheduled and (theirs or FEWEST_REPEATS * today.seconds() < seconds):
        unlimited = replace(request.instance, spec=replace(spec, limits=replace(spec.limits, max_ages={})))
        with suppress(TooSlow):
            ours = Replay(unlimited, plan.replay.document, today.deadline).ages(seconds / 2)
    baseline = record.baseline and replace(record.baseline, ages=record.baseline.ages | theirs)
    return plan.changed(ages=record.ages | ours, baseline=baseline)


def _with_effort(plan: Verified, request: PlanRequest) -> Verified:
    whole, account = request.runner.whole, request.runner.whole.account
    return plan.changed(
        method=request.options.method,
        seed=request.options.seed,
        simulations=account.whole_simulations,
        seconds=time.time() - whole.started,
        engine_share=account.engine_seconds / account.task_seconds if account.task_seconds else None,
    )
