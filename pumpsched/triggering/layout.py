"""Which tank each pump watches, and in which hours each pair of levels holds."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np

from pumpsched.clock import DAY, MINUTE, format_duration
from pumpsched.errors import InputError
from pumpsched.job import Job
from pumpsched.model.trigger_rules import level_conditions
from pumpsched.schedule import Timeline
from pumpsched.study.brief import Brief, PumpRules
from pumpsched.study.periods import joined
from pumpsched.study.tariff import StepSeries, Windows
from pumpsched.trigger import Band, Hours, Trigger, Triggers

_MOST_PRICES, _PRICE_CLASSES = 4, 3


def require_whole_days(brief: Brief) -> None:
    if brief.horizon % DAY:
        raise InputError(
            f"horizon {format_duration(brief.horizon)}: triggers repeat daily, so --controls triggers "
            "needs whole days. Use 24h."
        )


def require_triggerable(job: Job, method: str) -> None:
    """Refuse what triggers cannot obey, before any search."""
    brief = job.brief
    require_whole_days(brief)
    if method != "auto":
        raise InputError(
            f"--method {method} searches switch times, not levels. Drop it, or --controls triggers."
        )
    if MINUTE % brief.resolution:
        raise InputError(
            f"resolution {format_duration(brief.resolution)}: triggers switch in whichever minute a level is "
            "passed. Drop it, or --controls triggers."
        )
    for rules in brief.scheduled:
        if rules.speed_range and rules.speed_range[0] < rules.speed_range[1]:
            raise InputError(
                f"pumps.{rules.id}.speed: --controls triggers cannot choose speeds. Give one speed."
            )
        _tank(job, rules.id)


def first_triggers(job: Job, today: Mapping[str, Timeline]) -> Triggers:
    """Every scheduled pump's trigger, with today's levels where it has any."""
    prices = dict(zip(job.network.pump_ids, job.brief.rates.prices, strict=True))
    return {
        rules.id: _trigger(job, rules, prices[rules.id], today[rules.id].on) for rules in job.brief.scheduled
    }


def tank_notes(job: Job) -> list[str]:
    """A sentence for each tank that was ours to choose."""
    chosen = ((rules.id, *_tank(job, rules.id)) for rules in job.brief.scheduled)
    return [
        f"Pump {pump} is triggered by tank {tank}, the nearest it fills."
        for pump, tank, ours in chosen
        if ours
    ]


def _trigger(job: Job, rules: PumpRules, prices: StepSeries, on_today: bool) -> Trigger:
    brief, (name, _) = job.brief, _tank(job, rules.id)
    tank = job.network.tanks[job.network.tank_ids.index(name)]
    levels = {below: at for node, below, at in level_conditions(job.document, rules.id) if node == name}
    on, off = levels.get(True) or tank.level, levels.get(False) or (tank.level + tank.max_level) / 2
    out, must_run = _daily(rules.out_of_service, brief), _daily(rules.must_run, brief)
    if any(a < d and c < b for a, b in out for c, d in must_run):
        raise InputError(
            f"pumps.{rules.id}.must_run and .out_of_service cover the same hours on different days, "
            "and triggers are the same every day. Use a horizon of 24h."
        )
    bands = tuple(Band(hours, price, on, off) for hours, price in _periods(prices, out + must_run, brief))
    starts_on = on_today if rules.was_on is None else rules.was_on
    starts_on = _within(must_run, brief.clock_start) or (starts_on and not _within(out, brief.clock_start))
    return Trigger(name, rules.speed, starts_on, bands, must_run, out)


def _tank(job: Job, pump: str) -> tuple[str, bool]:
    """A pump's tank, and whether neither the study nor today's controls named it."""
    if chosen := job.study.for_pump(pump).trigger_tank:
        return chosen, False
    for node, _, _ in level_conditions(job.document, pump):
        if node in job.network.tank_ids:
            return node, False
    if filled := job.network.tank_filled_by(pump):
        return filled, True
    raise InputError(
        f"pumps.{pump}: it fills no tank, so no level can trigger it. "
        "Give its trigger_tank, or own_controls = true."
    )


def _periods(prices: StepSeries, forced: Hours, brief: Brief) -> list[tuple[Hours, float]]:
    """Group the hours of the day by price, and by the demand charges and power caps that apply in them."""
    windows = [charge.windows for charge, _ in brief.rates.peak_charges if charge.windows]
    special = [_daily(each, brief) for each in (*windows, *(w for w, _ in brief.limits.power_caps.values()))]
    cuts = {(brief.clock_start + time) % DAY for time in prices.times}
    cuts |= {edge for hours in (forced, *special) for span in hours for edge in span}
    spans = [span for span in pairwise(sorted(cuts | {0, DAY})) if not _within(forced, span[0])]
    days = np.arange(0, brief.horizon, DAY)
    means = np.array([prices.at(days + (start - brief.clock_start) % DAY).mean() for start, _ in spans])
    lengths = np.array([end - start for start, end in spans])
    classes = means
    if (
        len(set(means)) > _MOST_PRICES
    ):  # A market's: the cheapest third of the day, the next, and the dearest.
        shares = np.arange(1, _PRICE_CLASSES) / _PRICE_CLASSES
        classes = np.quantile(means, shares, weights=lengths, method="inverted_cdf").searchsorted(means)
    groups = defaultdict(list)
    for row, (start, _) in enumerate(spans):
        groups[classes[row], *(_within(hours, start) for hours in special)].append(row)
    return [
        (joined(spans[row] for row in rows), round(float(np.average(means[rows], weights=lengths[rows])), 8))
        for _, rows in sorted(groups.items())
    ]


def _daily(windows: Windows, brief: Brief) -> Hours:
    """The clock hours that windows of the horizon cover on any day."""
    pieces = [
        (max(start + brief.clock_start - day, 0), min(end + brief.clock_start - day, DAY))
        for start, end in windows
        for day in range(0, brief.horizon + DAY, DAY)
    ]
    cuts = sorted({edge for piece in pieces for edge in piece if 0 <= edge <= DAY})
    return joined(span for span in pairwise(cuts) if _within(pieces, span[0]))


def _within(hours: Iterable[tuple[int, int]], time: int) -> bool:
    return any(start <= time < end for start, end in hours)
