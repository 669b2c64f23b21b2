"""The range, the grid and the least gap of each pump's levels, and which pump leads."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.decisions.trigger import Band, Triggers
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.triggers.days import demand_error
from pumpsched.planning.triggers.layout import daily_hours
from pumpsched.problem.allowance import Allowance
from pumpsched.problem.evaluator import Evaluator, Problem
from pumpsched.search.triggers.encoding import TunedPump, level_grid, working_range
from pumpsched.study.specification import Case, Specification

_SHORTEST_RUN = HOUR  # Of guarded controls, where the study gives none.
_RISE_MARGIN = 1.1  # A tank rises faster when it is lower.
_UNSTATED_RESERVE = 0.1  # Of a tank's range. Controls that nobody watches must not act at the last moment.


def tuned_pumps(
    request: PlanRequest, problem: Problem, first: Triggers, plan: Schedule
) -> dict[str, TunedPump]:
    """`problem` lacks the controls of these pumps, and `plan` is a timed one."""
    instance, found = request.instance, {}
    spec, guarded = instance.spec, instance.study.controls == "guarded"
    tanks, rises = (
        {tank.id: tank for tank in instance.network.tanks},
        _fastest_rises(request, problem, first, plan),
    )

    def precedence(pump: str) -> tuple[float, int]:
        running = sum(end - start for start, end, _ in request.today.timelines[pump].runs)
        return -max((band.on for band in first[pump].bands), default=0.0), -running

    for rules in spec.scheduled:
        trigger = first[rules.id]
        low, high = working_range(tank := tanks[trigger.tank], spec.limits)
        if guarded and tank.id not in spec.limits.reserves:
            low += _UNSTATED_RESERVE * (high - low)
        station = sorted((pump for pump, each in first.items() if each.tank == tank.id), key=precedence)
        found[rules.id] = TunedPump(
            trigger,
            tank.level,
            low,
            high,
            grid=level_grid(high - low, instance.network.units.length),
            shortest_run=rules.min_run or _SHORTEST_RUN * guarded,
            fastest_rise=rises[tank.id],
            rank=station.index(rules.id),
        )
    return found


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


def _fastest_rises(
    request: PlanRequest, problem: Problem, first: Triggers, plan: Schedule
) -> dict[str, float]:
    """Of each tank's level, in the plan or with all the pumps that it triggers running, at low demand."""
    evaluator, horizon = Evaluator(problem, Allowance(deadline=request.today.deadline)), problem.spec.horizon
    plan, case = {pump: plan[pump] for pump in first}, Case.of_error(-demand_error(request.instance))
    usual, found = evaluator.evaluate(plan, case).run, {}
    for tank in dict.fromkeys(each.tank for each in first.values()):
        on = {p: Timeline(horizon, True, (), (t.speed,)) for p, t in first.items() if t.tank == tank}
        column = problem.plant.network.tank_ids.index(tank)
        runs = usual, evaluator.evaluate({**plan, **on}, case).run
        rises = (np.diff(run.level[:, column]) / run.spans[:-1].clip(1) for run in runs)
        found[tank] = _RISE_MARGIN * max(float(each.max(initial=0)) for each in rises)
    return found
