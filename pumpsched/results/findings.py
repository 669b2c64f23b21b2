"""Turn evaluations into the figures and sentences that a record holds."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pumpsched._util.clock import HOUR, MINUTE, format_duration
from pumpsched._util.wall_clock import WallClock
from pumpsched.decisions.valve import Valve
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.model.units import no_supply_below
from pumpsched.problem.constraint import Margin
from pumpsched.problem.constraints.age import turnovers
from pumpsched.problem.constraints.pressures import LOWEST_PRESSURE
from pumpsched.problem.constraints.soundness import unaccounted_inflow
from pumpsched.problem.costs import Costs
from pumpsched.problem.evaluator import Evaluation
from pumpsched.problem.items import kind_of
from pumpsched.problem.scope import LEVEL_TOLERANCE, pick
from pumpsched.results.record import Age, Baseline, Check, Headroom, Operation, ValveOperation
from pumpsched.study.specification import Case, LinkRules, Specification

_JUNCTIONS_SHOWN, _JUNCTIONS_BLAMED = 3, 20
_MOST_HEADROOM = 30
HEADROOM_RUNS = 2 * _MOST_HEADROOM.bit_length()


def operation(evaluations: Sequence[Evaluation], network: Network) -> Operation:
    forecast = evaluations[0]
    spec, run = forecast.spec, forecast.run
    violations = tuple(check for check in checks(evaluations) if not check.ok)
    may_spill = np.array([tank.can_overflow for tank in network.tanks], dtype=bool)
    full = run.level >= np.array([tank.max_level for tank in network.tanks]) - 1e-3
    charges, by_kind = Costs(network, spec).itemise(run, forecast.timelines), forecast.bill.by_kind
    links = list(zip(spec.links, forecast.timelines, strict=True))
    pumps = links[: len(network.pumps)]
    return Operation(
        cost=forecast.bill.cost,
        energy_cost=sum(by_kind.get(kind, 0.0) for kind in ("energy", "energy tier", "generation")),
        demand_charge=by_kind.get("demand", 0.0),
        start_cost=by_kind.get("starts", 0.0),
        water_cost=by_kind.get("water", 0.0),
        carbon_cost=by_kind.get("carbon", 0.0),
        energy_kwh=float((run.power * (run.spans / HOUR)[:, None]).sum()),
        peak_kw=float(run.power.sum(axis=1).max(where=run.spans > 0, initial=0.0)),
        carbon_kg=next((each.quantity for each in charges if each.kind == "carbon"), None),
        feasible=not violations,
        sound=not any(faults(evaluation) for evaluation in evaluations if not evaluation.case.scenario),
        violations=violations,
        stored_water_change=float((run.volume[-1] - run.volume[0]).sum()),
        spilled_water=float(
            (run.spans @ (unaccounted_inflow(network, run).clip(0) * full * may_spill)).sum()
        ),
        starts={rules.id: len(rules.start_times(timeline)) for rules, timeline in pumps},
        scenario_costs={
            v.case.scenario: v.bill.cost for v in evaluations if v.case.scenario and not v.case.fine
        },
        charges=tuple(charges),
        timelines={rules.id: timeline for rules, timeline in pumps},
        start_levels=dict(zip(network.tank_ids, run.level[0].round(6).tolist(), strict=True)),
        end_levels=dict(zip(network.tank_ids, run.level[-1].round(6).tolist(), strict=True)),
        minutes_below_reserve=minutes_below(spec.limits.reserves, network, run),
        turnovers=dict(zip(network.tank_ids, turnovers(network, run).round(6).tolist(), strict=True)),
        ages=_ages_within_limits(network, spec, run),
        valves={
            rules.id: ValveOperation(
                rules.valve,
                tuple((start, action) for start, _, action in rules.valve.spells(line)),
                len(rules.start_times(line)),
            )
            for rules, line in links
            if rules.valve
        },
    )


def minutes_below(reserves: Mapping[str, float], network: Network, run: Run) -> float | None:
    """Within a step, a level moves at an even rate."""
    if not reserves:
        return None
    depths = (
        np.array(list(reserves.values())) - LEVEL_TOLERANCE - pick("level", network.tank_ids, reserves)(run)
    )
    first, last = depths[:-1], depths[1:]
    shares = (first.clip(0) + last.clip(0)) / np.maximum(abs(first) + abs(last), 1e-12)
    return round(float((run.spans[:-1] @ shares).sum()) / MINUTE, 2)


def _ages_within_limits(network: Network, spec: Specification, run: Run) -> dict[str, Age]:
    """The run that checks a limit goes on only until it knows the answer, so only these are known."""
    if run.ages is None:
        return {}
    found = zip(network.tank_ids, run.ages.hours.tolist(), run.ages.settled.tolist(), strict=True)
    limits = spec.limits.max_ages
    return {tank: Age(round(age, 2), settled) for tank, age, settled in found if age <= limits.get(tank, -1)}


def baseline(evaluations: Sequence[Evaluation], network: Network) -> Baseline:
    run = evaluations[0].run
    return Baseline(
        **vars(operation(evaluations, network)),
        times=tuple(run.times.tolist()),
        levels=dict(zip(network.tank_ids, map(tuple, run.level.T.round(3).tolist()), strict=True)),
        total_power=tuple(run.power.sum(axis=1).round(2).tolist()),
    )


def faults(evaluation: Evaluation) -> list[Margin]:
    """What is physically wrong with a run, whether it is allowed or not."""
    physical = {limit.name for limit in evaluation.limits if limit.is_fault and limit.excusable}

    def is_wrong(margin: Margin) -> bool:
        if margin.limit == LOWEST_PRESSURE:  # Another warning can hide EPANET's own.
            return margin.value < 0 and (not margin.ok or margin.bound < 0)
        return margin.limit in physical and (not margin.ok or bool(margin.bound and margin.value))

    return [each for each in evaluation.margins() if evaluation.run.failure or is_wrong(each)]


def checks(evaluations: Iterable[Evaluation]) -> tuple[Check, ...]:
    """Each limit's margins, the broken first. Of thousands of junctions, only the tightest."""
    worst: dict[str, dict[str, Margin]] = defaultdict(dict)
    clock = WallClock(0)
    for evaluation in evaluations:
        clock = evaluation.spec.clock
        for each in evaluation.margins():
            held = worst[each.limit].setdefault(each.item, each)
            # The fine run has wider tolerances, so it is shown only where it alone breaks a limit.
            if (held.ok and not each.ok) or (
                held.ok == each.ok and not evaluation.case.fine and each.margin < held.margin
            ):
                worst[each.limit][each.item] = each
    shown = [each for by_item in worst.values() for each in _worth_showing(list(by_item.values()))]
    return tuple(as_check(each, clock) for each in sorted(shown, key=lambda each: each.ok))


def _worth_showing(margins: list[Margin]) -> list[Margin]:
    if margins[0].is_fault:
        margins = [each for each in margins if not each.ok or each.value > 1e-6] or [
            replace(margins[0], item="")
        ]
    if kind_of(margins[0].item) != "junction":
        return margins
    broken = sum(not each.ok for each in margins)
    return sorted(margins, key=lambda each: (each.ok, each.margin))[
        : min(broken, _JUNCTIONS_BLAMED) or _JUNCTIONS_SHOWN
    ]


def as_check(margin: Margin, clock: WallClock) -> Check:
    at = None if margin.time is None else clock.text(margin.time)
    fields: dict[str, Any] = {
        name: getattr(margin, name)
        for name in ("limit", "item", "value", "bound", "margin", "unit", "ok", "case")
    }
    first_at = None if margin.ok else at
    if margin.crossed is not None and (margin.time is None or margin.crossed < margin.time):
        first_at = clock.text(margin.crossed // MINUTE * MINUTE)
    message = " ".join(filter(None, (_sentence(margin, at, first_at), margin.case)))
    return Check(**fields, at=at, first_at=first_at, message=message)


def is_no_supply(check: Check | Margin, pressure: float) -> bool:
    """Whether a check's value or bound stands for a junction that is cut off."""
    return check.limit == LOWEST_PRESSURE and pressure < no_supply_below(check.unit)


def _sentence(margin: Margin, at: str | None, first_at: str | None) -> str:
    def amount(value: float) -> str:
        if margin.unit == "min" and margin.is_fault and value >= 1:
            value = round(value, 1)
        digits = (
            f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.5g}" if abs(value) >= 1 else f"{value:.2g}"
        )
        return f"{digits} {margin.unit}".strip()

    if not margin.item:
        return f"{margin.limit}: none" if margin.ok else margin.limit
    if margin.is_fault:
        subject = (
            f"{margin.item}: {margin.limit}" if margin.item[0].isalpha() else f"{margin.limit} {margin.item}"
        )
        allowed = f" (today: {amount(margin.bound)})" if margin.bound else ""
        return f"{subject}, {amount(margin.value)} in all{allowed}, first at {at}"
    when, crossed = f" at {at}" * bool(at), f", first crossed at {first_at}" * (first_at not in (None, at))
    if is_no_supply(margin, margin.value):
        since = f", and too little pressure from {first_at}" if crossed else ""
        return f"{margin.item}: no supply{when}{since}"
    worst = f"{margin.item}: {margin.limit} is {amount(margin.value)}{when}"
    if is_no_supply(margin, margin.bound):
        return f"{worst}, where today it has no supply"
    side = "inside" if margin.margin >= 0 else "below" if margin.value < margin.bound else "above"
    return f"{worst}, {amount(abs(margin.margin))} {side} the limit of {amount(margin.bound)}{crossed}"


def headroom(evaluate: Callable[[Case], Evaluation]) -> Headroom:
    """Bisect for the change in demand at which a model first breaks a limit."""

    def reach(sign: int) -> tuple[int, str | None]:
        holds, fails, why = 0, _MOST_HEADROOM + 1, None
        while fails - holds > 1:
            change = (holds + fails) // 2
            evaluation = evaluate(Case(f"demand {sign * change:+d}%", ((0, 1 + sign * change / 100),)))
            if evaluation.violation:
                fails, why = change, checks([evaluation])[0].message
            else:
                holds = change
        return holds, why

    (rise, by_rise), (fall, by_fall) = reach(+1), reach(-1)
    return Headroom(rise, fall, _MOST_HEADROOM, by_rise, by_fall)


def settings(spec: Specification, network: Network, scheduled: bool) -> dict[str, str]:
    limits = spec.limits
    by_limit = defaultdict(list)
    for rules in spec.links[: len(network.pumps)]:
        by_limit[_daily_limit(rules)].append(rules.id)
    speeds = {
        r.id: "{:g} to {:g}".format(*r.setting_range) if r.setting_range else f"{r.setting:g}"
        for r in spec.scheduled
        if not r.valve
    }
    end_levels = {
        "each": "no tank ends below its start",
        "total": f"combined volume ends within {limits.volume_tolerance:.1%} of its start",
        "as-today": "no tank ends below the lesser of its start and where today's controls leave it",
        "free": "free",
    }
    if limits.operating_targets:
        end_levels = {
            rule: text.replace("its start", "its operating target") for rule, text in end_levels.items()
        }
    found = {
        "horizon": f"{format_duration(spec.horizon)} from {spec.clock.text(0)}",
        "hydraulic step": format_duration(spec.step),
        "switch times": f"multiples of {format_duration(spec.resolution)}" * scheduled,
        "starts": "; ".join(
            text + f" for {', '.join(ids)}" * (len(by_limit) > 1) for text, ids in by_limit.items()
        ),
        "speeds": "; ".join(f"{speed} for {pump}" for pump, speed in speeds.items() if speed != "1"),
        "valves": "; ".join(_valve_rules(rules, rules.valve) for rules in spec.links if rules.valve),
        "end levels": end_levels[
            "as-today" if spec.excuses and limits.end_levels == "each" else limits.end_levels
        ],
        "lowest pressure": f"{limits.min_pressure or 0:g} {network.units.pressure} at junctions with demand",
        "full tanks": "forbidden" if limits.forbid_full else "allowed",
        "demand scenarios": ", ".join(case.scenario for case in spec.priced_cases[1:]),
        "minimized": ("the worst cost" if spec.minimize_worst else "the mean cost")
        * (len(spec.priced_cases) > 1),
    }
    return {name: text for name, text in found.items() if text}


def _daily_limit(rules: LinkRules) -> str:
    return "any number" if rules.max_starts is None else f"{rules.max_starts} a day"


def _valve_rules(rules: LinkRules, valve: Valve) -> str:
    choice = "{:g} to {:g} ".format(*valve.settings) + valve.unit if valve.settings else "open or closed"
    return f"{valve.id} {choice.strip()} (changes: {_daily_limit(rules)})"
