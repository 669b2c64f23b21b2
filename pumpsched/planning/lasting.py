"""The saving that lasts: today's controls once they have settled, against ours when they go on."""

import time
from dataclasses import replace
from math import lcm

from pumpsched._util.clock import DAY
from pumpsched._util.wall_clock import WallClock
from pumpsched.model.demands import base_demands, patterns
from pumpsched.model.document import Document
from pumpsched.model.edits import timer_periods, with_timers_repeated
from pumpsched.planning import shares
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.instance import Instance
from pumpsched.planning.verification import Verified
from pumpsched.problem.allowance import Allowance
from pumpsched.problem.costs import Bill
from pumpsched.problem.evaluator import PATIENT_STEPS, Evaluator
from pumpsched.problem.multi_day import MultiDaySimulator
from pumpsched.problem.settling import Settled, Trouble, horizons_to_settle, settle
from pumpsched.results.findings import as_check
from pumpsched.results.record import LongRun
from pumpsched.search.budget import Stop
from pumpsched.search.engines import Skeletons
from pumpsched.study.specification import FORECAST, Case
from pumpsched.study.week import WEEK

_WITHHELD = "No lasting saving is stated"


def with_lasting_saving(plan: Verified, request: PlanRequest, deadline: float) -> Verified:
    repetition, record = request.instance.repetition, plan.record
    if repetition.why_not:
        note = f"{_WITHHELD}, because {repetition.why_not}. The figures are of these hours only."
        return plan.changed(notes=(*record.notes, note))
    if not repetition.week:
        return plan
    if record.net_saving is None:
        note = f"{_WITHHELD}, because the costs of the first day do not compare."
        return plan.changed(repeats=True, notes=(*record.notes, note))
    if not record.scheduled:
        return plan.changed(repeats=True, lasting_saving=0.0)
    if request.runner.aborted == Stop.INTERRUPTED:
        long_run, notes = None, [f"{_WITHHELD}: the run was interrupted."]
    else:
        long_run, notes = _long_run(plan.replay.document, request, deadline)
    return plan.changed(
        repeats=True,
        long_run=long_run,
        lasting_saving=None if long_run is None else long_run.today_cost - long_run.cost,
        lasting_notes=tuple(notes),
        notes=(*record.notes, *notes),
    )


def _long_run(written: Document, request: PlanRequest, deadline: float) -> tuple[LongRun | None, list[str]]:
    instance, today = request.instance, request.today
    no_time = f"{_WITHHELD}: there was no time to run weeks of this model. Give a longer --time-limit."
    horizon, seconds = instance.spec.horizon, deadline - time.time()
    if seconds < shares.least_for_lasting(horizon, today.seconds()):
        return None, [no_time]
    on_skeleton = seconds < shares.most_for_lasting(horizon, today.seconds())
    # Ours goes first: a timed plan soon repeats itself exactly, and leaves its time to today's controls.
    ours = settled(instance, written, time.time() + seconds / 2, on_skeleton, from_start=True)
    if on_skeleton and today.sound and ours.fault and not ours.fault.horizon:
        # The plan's first day has been verified, so it is the skeleton that is wrong.
        on_skeleton = False
        ours = settled(instance, written, (time.time() + deadline) / 2, on_skeleton, from_start=True)
    if ours.fault and not ours.fault.horizon:
        fault = describe_trouble(instance, ours.fault)
        return None, [f"{_WITHHELD}: the model has a fault from the start. {fault}"]
    if ours.fault:
        return None, [f"{_WITHHELD}. {_does_not_last(instance, ours.fault)}"]
    notes = [_does_not_last(instance, ours.violation)] if ours.violation else []
    theirs = settled(instance, today.document, deadline, on_skeleton, from_start=False)
    if theirs.fault:
        why = "today's controls cannot go on, so there is no cost to compare with."
        return None, [f"{_WITHHELD}: {why} {describe_trouble(instance, theirs.fault)}", *notes]
    if ours.bill is None or theirs.bill is None:
        return None, [no_time, *notes]
    (today_cost, today_charge), (cost, charge) = _a_day(theirs.bill, horizon), _a_day(ours.bill, horizon)
    found = LongRun(today_cost=today_cost, cost=cost, today_demand_charge=today_charge, demand_charge=charge)
    return found, notes


def _a_day(bill: Bill, horizon: int) -> tuple[float, float]:
    """The cost, and the demand charges in it."""
    return bill.cost * DAY / horizon, bill.by_kind.get("demand", 0.0) * DAY / horizon


def settled(
    instance: Instance,
    document: Document,
    deadline: float,
    on_skeleton: bool,
    from_start: bool,
    case: Case = FORECAST,
) -> Settled:
    """A model left to run for weeks, at the prices and limits of the instance's `repetition`."""
    horizon, turnovers = instance.spec.horizon, instance.spec.limits.min_turnovers
    count = horizons_to_settle(horizon)
    # Today's run has shown which tanks are out of service, and so have no turnover to keep.
    week = [
        replace(each, limits=replace(each.limits, min_turnovers=turnovers))
        for each in instance.repetition.week
    ]
    problem = replace(
        instance.as_it_stands(with_timers_repeated(document, horizon, count * horizon)), spec=week[0]
    )
    evaluator = Evaluator(problem, Allowance(deadline=deadline))
    skeleton = Skeletons(problem, evaluator.least_outputs).barest if on_skeleton else None
    runs = MultiDaySimulator(evaluator, PATIENT_STEPS, skeleton).horizons(case, count)
    period = count if case.week_long else model_period(instance, document)
    return settle(instance.network, week, runs, period, from_start)


def model_period(instance: Instance, document: Document) -> int:
    """The horizons after which all of a model's patterns and timers come round together."""
    horizon, step = instance.spec.horizon, instance.network.times.pattern_step
    lengths = (step * len(factors) for factors in hydraulic_patterns(document).values())
    return lcm(horizon, *lengths, *timer_periods(document, horizon).values()) // horizon


def hydraulic_patterns(document: Document) -> dict[str, list[float]]:
    """Those that vary a demand, a reservoir's head or a pump's speed."""
    used = {each.pattern for each in base_demands(document)}
    used |= {
        word for name in ("RESERVOIRS", "PUMPS") for line in document.section(name) for word in line.words[2:]
    }
    return {name: each for name, each in patterns(document).items() if name in used and len(set(each)) > 1}


def _does_not_last(instance: Instance, trouble: Trouble) -> str:
    if instance.study.controls != "timed":
        advice = "Set a reserve or a ceiling that keeps the tanks clear of it, and search again."
    elif instance.spec.horizon < WEEK:
        advice = "Plan a week with --horizon 7d, or each day with --previous, or use --controls guarded."
    else:
        advice = "Leave room with a reserve or --demand-error, or plan each day with --previous."
    return f"The plan does not last if it is repeated. {describe_trouble(instance, trouble)} {advice}"


def describe_trouble(instance: Instance, trouble: Trouble) -> str:
    spec, margin = instance.spec, trouble.margin
    elapsed = trouble.horizon * spec.horizon + (margin.time or 0)
    day, clock = divmod(spec.clock_start + elapsed, DAY)
    that_day = replace(margin, time=None if margin.time is None else 0)
    return f"On day {day + 1}: {as_check(that_day, WallClock(clock)).message}."
