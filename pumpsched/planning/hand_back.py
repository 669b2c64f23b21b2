"""From the outcome of a search to the model that the user gets: replayed, judged and set beside today."""

from dataclasses import replace

from pumpsched.planning.controls import Controls, Model, PlanRequest
from pumpsched.planning.defaults import as_asked, loosened_defaults, loosening_note
from pumpsched.planning.diagnosis.operation import draws_absurd_power
from pumpsched.planning.instance import Instance
from pumpsched.planning.replay import Replay, Replayed, TooSlow, suggested_limit
from pumpsched.planning.shares import Division
from pumpsched.planning.verification import Verified, with_verdict
from pumpsched.problem.carry import peaks, with_peaks
from pumpsched.results.cautions import pressure_cautions
from pumpsched.results.record import INFEASIBLE, NONE_CHEAPER, Check, Improvement
from pumpsched.results.stored_water import net_saving
from pumpsched.search.budget import Stop
from pumpsched.search.runner import Outcome
from pumpsched.search.task import Candidate
from pumpsched.study.specification import Specification

_FEWEST_SIMULATIONS = 5  # A search that made fewer has only looked at its start.
_NOT_SEARCHED = {
    Stop.NOTHING_TO_SCHEDULE: "There is nothing to schedule",
    Stop.NO_TIME: "The time ran out before any search",
    Stop.WORKERS_LOST: "The search lost its workers",
    Stop.INTERRUPTED: "The search was interrupted",
}


def handed_back(
    request: PlanRequest,
    controls: Controls[Model],
    searched: Specification,
    outcome: Outcome,
    division: Division,
) -> Verified:
    """`searched` holds the limits that the search had. The verdict is on the tightest that are kept."""
    instance, runner = request.instance, request.runner
    stopped, notes = runner.aborted or outcome.stopped, []
    try:
        model, best = _model_to_hand_back(controls, searched, outcome.best)
        if not best and stopped == Stop.TIME_LIMIT and runner.whole.spent < _FEWEST_SIMULATIONS:
            stopped = Stop.NO_TIME
        none = NONE_CHEAPER if controls.today.score(searched).feasible else "No feasible"
        why = _NOT_SEARCHED.get(stopped, f"{none} {controls.noun} was found")
    except TooSlow:
        model, best = controls.today, None
        why = f"The time ran out while the {controls.noun} was being verified"
    if best is None:
        notes.append(f"{why}: the model keeps today's controls.{_advice(request, controls, stopped)}")
        # The time that was held back to verify a schedule goes to today's controls.
        request.today.recheck_by = max(request.today.recheck_by, division.verified_by)
    spec, beyond = _tightest_kept(instance, controls.today, model)
    if beyond:
        notes.append(loosening_note(beyond))
    plan = controls.verified(model, best, spec, division, notes)
    plan = Verified(with_verdict(plan.record, model, spec, beyond), plan.replay)
    progress = tuple(Improvement(*each) for each in runner.improvements)
    return beside_today(plan, instance, request.today, spec).changed(stopped=stopped.value, progress=progress)


def beside_today(plan: Verified, instance: Instance, today: Replay, spec: Specification) -> Verified:
    """The plan with today's figures and, where the two costs compare, the savings.

    Where plans follow each other, today's controls pay for a rise in their own peak, and not in ours.
    """
    their_peaks, run = instance.state.today_peaks, today.whole_run()
    if plan.record.scheduled:
        spec = replace(spec, rates=with_peaks(spec.rates, their_peaks))
    baseline, notes = today.baseline(spec)
    their_peaks = peaks(instance.network, spec.rates.peak_charges, run, their_peaks)
    cautions = pressure_cautions(plan.record, instance.network, plan.replay.whole_run(), run)
    record = replace(plan.record, baseline=baseline, today_peaks=their_peaks, cautions=cautions)
    if draws_absurd_power(run) or draws_absurd_power(plan.replay.whole_run()):
        notes.append("No saving is stated: the model's pumps draw an impossible power, so no cost is real.")
    elif baseline is not None and record.verdict != INFEASIBLE:
        record = replace(
            record,
            saving=baseline.cost - record.cost if baseline.sound and record.feasible else None,
            net_saving=net_saving(instance.network, (baseline, run), (record, plan.replay.whole_run())),
        )
    return Verified(replace(record, notes=(*record.notes, *notes)), plan.replay)


def _model_to_hand_back(
    controls: Controls[Model], spec: Specification, best: Candidate | None
) -> tuple[Model, Candidate | None]:
    """Replay the best candidate, unless today's controls are feasible and cost no more."""
    today = controls.today.score(spec)
    if best and not (today.feasible and today <= best.score):
        model = controls.replay(best)
        if model.score(spec).feasible or not (today.feasible or model.failure):
            return model, best
    return controls.today, None


def _tightest_kept(
    instance: Instance, today: Replayed, model: Replayed
) -> tuple[Specification, tuple[Check, ...]]:
    """The limits to hold the model against and, if those are loosened, what it does beyond the defaults."""
    strict = as_asked(instance, today)
    beyond = model.violations(strict)
    if not beyond:
        return strict, ()
    loosened = loosened_defaults(today, strict)
    return loosened, () if model.violations(loosened) else beyond


def _advice(request: PlanRequest, controls: Controls[Model], stopped: Stop) -> str:
    needed = suggested_limit(request.today.seconds(), controls.seconds_to_verify())
    if stopped in (Stop.NO_TIME, Stop.TIME_LIMIT) and needed > request.options.seconds:
        return f" It needs --time-limit {needed:.0f} or more."
    return ""
