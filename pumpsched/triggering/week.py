"""Replay a written model for a week, and say how it fared."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from pumpsched import findings
from pumpsched.clock import DAY, HOUR, format_clock
from pumpsched.job import Job
from pumpsched.model.document import Document
from pumpsched.model.edits import with_timers_repeated
from pumpsched.problem.judge import PATIENT_STEPS, Judge, Verdict
from pumpsched.problem.rehearsal import Outcome, Rehearsal, Terms, weekly_terms
from pumpsched.record import Check, TriggerComparison, Week
from pumpsched.result import Result
from pumpsched.study.brief import FORECAST, Brief
from pumpsched.trigger import Triggers
from pumpsched.triggering.layout import require_whole_days


def for_a_week(job: Job, document: Document) -> Document:
    horizon = job.brief.horizon
    return with_timers_repeated(document, horizon, len(weekly_terms(job.brief)) * horizon)


class Replay:
    """A model, loaded afresh from its bytes and run for a week, once in each case that is asked about."""

    def __init__(self, job: Job, document: Document) -> None:
        self.document, self._network = Document.parse(document.name, document.to_bytes()), job.network
        self._plain = weekly_terms(job.brief)
        judge = Judge(job.as_it_stands(for_a_week(job, self.document)))
        self._rehearsal = Rehearsal(judge, judge.full_watch, PATIENT_STEPS)
        self._run = cache(lambda case: self._rehearsal.run(case, len(self._plain)))

    def outcomes(self, terms: Terms) -> list[Outcome]:
        """Every case, but sparing the fine ones once one has failed."""
        found: list[Outcome] = []
        for case in terms[0].cases:
            if not (case.fine and any(each.miss for each in found)):
                found.append(self._rehearsal.judged(self._run(case), terms, case))
        return found

    @cached_property
    def refill_price(self) -> float:
        """What this model pays for the energy that puts one unit of volume through a pump."""
        week = self._rehearsal.judged(self._run(FORECAST), self._plain, FORECAST)
        pumped = float((week.run.spans @ week.run.flow).sum()) * self._network.units.volume_per_flow
        return max(sum(each.bill.energy_cost for each in week.verdicts) / pumped, 0.0) if pumped > 0 else 0.0

    def excusing(self, terms: Terms) -> Terms:
        """The terms, with this model's faults and end levels allowed, day by day, where they are no worse."""
        forecasts = (case for case in terms[0].cases if case == case.forecast)
        weeks = {case: self._rehearsal.judged(self._run(case), self._plain, case) for case in forecasts}
        return tuple(
            replace(brief, excuses={case: week.excuses(repeat) for case, week in weeks.items()})
            for repeat, brief in enumerate(terms)
        )

    def violations(self, terms: Terms, from_repeat: int = 0) -> tuple[Check, ...]:
        """Each broken limit, where it first breaks."""
        brief, outcomes = terms[0], self.outcomes(terms)
        first: dict[tuple[str, str], Check] = {}
        for repeat in range(from_repeat, len(terms)):
            clock = brief.clock_start + repeat * brief.horizon
            verdicts = (each for week in outcomes for each in week.verdicts[repeat : repeat + 1] if each.miss)
            for check in findings.checks(
                replace(v, brief=replace(v.brief, clock_start=clock)) for v in verdicts
            ):
                when = "" if check.at or not repeat else f", in the period from {format_clock(clock)}"
                if not check.ok:
                    first.setdefault((check.limit, check.item), replace(check, message=check.message + when))
        for margin in (margin for week in outcomes for margin in week.overall if not margin.ok):
            first.setdefault((margin.limit, margin.item), findings.as_check(margin, brief.clock_start))
        return tuple(first.values())

    def week(self, terms: Terms) -> Week:
        forecast, violations = self.outcomes(terms)[0], self.violations(terms)
        run, whole = forecast.run, [each for each in forecast.verdicts if not each.run.failure]
        hours = np.arange(0, run.times[-1] + 1, HOUR)
        return Week(
            daily_cost=None if run.failure else forecast.cost * DAY / terms[0].horizon,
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

    def added_to(self, result: Result, terms: Terms, pumps: Triggers, **rivals: "Replay") -> Result:
        """The result of this model's first horizon, which is feasible only if the later ones are too."""
        record, later = result._record, self.violations(terms, from_repeat=1)
        # Today's faults are excused in what replaces it, but are still shown as its own.
        shown = tuple(brief.excusing_only_end_levels() for brief in terms)
        weeks = {name: each.week(shown if name == "today" else terms) for name, each in rivals.items()}
        days = len(terms) * terms[0].horizon // DAY
        return result._with(
            triggers=TriggerComparison(days, dict(pumps), self.week(terms), **weeks),
            feasible=record.feasible and not later,
            violations=record.violations + later,
            checks=later + record.checks,
            headroom=None if later else record.headroom,
        )


def checked_for_a_week(result: Result, job: Job, original: Job) -> Result:
    """An evaluation, carried on for a week. `original` is the model that 'as-today' refers to."""
    require_whole_days(job.brief)
    today = Replay(original, original.to_hand_back())
    terms = terms_for(job.brief, today)
    if result._record.scheduled:
        return Replay(job, result._document).added_to(result, terms, {})
    if job.document.lines == original.document.lines:
        terms = tuple(brief.excusing_only_end_levels() for brief in terms)
    return Replay(job, job.to_hand_back()).added_to(result, terms, {})


def terms_for(brief: Brief, today: Replay) -> Terms:
    terms = weekly_terms(brief)
    return today.excusing(terms) if brief.limits.end_levels == "as-today" else terms


def most_starts(verdicts: Sequence[Verdict]) -> dict[str, int]:
    """For each pump, in any one repeat."""
    found: dict[str, int] = {}
    for verdict in verdicts:
        for rules, timeline in zip(verdict.brief.pumps, verdict.timelines, strict=True):
            found[rules.id] = max(found.get(rules.id, 0), timeline.starts(rules.was_on))
    return found
