"""The range, the grid and the least gap of each pump's levels, and which pump leads."""

from dataclasses import replace
from itertools import pairwise
from math import inf

import numpy as np

from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.decisions.trigger import Band, Triggers
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.start_times import daily_hours
from pumpsched.planning.triggers.days import demand_error
from pumpsched.problem.allowance import Allowance
from pumpsched.problem.evaluator import Evaluator, Problem
from pumpsched.search.triggers.encoding import Duty, TunedPump, level_grid, working_range
from pumpsched.study.specification import Case, Specification
from pumpsched.study.tariffs.tariff import Windows

_SHORTEST_RUN = HOUR  # Of guarded controls, where the study gives none.
_RISE_MARGIN = 1.1  # A tank rises faster when it is lower.
_KW_TO_LIFT = 9.81 / 0.75  # A cubic metre a second by one metre, at a usual efficiency.
_UNSTATED_RESERVE = 0.1  # Of a tank's range. Controls that nobody watches must not act at the last moment.


def tuned_pumps(
    request: PlanRequest, problem: Problem, first: Triggers, plan: Schedule
) -> dict[str, TunedPump]:
    """`problem` lacks the controls of these pumps, and `plan` is a timed one."""
    instance, found = request.instance, dict[str, TunedPump]()
    spec, guarded = instance.spec, instance.study.controls == "guarded"
    tanks = {tank.id: tank for tank in instance.network.tanks}
    evaluator = Evaluator(problem, Allowance(deadline=request.today.deadline))
    low_demand, plan = Case.of_error(-demand_error(instance)), {pump: plan[pump] for pump in first}
    energy = request.today.run().spans @ request.today.run().power

    def precedence(pump: str) -> tuple[float, int]:
        running = sum(end - start for start, end, _ in request.today.timelines[pump].runs)
        return -max((band.on for band in first[pump].bands), default=0.0), -running

    for rules in sorted(spec.scheduled, key=lambda rules: precedence(rules.id)):
        trigger = first[rules.id]
        low, high = working_range(tank := tanks[trigger.tank], spec.limits)
        if guarded and tank.id not in spec.limits.reserves:
            low += _UNSTATED_RESERVE * (high - low)
        station = sorted((pump for pump, each in first.items() if each.tank == tank.id), key=precedence)
        rank = station.index(rules.id)
        running = {
            pump: Timeline(spec.horizon, True, (), (first[pump].speed,))
            if at <= rank
            else Timeline(spec.horizon)
            for at, pump in enumerate(station)
        }
        run = evaluator.evaluate({**plan, **running}, low_demand).run
        rises = np.diff(run.level[:, instance.network.tank_ids.index(tank.id)]) / run.spans[:-1].clip(1)
        duty = _duty(run, instance.network, station, tank.id, high)
        for ahead in (found[pump].duty for pump in station[:rank]):
            duty = duty._replace(rise=max(duty.rise - ahead.rise, 0.0), kw=max(duty.kw - ahead.kw, 0.0))
        found[rules.id] = TunedPump(
            trigger,
            tank.level,
            low,
            high,
            grid=level_grid(high - low, instance.network.units.length),
            shortest_run=rules.min_run or _SHORTEST_RUN * guarded,
            fastest_rise=_RISE_MARGIN * float(rises.max(initial=0)),
            rank=rank,
            duty=duty,
            starts=problem.plant.interlocks.starts(rules.id),
            energy_share=float(energy[instance.network.pump_ids.index(rules.id)] / (energy.sum() or 1.0)),
            capped=daily_hours(_capped(spec, rules.id), spec),
        )
    return {rules.id: found[rules.id] for rules in spec.scheduled}


def by_the_clock(pumps: dict[str, TunedPump], plan: Schedule, spec: Specification) -> Triggers:
    """Levels that run as many of each tank's pumps as a timed plan does, with the lead first."""
    found = {}
    for name, pump in pumps.items():
        station = [plan[other] for other, each in pumps.items() if each.trigger.tank == pump.trigger.tank]
        cuts = sorted({edge for each in station for run in each.runs for edge in run[:2]})
        needed = (s for s in pairwise(cuts) if sum(e.setting_at(s[0]) > 0 for e in station) > pump.rank)
        runs = daily_hours(tuple(needed), spec)
        edges = [0, *(edge for span in runs for edge in span), DAY]
        rests = tuple((a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b)
        bands = Band(runs, 0.0, pump.highest, pump.highest), Band(rests, 0.0, pump.lowest, pump.lowest)
        found[name] = replace(pump.trigger, bands=tuple(band for band in bands if band.hours))
    return found


def _duty(run: Run, network: Network, pumps: list[str], tank: str, high: float) -> Duty:
    """Of these pumps together, while their tank has room."""
    column, columns = network.tank_ids.index(tank), [network.pump_ids.index(pump) for pump in pumps]
    level, units = run.level[:, column], network.units
    area = float(np.ptp(run.volume[:, column]) / np.ptp(level)) if np.ptp(level) else 0.0
    seconds = run.spans * (level < high)
    flow, kw = (
        float(seconds @ each[:, columns].sum(axis=1) / max(seconds.sum(), 1))
        for each in (run.flow, run.power)
    )
    if not (area and flow > 0 and kw > 0):
        return Duty(0.0, 0.0, inf, area)
    metres, volume = 0.3048 if units.length == "ft" else 1.0, flow * units.volume_per_flow
    return Duty(volume / area, kw, kw / _KW_TO_LIFT / (volume * metres**4), area)


def _capped(spec: Specification, pump: str) -> Windows:
    limits = spec.limits
    own = (cap for name, cap in limits.power_caps.items() if pump in limits.capped_pumps.get(name, (pump,)))
    return tuple(span for windows, _ in own for span in windows)
