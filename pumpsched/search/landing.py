"""From a descent's end to a schedule that the judge accepts: on its grid, and inside every limit."""

from dataclasses import replace
from math import inf
from random import Random

from pumpsched.clock import HOUR, MINUTE
from pumpsched.problem.gauge import View
from pumpsched.problem.judge import score
from pumpsched.problem.pump_rules import conformed
from pumpsched.search.cliffs import minding_pressure
from pumpsched.search.descent import Descent
from pumpsched.search.point import Pace, Point
from pumpsched.search.task import Candidate, Report

LANDING_RUNS = 14
"""About what a landing takes, besides the judge's runs."""
_ROUNDS, _MOST_CUSHION = 8, 1.0
_JIGGLED_SWITCHES = 18
_TRIFLE = 3e-4  # A miss this small may only be of the clearance that a descent keeps.


def land(
    descent: Descent, point: Point, weight: float, to_beat: float, rng: Random, report: Report
) -> tuple[View, float]:
    """Offer the result to the report. Return the view that it took, and its cost if feasible.

    Whatever the judge finds wrong is added to what the descent watches, and it tries again.
    """
    bench, grid = descent.bench, descent.bench.brief.resolution
    point = descent.visit(conformed(bench.brief, point.schedule, grid), point.view, point.cases)
    pace = Pace(10 * weight, max(5 * MINUTE, grid), grid, steps=6, must_land=True)
    for attempt in range(_ROUNDS):
        point = descent.descend(point, pace)
        if attempt == 0 and grid > 1:
            point = _jiggled(descent, point, pace, rng)
        last_chance = not bench.can_afford(runs=2, proofs=2)
        if point.miss and pace.cushion < _MOST_CUSHION and not last_chance:
            pace = replace(pace, weight=5 * pace.weight, safety=4 * pace.safety, cushion=pace.cushion + 0.4)
            descent.slopes.forget()
            continue
        if to_beat < inf and (point.miss > _TRIFLE or point.exact_cost >= to_beat):
            return point.view, inf if point.miss else point.exact_cost
        verdicts = bench.judge.verdicts(point.schedule)
        report.offer(Candidate(point.schedule, score(verdicts)))
        failed = next((verdict for verdict in verdicts if verdict.miss), None)
        if failed is None:
            return point.view, score(verdicts).cost
        if last_chance:
            break
        view = minding_pressure(bench, point.view, point.schedule, failed.case, failed.run)
        cases = tuple(dict.fromkeys((*point.cases, failed.case)))
        if (view, cases) == (point.view, point.cases):
            if point.miss:
                break
            view, pace = replace(view, clearance=5 * view.clearance), replace(pace, safety=10 * pace.safety)
        view = descent.fenced(replace(point, view=view), failed.run)
        point, pace = descent.visit(point.schedule, view, cases), replace(pace, steps=4)
    return point.view, inf


def _jiggled(descent: Descent, point: Point, pace: Pace, rng: Random) -> Point:
    """Try the grid points around. With few switches, rounding leaves slack that no other switch can use."""
    brief = descent.bench.brief
    for _ in range(_JIGGLED_SWITCHES // (1 + sum(len(each.switches) for each in point.schedule.values()))):
        if not descent.may_go_on(replace(pace, reserve=4)):
            break
        schedule = {
            pump: timeline.shifted(
                [pace.grid * round(rng.gauss(0, min(4, HOUR / pace.grid))) for _ in timeline.switches]
            )
            for pump, timeline in point.schedule.items()
        }
        tried = descent.visit(conformed(brief, schedule, pace.grid), point.view, point.cases)
        tried = descent.descend(tried, replace(pace, steps=2, radius=max(2 * pace.radius, pace.grid)))
        point = min(point, tried, key=lambda each: (each.miss > 0, descent.merit(each, pace.weight)))
    return point
