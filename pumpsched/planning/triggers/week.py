"""Replay a written model for a week, and say how it fared."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from pumpsched._util.clock import DAY, HOUR, format_clock
from pumpsched.decisions.trigger import Triggers
from pumpsched.model.document import Document
from pumpsched.model.edits import with_timers_repeated
from pumpsched.planning.instance import Instance
from pumpsched.planning.triggers.layout import require_whole_days
from pumpsched.problem.evaluator import PATIENT_STEPS, Evaluation, Evaluator
from pumpsched.problem.multi_day import DailySpecs, MultiDaySimulator, Outcome, weekly_specs
from pumpsched.result import Result
from pumpsched.results import findings
from pumpsched.results.record import Check, TriggerComparison, Week
from pumpsched.study.specification import FORECAST, Specification


def for_a_week(instance: Instance, document: Document) -> Document:
    horizon = instance.spec.horizon
    return with_timers_repeated(document, horizon, len(weekly_specs(instance.spec)) * horizon)


class Replay:
    """A model, loaded afresh from its bytes and run for a week, once in each case that is asked about."""

    def __init__(self, instance: Instance, document: Document) -> None:
        self.document, self._network = Document.parse(document.name, document.to_bytes()), instance.network
        self._plain = weekly_specs(instance.spec)
        evaluator = Evaluator(instance.as_it_stands(for_a_week(instance, self.document)))
        self._multi_day = MultiDaySimulator(evaluator, evaluator.all_outputs, PATIENT_STEPS)
        self._run = cache(lambda case: self._multi_day.run(case, len(self._plain)))

    def outcomes(self, specs: DailySpecs) -> list[Outcome]:
        """Every case, but sparing the fine ones once one has failed."""
        found: list[Outcome] = []
        for case in specs[0].cases:
            if not (case.fine and any(each.violation for each in found)):
                found.append(self._multi_day.judged(self._run(case), specs, case))
        return found

    @cached_property
    def refill_price(self) -> float:
        """What this model pays for the energy that puts one unit of volume through a pump."""
        week = self._multi_day.judged(self._run(FORECAST), self._plain, FORECAST)
        pumped = float((week.run.spans @ week.run.flow).sum()) * self._network.units.volume_per_flow
        return (
            max(sum(each.bill.energy_cost for each in week.evaluations) / pumped, 0.0) if pumped > 0 else 0.0
        )

    def relaxing(self, specs: DailySpecs) -> DailySpecs:
        """The terms, with this model's faults and end levels allowed, day by day, where they are no worse."""
        forecasts = (case for case in specs[0].cases if case == case.forecast)
        weeks = {case: self._multi_day.judged(self._run(case), self._plain, case) for case in forecasts}
        return tuple(
            replace(spec, relaxations={case: week.relaxations(repeat) for case, week in weeks.items()})
            for repeat, spec in enumerate(specs)
        )

    def violations(self, specs: DailySpecs, from_repeat: int = 0) -> tuple[Check, ...]:
        """Each broken limit, where it first breaks."""
        spec, outcomes = specs[0], self.outcomes(specs)
        first: dict[tuple[str, str], Check] = {}
        for repeat in range(from_repeat, len(specs)):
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
            first.setdefault((margin.limit, margin.item), findings.as_check(margin, spec.clock_start))
        return tuple(first.values())

    def week(self, specs: DailySpecs) -> Week:
        forecast, violations = self.outcomes(specs)[0], self.violations(specs)
        run, whole = forecast.run, [each for each in forecast.evaluations if not each.run.failure]
        hours = np.arange(0, run.times[-1] + 1, HOUR)
        return Week(
            daily_cost=None if run.failure else forecast.cost * DAY / specs[0].horizon,
            costs=tuple(each.bill.cost for each in whole),
            stored_water_change=forecast.stored_water_change,
            most_starts=max(most_starts(whole).values(), default=0),
            feasible=not violations,
            violations=violations,
            hourly_levels={
                tank: tuple(np.interp(hours, run.times, levels).round(3).tolist())
                for tank, levels in zip(self._network.tank_ids, run.level.T, strict=True)
            },
        )

    def added_to(self, result: Result, specs: DailySpecs, pumps: Triggers, **rivals: "Replay") -> Result:
        """The result of this model's first horizon, which is feasible only if the later ones are too."""
        record, later = result._record, self.violations(specs, from_repeat=1)
        # Today's faults are excused in what replaces it, but are still shown as its own.
        shown = tuple(spec.relaxing_only_end_levels() for spec in specs)
        weeks = {name: each.week(shown if name == "today" else specs) for name, each in rivals.items()}
        days = len(specs) * specs[0].horizon // DAY
        return result._with(
            triggers=TriggerComparison(days, dict(pumps), self.week(specs), **weeks),
            feasible=record.feasible and not later,
            violations=record.violations + later,
            checks=later + record.checks,
            headroom=None if later else record.headroom,
        )


def checked_for_a_week(result: Result, instance: Instance, original: Instance) -> Result:
    """An evaluation, carried on for a week. `original` is the model that 'as-today' refers to."""
    require_whole_days(instance.spec)
    today = Replay(original, original.to_hand_back())
    specs = specs_for(instance.spec, today)
    if result._record.scheduled:
        return Replay(instance, result._document).added_to(result, specs, {})
    if instance.document.lines == original.document.lines:
        specs = tuple(spec.relaxing_only_end_levels() for spec in specs)
    return Replay(instance, instance.to_hand_back()).added_to(result, specs, {})


def specs_for(spec: Specification, today: Replay) -> DailySpecs:
    specs = weekly_specs(spec)
    return today.relaxing(specs) if spec.limits.end_levels == "as-today" else specs


def most_starts(evaluations: Sequence[Evaluation]) -> dict[str, int]:
    """For each pump, in any one repeat."""
    found: dict[str, int] = {}
    for evaluation in evaluations:
        for rules, timeline in zip(evaluation.spec.pumps, evaluation.timelines, strict=True):
            found[rules.id] = max(found.get(rules.id, 0), timeline.starts(rules.was_on))
    return found
