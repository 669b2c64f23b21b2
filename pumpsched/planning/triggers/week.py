"""Replay a written model for a week, and say how it fared."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from math import inf
from statistics import fmean

import numpy as np

from pumpsched._util.clock import DAY, HOUR, format_clock
from pumpsched.decisions.trigger import Triggers
from pumpsched.model.document import Document
from pumpsched.model.edits import with_timers_repeated
from pumpsched.planning.instance import Instance
from pumpsched.planning.triggers.days import demand_error, weekly_rates
from pumpsched.planning.triggers.layout import require_whole_days
from pumpsched.planning.verification import Verified, with_verdict
from pumpsched.problem.allowance import Allowance
from pumpsched.problem.evaluator import BROKEN_RULE, PATIENT_STEPS, Evaluation, Evaluator, Score, in_each_case
from pumpsched.problem.multi_day import MultiDayEvaluation, MultiDaySimulator, repeats_of
from pumpsched.problem.switching import timelines
from pumpsched.results import findings
from pumpsched.results.record import Check, RandomWeeks, Record, TriggerComparison, Week
from pumpsched.search.triggers.trial import Today
from pumpsched.search.triggers.weeks import Weeks, net_cost, step_for
from pumpsched.study.specification import END_LEVEL, FORECAST, Case, Specification


def for_a_week(spec: Specification, document: Document) -> Document:
    return with_timers_repeated(document, spec.horizon, len(repeats_of(spec)) * spec.horizon)


class WeekReplay:
    """A model, loaded afresh from its bytes and run for a week, once in each case that is asked about."""

    def __init__(
        self,
        instance: Instance,
        document: Document,
        deadline: float = inf,
        priced: tuple[Case, ...] = (FORECAST,),
    ) -> None:
        """Its score has the cost of the `priced` cases."""
        self.document, self._network = Document.parse(document.name, document.to_bytes()), instance.network
        self.weeks = Weeks(priced, weekly_rates(instance))
        self._plain = plain = self.weeks.specs(instance.spec)
        problem = instance.as_it_stands(for_a_week(instance.spec, self.document))
        evaluator = Evaluator(problem, Allowance(deadline=deadline))
        self._multi_day = multi_day = MultiDaySimulator(evaluator, PATIENT_STEPS)
        self._run = cache(lambda case: multi_day.run(case, len(plain), step_for(instance.spec, case)))

    def outcomes(self, spec: Specification) -> list[MultiDayEvaluation]:
        return in_each_case(
            spec, lambda case: self._multi_day.assess(self._run(case), self.weeks.specs(spec), case)
        )

    def _unexcused(self, case: Case = FORECAST) -> MultiDayEvaluation:
        return self._multi_day.assess(self._run(case), self._plain, case)

    @property
    def failure(self) -> str:
        return self._unexcused().evaluations[0].run.failure

    @property
    def sound(self) -> bool:
        return not any(map(findings.faults, self._unexcused().evaluations))

    @cached_property
    def refill_price(self) -> float:
        """What this model pays for the energy that puts one unit of volume through a pump."""
        week = self._unexcused()
        pumped = float((week.run.spans @ week.run.flow).sum()) * self._network.units.volume_per_flow
        paid = sum(each.bill.by_kind["energy"] for each in week.evaluations)
        return max(paid / pumped, 0.0) if pumped > 0 else 0.0

    @cached_property
    def as_today(self) -> Today:
        """What a search for other controls needs to know of these."""
        weeks = {case: self._unexcused(case).evaluations for case in self.weeks.cases}
        violations = {case: [_hydraulic_violation(each) for each in week] for case, week in weeks.items()}
        return Today(net_cost(list(weeks.values()), self.refill_price), self.refill_price, violations)

    def score(self, spec: Specification) -> Score:
        return Score(sum(each.violation for each in self.outcomes(spec)), self.as_today.cost)

    def most_starts(self) -> dict[str, int]:
        return _most_starts(self._unexcused().evaluations)

    def excusing(self, spec: Specification) -> Specification:
        weeks = {case: self._unexcused(case) for case in spec.cases if case == case.forecast}
        first, *later = (
            {case: week.to_excuse(repeat) for case, week in weeks.items()}
            for repeat in range(len(self._plain))
        )
        # A cycle of levels is out of step with the day, so it is chance on which day a tank ends lowest.
        for case in weeks:
            ends = [
                pair for each in (first, *later) for pair in each[case].items() if pair[0][0] == END_LEVEL
            ]
            lowest = dict(sorted(ends, reverse=True))
            later = [each | {case: {**each[case], **lowest}} for each in later]
        return replace(spec, excuses=first, later_excuses=tuple(later))

    def violations(self, spec: Specification, from_repeat: int = 0) -> tuple[Check, ...]:
        """Each broken limit, where it first breaks."""
        outcomes = self.outcomes(spec)
        first: dict[tuple[str, str], Check] = {}
        for repeat in range(from_repeat, len(self._plain)):
            clock = spec.clock_start + repeat * spec.horizon
            evaluations = (
                each for week in outcomes for each in week.evaluations[repeat : repeat + 1] if each.violation
            )
            for check in findings.checks(
                replace(v, spec=replace(v.spec, clock_start=clock)) for v in evaluations
            ):
                when = "" if check.at or not repeat else f", in the period from {format_clock(clock)}"
                if not check.ok:
                    first.setdefault((check.limit, check.item), replace(check, message=check.message + when))
        for margin in (margin for week in outcomes for margin in week.overall if not margin.ok):
            first.setdefault((margin.limit, margin.item), findings.as_check(margin, spec.clock))
        return tuple(first.values())

    def week(self, spec: Specification) -> Week:
        forecast, violations = self.outcomes(spec)[0], self.violations(spec)
        run, whole = forecast.run, [each for each in forecast.evaluations if not each.run.failure]
        hours = np.arange(0, run.times[-1] + 1, HOUR)
        return Week(
            daily_cost=None if run.failure else forecast.cost * DAY / spec.horizon,
            costs=tuple(each.bill.cost for each in whole),
            stored_water_change=forecast.stored_water_change,
            most_starts=max(_most_starts(whole).values(), default=0),
            feasible=not violations,
            violations=violations,
            hourly_levels={
                tank: tuple(np.interp(hours, run.times, levels).round(3).tolist())
                for tank, levels in zip(self._network.tank_ids, run.level.T, strict=True)
            },
        )

    def random_weeks(
        self, cases: Sequence[Case], error: float, refill_price: float, logged: bool
    ) -> RandomWeeks:
        weeks, spec = [self._unexcused(case) for case in cases], self._plain[0]
        below = [findings.minutes_below(spec.limits.reserves, self._network, each.run) for each in weeks]
        ends = [(each.run, int(each.run.times[-1])) for each in weeks]
        lengths = (
            stop - start
            for run, end in ends
            for rules, timeline in zip(spec.links, timelines(run, end), strict=True)
            for start, stop, _ in timeline.runs
            if rules.scheduled and start and stop < end
        )
        halted = any(each.run.failure for each in weeks)
        net = fmean(net_cost([each.evaluations], refill_price) for each in weeks) * DAY / spec.horizon
        return RandomWeeks(
            count=len(weeks),
            demand_error=error,
            daily_cost=None if halted else fmean(each.cost for each in weeks) * DAY / spec.horizon,
            stored_water_change=fmean(each.stored_water_change for each in weeks),
            minutes_below_reserve=max((each for each in below if each is not None), default=None),
            most_starts=max(max(_most_starts(each.evaluations).values()) for each in weeks),
            shortest_run=min(lengths, default=None),
            unsound=sum(any(map(findings.faults, each.evaluations)) for each in weeks),
            net_daily_cost=None if halted else net,
            logged=logged,
        )

    def added_to(
        self, record: Record, spec: Specification, pumps: Triggers, **rivals: "WeekReplay"
    ) -> Record:
        """The record of this model's first horizon, which is feasible only if the later ones are too."""
        later = self.violations(spec, from_repeat=1)
        # Today's faults are excused in what replaces it, but are still shown as its own.
        shown = spec.excusing_only_end_levels()
        weeks = {name: each.week(shown if name == "today" else spec) for name, each in rivals.items()}
        days = len(self._plain) * spec.horizon // DAY
        return replace(
            record,
            triggers=TriggerComparison(
                days, dict(pumps), self.week(spec), weeks.get("today"), weeks.get("timed")
            ),
            feasible=record.feasible and not later,
            violations=record.violations + later,
            checks=later + record.checks,
            headroom=None if later else record.headroom,
        )


def beside_unseen_weeks(
    record: Record,
    instance: Instance,
    ours: WeekReplay,
    today: WeekReplay,
    cases: Sequence[Case],
    logged: bool,
) -> Record:
    """Weeks that the search has seen flatter it, so its result is judged on others."""
    if not (cases and record.triggers):
        return record
    error, price = demand_error(instance), today.refill_price
    own, theirs = (each.random_weeks(cases, error, price, logged) for each in (ours, today))
    return replace(record, triggers=replace(record.triggers, random_weeks=own, random_weeks_today=theirs))


def checked_for_a_week(plan: Verified, instance: Instance, original: Instance) -> Record:
    """An evaluation, carried on for a week. `original` is the model that 'as-today' refers to."""
    require_whole_days(spec := instance.spec)
    if spec.limits.end_levels == "as-today":
        spec = WeekReplay(original, original.to_hand_back()).excusing(spec)
    if not plan.record.scheduled and instance.document.lines == original.document.lines:
        spec = spec.excusing_only_end_levels()
    week = WeekReplay(instance, plan.replay.document if plan.record.scheduled else instance.to_hand_back())
    return with_verdict(week.added_to(plan.record, spec, {}), week, spec)


def _hydraulic_violation(evaluation: Evaluation) -> float:
    broken = 0 if evaluation.run.failure else sum(not each.ok for each in evaluation.rule_margins())
    return evaluation.violation - BROKEN_RULE * broken


def _most_starts(evaluations: Sequence[Evaluation]) -> dict[str, int]:
    """For each link, in any 24 hours."""
    found: dict[str, int] = {}
    for evaluation in evaluations:
        for rules, timeline in zip(evaluation.spec.links, evaluation.timelines, strict=True):
            found[rules.id] = max(found.get(rules.id, 0), rules.most_starts(timeline))
    return found
