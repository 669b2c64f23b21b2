"""Which tank each pump watches, and in which hours each pair of levels holds."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pumpsched._util.clock import DAY, MINUTE, format_duration
from pumpsched.decisions.schedule import Timeline
from pumpsched.decisions.trigger import Band, Hours, Trigger, Triggers, within
from pumpsched.errors import InputError
from pumpsched.model.interlocks import Interlocks
from pumpsched.model.trigger_rules import level_conditions
from pumpsched.planning.instance import Instance
from pumpsched.planning.start_times import daily_hours
from pumpsched.planning.triggers.days import weekly_rates
from pumpsched.planning.triggers.operators_rules import require_rules_kept, with_fewest_running
from pumpsched.result import Result
from pumpsched.study.periods import joined
from pumpsched.study.specification import LinkRules, Specification
from pumpsched.study.tariffs.tariff import StepSeries

_MOST_PRICES, _PRICE_CLASSES = 4, 3
_BUSY = 0.25  # A pump that a timed plan runs for this share of the cheap hours is to fill its tank in them.
_CLEAR, _GAP = 0.15, 0.4  # Shares of a tank's range.


def require_whole_days(spec: Specification) -> None:
    if spec.horizon % DAY:
        raise InputError(
            f"horizon {format_duration(spec.horizon)}: these controls repeat daily, so "
            f"--controls {spec.study.controls} needs whole days. Use 24h."
        )


def require_triggerable(instance: Instance, method: str) -> None:
    """Refuse what triggers cannot obey, before any search."""
    spec, flag = instance.spec, f"--controls {instance.study.controls}"
    require_whole_days(spec)
    if method != "auto":
        raise InputError(f"--method {method} searches switch times, not levels. Drop it, or {flag}.")
    if MINUTE % spec.resolution:
        raise InputError(
            f"resolution {format_duration(spec.resolution)}: triggers switch in whichever minute a level is "
            f"passed. Drop it, or {flag}."
        )
    for rules in spec.scheduled:
        if rules.setting_range and rules.setting_range[0] < rules.setting_range[1]:
            raise InputError(f"pumps.{rules.id}.speed: {flag} cannot choose speeds. Give one speed.")
        _tank(instance, rules.id)
    require_rules_kept(instance)


def first_triggers(instance: Instance, today: Mapping[str, Timeline]) -> Triggers:
    """Every scheduled pump's trigger, with today's levels where it has any."""
    instance = replace(instance, spec=with_fewest_running(instance, today))
    if week := weekly_rates(instance):  # The periods are those of the day whose prices differ most.
        rates = max(week, key=lambda rates: sum(np.ptp(each.values) for each in rates.prices))
        instance = replace(instance, spec=replace(instance.spec, rates=rates))
    interlocks = instance.interlocks([rules.id for rules in instance.spec.scheduled])
    return {
        rules.id: _trigger(instance, rules, interlocks, instance.spec.prices_for(rules.id), today[rules.id])
        for rules in instance.spec.scheduled
    }


def following(triggers: Triggers, timed: Result) -> Triggers:
    """The same triggers, with levels that keep each tank about where a timed plan has it.

    A plan swaps like pumps at will, so only the number that it runs counts. Today's levels say which leads.
    """
    run, network, found = timed._run, timed._network, {}
    clock = (run.times + timed._record.clock_start) % DAY
    for pump, trigger in triggers.items():
        tank = network.tanks[column := network.tank_ids.index(trigger.tank)]
        level, cheapest = run.level[:, column], min((band.price for band in trigger.bands), default=0.0)
        station = [name for name, each in triggers.items() if each.tank == trigger.tank]
        station.sort(key=lambda name: -max((band.on for band in triggers[name].bands), default=0.0))
        running = (run.speed[:, [network.pump_ids.index(name) for name in station]] > 0).sum(axis=1)
        needed, bands = running > station.index(pump), []
        for band in trigger.bands:
            inside = np.any([(start <= clock) & (clock < end) for start, end in band.hours], axis=0)
            inside |= not inside.any()  # A band may be shorter than a step.
            # Where one pump is too few for the cheap hours, more are better still.
            busy = (running[inside] > min(station.index(pump), 1)).mean() > _BUSY
            if band.price == cheapest and busy:
                on, off = max(tank.level, level[inside].min()) + _CLEAR * tank.range, tank.max_level
            elif pump == station[0]:
                on = level[inside][-1] + _CLEAR * tank.range  # From there, the plan refills it in time.
                off = level[needed & inside].max(initial=on + _GAP * tank.range)
            else:
                on, off = band.on, band.off
            bands.append(replace(band, on=float(on), off=float(off)))
        found[pump] = replace(trigger, bands=tuple(bands))
    return found


def tank_notes(instance: Instance) -> list[str]:
    """A sentence for each tank that was ours to choose."""
    chosen = ((rules.id, *_tank(instance, rules.id)) for rules in instance.spec.scheduled)
    return [
        f"Pump {pump} is triggered by tank {tank}, the nearest it fills."
        for pump, tank, ours in chosen
        if ours
    ]


def _trigger(
    instance: Instance, rules: LinkRules, interlocks: Interlocks, prices: StepSeries, today: Timeline
) -> Trigger:
    spec, (name, _) = instance.spec, _tank(instance, rules.id)
    tank = instance.network.tanks[instance.network.tank_ids.index(name)]
    levels = {below: at for node, below, at in level_conditions(instance.document, rules.id) if node == name}
    on, off = levels.get(True) or tank.level, levels.get(False) or (tank.level + tank.max_level) / 2
    if not (levels or today.runs):  # It stands by.
        on, off = tank.min_level, tank.min_level + _GAP * tank.range
    requiring = (each for each in spec.links if each.id in interlocks.requiring(rules.id))
    must_run = daily_hours(joined(span for each in requiring for span in each.must_run), spec)
    out = daily_hours(rules.out_of_service, spec)
    if any(a < d and c < b for a, b in out for c, d in must_run):
        raise InputError(
            f"pumps.{rules.id}.must_run and .out_of_service cover the same hours on different days, "
            "and triggers are the same every day. Use a horizon of 24h."
        )
    bands = tuple(Band(hours, price, on, off) for hours, price in _periods(prices, out + must_run, spec))
    starts_on = rules.before.on if rules.before else today.on
    starts_on = within(must_run, spec.clock_start) or (starts_on and not within(out, spec.clock_start))
    return Trigger(name, rules.setting, starts_on, bands, must_run, out, tuple(interlocks.in_words(rules.id)))


def _tank(instance: Instance, pump: str) -> tuple[str, bool]:
    """A pump's tank, and whether neither the study nor today's controls named it."""
    if chosen := instance.study.for_pump(pump).trigger_tank:
        return chosen, False
    protections = next(rules.protections for rules in instance.spec.links if rules.id == pump)
    for node, _, _ in level_conditions(instance.document, pump):
        if node in instance.network.tank_ids and node not in protections.supply_side:
            return node, False
    if filled := instance.network.tank_filled_by(pump):
        return filled, True
    raise InputError(
        f"pumps.{pump}: it fills no tank, so no level can trigger it. "
        "Give its trigger_tank, or own_controls = true."
    )


def _periods(prices: StepSeries, forced: Hours, spec: Specification) -> list[tuple[Hours, float]]:
    """Group the hours of the day by price, and by the demand charges and power caps that apply in them."""
    windows = [charge.windows for charge, _ in spec.rates.peak_charges if charge.windows]
    special = [
        daily_hours(each, spec) for each in (*windows, *(w for w, _ in spec.limits.power_caps.values()))
    ]
    cuts = {(spec.clock_start + time) % DAY for time in prices.times}
    cuts |= {edge for hours in (forced, *special) for span in hours for edge in span}
    spans = [span for span in pairwise(sorted(cuts | {0, DAY})) if not within(forced, span[0])]
    days = np.arange(0, spec.horizon, DAY)
    means = np.array([prices.at(days + (start - spec.clock_start) % DAY).mean() for start, _ in spans])
    lengths = np.array([end - start for start, end in spans])
    classes = means
    if len(set(means)) > _MOST_PRICES:  # A market's: group the day's hours into thirds by price.
        shares = np.arange(1, _PRICE_CLASSES) / _PRICE_CLASSES
        classes = np.quantile(means, shares, weights=lengths, method="inverted_cdf").searchsorted(means)
    groups = defaultdict(list)
    for row, (start, _) in enumerate(spans):
        groups[classes[row], *(within(hours, start) for hours in special)].append(row)
    return [
        (joined(spans[row] for row in rows), round(float(np.average(means[rows], weights=lengths[rows])), 8))
        for _, rows in sorted(groups.items())
    ]
