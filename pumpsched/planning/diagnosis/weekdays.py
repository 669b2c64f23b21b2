"""Demand and prices that differ by weekday, so that a plan for one day does not suit the others."""

import datetime
from collections.abc import Iterator

import numpy as np

from pumpsched._util.clock import DAY, HOUR
from pumpsched.model.demands import Demands, base_demands, patterns
from pumpsched.planning.instance import Instance
from pumpsched.results.record import Finding
from pumpsched.study.week import WEEK

_NOTABLE = 0.02  # Of the first day's demand: the sum of another day's differences from it, hour by hour.
_PLAN_A_WEEK = "A plan for one day does not suit the others: use --horizon 7d."


def weekday_findings(instance: Instance) -> Iterator[Finding]:
    if instance.repetition.week:
        yield from _slipping_patterns(instance)
    if instance.repetition.week and instance.spec.horizon % WEEK:
        if instance.study.controls == "timed":  # Level controls are tried on a week of demand anyway.
            yield from _demand(instance)
        yield from _prices(instance)


def _slipping_patterns(instance: Instance) -> Iterator[Finding]:
    """Most often, a pattern that has a value for both 00:00 and 24:00."""
    used = {each.pattern for each in base_demands(instance.document)}
    for name, factors in patterns(instance.document).items():
        length = len(factors) * instance.network.times.pattern_step
        if name in used and len(set(factors)) > 1 and length % DAY and DAY % length:
            what = f"Demand pattern {name} lasts {length / HOUR:g} h, so it slips against the clock"
            advice = "No timed plan can follow it for weeks. Make it last whole days, in [PATTERNS]."
            yield Finding("pattern length", name, f"{what} each time it repeats. {advice}")


def _demand(instance: Instance) -> Iterator[Finding]:
    times = instance.network.times
    demands = Demands(instance.document, times.pattern_start, times.pattern_step, WEEK)
    used = np.append(0, np.cumsum(demands.flow(demands.all) * np.diff(demands.edges)))
    hourly = np.diff(np.interp(np.linspace(0, WEEK, 7 * 24 + 1), demands.edges, used)).reshape(7, 24)
    first, difference = hourly[0].sum(), np.abs(hourly - hourly[0]).sum(axis=1).max()
    if first > 0 and difference > _NOTABLE * first:
        size = f"Hour by hour, a later day differs from the first by {difference / first:.0%}."
        yield Finding("weekday demand", "", f"The model's demand differs by day. {size} {_PLAN_A_WEEK}")


def _prices(instance: Instance) -> Iterator[Finding]:
    study, week = instance.study, instance.repetition.week
    other = next((at for at, each in enumerate(week) if each.rates != week[0].rates), None)
    if other is None:
        return
    advice = _PLAN_A_WEEK
    if study.controls != "timed":
        advice = "These controls are tuned for the prices of the first day."
        if study.date:
            date = study.date + datetime.timedelta(days=other * instance.spec.horizon // DAY % 7)
            advice += f" Those of a {date:%A} need other levels: run again with --date {date}."
    yield Finding("weekday prices", "", f"Prices differ by day. {advice}")
