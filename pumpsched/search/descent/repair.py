"""From a descent's end to a schedule that the evaluator accepts: on its grid, and inside every limit."""

from dataclasses import replace
from math import inf
from random import Random

from pumpsched._util.clock import HOUR, MINUTE
from pumpsched.problem.evaluator import score
from pumpsched.problem.switching import conformed
from pumpsched.search.constraint_vector import WorkingSet
from pumpsched.search.descent.descent import Descent
from pumpsched.search.descent.point import DescentOptions, Point
from pumpsched.search.discontinuities import watching_pressure
from pumpsched.search.task import Candidate, TaskReport

REPAIR_RUNS = 14
"""About what a repair takes, besides the evaluator's runs."""
_ROUNDS, _MOST_CUSHION = 8, 1.0
_NEARBY_TRIES = 18
_NEGLIGIBLE_VIOLATION = 3e-4  # A violation this small may only be of the clearance that a descent keeps.


def round_and_repair(
    descent: Descent, point: Point, weight: float, to_beat: float, rng: Random, report: TaskReport
) -> tuple[WorkingSet, float]:
    """Offer the result to the report. Return the working set that it took, and its cost if feasible.

    Whatever the evaluator finds wrong is added to what the descent watches, and it tries again.
    """
    context, grid = descent.context, descent.context.spec.resolution
    point = descent.visit(conformed(context.spec, point.schedule, grid), point.working_set, point.cases)
    options = DescentOptions(10 * weight, max(5 * MINUTE, grid), grid, steps=6, must_be_feasible=True)
    for attempt in range(_ROUNDS):
        point = descent.descend(point, options)
        if attempt == 0 and grid > 1:
            point = _best_on_grid_nearby(descent, point, options, rng)
        last_chance = not context.can_afford(runs=2, verifications=2)
        if point.violation and options.cushion < _MOST_CUSHION and not last_chance:
            options = replace(
                options, weight=5 * options.weight, safety=4 * options.safety, cushion=options.cushion + 0.4
            )
            descent.slopes.forget()
            continue
        if to_beat < inf and (point.violation > _NEGLIGIBLE_VIOLATION or point.exact_cost >= to_beat):
            return point.working_set, inf if point.violation else point.exact_cost
        evaluations = context.evaluator.evaluate_cases(point.schedule)
        report.offer(Candidate(point.schedule, score(evaluations)))
        failed = next((evaluation for evaluation in evaluations if evaluation.violation), None)
        if failed is None:
            return point.working_set, score(evaluations).cost
        if last_chance:
            break
        working_set = watching_pressure(context, point.working_set, point.schedule, failed.case, failed.run)
        cases = tuple(dict.fromkeys((*point.cases, failed.case)))
        if (working_set, cases) == (point.working_set, point.cases):
            if point.violation:
                break
            working_set, options = (
                replace(working_set, clearance=5 * working_set.clearance),
                replace(options, safety=10 * options.safety),
            )
        working_set = descent.with_cut(replace(point, working_set=working_set), failed.run)
        point, options = descent.visit(point.schedule, working_set, cases), replace(options, steps=4)
    return point.working_set, inf


def _best_on_grid_nearby(descent: Descent, point: Point, options: DescentOptions, rng: Random) -> Point:
    """Try the grid points around. With few switches, rounding leaves slack that no other switch can use."""
    spec = descent.context.spec
    for _ in range(_NEARBY_TRIES // (1 + sum(len(each.switches) for each in point.schedule.values()))):
        if not descent.may_go_on(replace(options, reserve=4)):
            break
        schedule = {
            link: timeline.shifted(
                [options.grid * round(rng.gauss(0, min(4, HOUR / options.grid))) for _ in timeline.switches]
            )
            for link, timeline in point.schedule.items()
        }
        tried = descent.visit(conformed(spec, schedule, options.grid), point.working_set, point.cases)
        tried = descent.descend(
            tried, replace(options, steps=2, radius=max(2 * options.radius, options.grid))
        )
        point = min(point, tried, key=lambda each: (each.violation > 0, descent.merit(each, options.weight)))
    return point
