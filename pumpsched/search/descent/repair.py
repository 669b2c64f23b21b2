"""Round a descent's result to the study's resolution, and repair it until it meets every limit."""

from dataclasses import replace
from math import inf
from random import Random

from pumpsched.problem.evaluator import score
from pumpsched.problem.switching import conformed
from pumpsched.search.constraint_vector import WorkingSet
from pumpsched.search.descent import tuning
from pumpsched.search.descent.descent import Descent
from pumpsched.search.descent.point import DescentOptions, Point
from pumpsched.search.discontinuities import watching_pressure
from pumpsched.search.scenarios import watching_cases
from pumpsched.search.task import Candidate, TaskReport
from pumpsched.search.water_age import calibrated


def round_and_repair(
    descent: Descent, point: Point, weight: float, to_beat: float, rng: Random, report: TaskReport
) -> tuple[WorkingSet, float]:
    """Offer the result to the report. Return the final working set, and the cost if it is feasible.

    Whatever the evaluator finds violated joins the working set, and the descent is repeated.
    """
    context, grid = descent.context, descent.context.spec.resolution
    on_grid = conformed(context.spec, point.schedule, grid)
    point = descent.visit(on_grid, replace(point.working_set, margin=0.0))
    radius = max(tuning.REPAIR_RADIUS, grid)
    options = DescentOptions(
        tuning.REPAIR_WEIGHT_FACTOR * weight, radius, grid, tuning.REPAIR_STEPS, must_be_feasible=True
    )
    if descent.hurried:
        options = replace(
            options,
            least_change=True,
            safety=tuning.HURRIED_SAFETY,
            radius=3 * radius,
            steps=4,
            openings=True,
        )
    misled = point.working_set.whole_model

    def to_keep(working_set: WorkingSet) -> WorkingSet:
        """A skeleton's slight errors, and those of the study's step, matter only here."""
        cases = tuple(case for case in working_set.cases if not case.fine)
        return replace(working_set, whole_model=misled, cases=cases)

    for attempt in range(tuning.REPAIR_ROUNDS):
        before, point = point, descent.descend(point, options)
        if descent.hurried and attempt and point.violation > before.violation / 2:
            break  # Another descent is more likely to end where a repair is easy.
        if attempt == 0 and grid > 1 and not descent.hurried:
            point = _best_on_grid_nearby(descent, point, options, rng)
        last_chance = not context.can_try(schedules=2, verifications=1)
        if point.violation and options.cushion < tuning.MOST_CUSHION and not last_chance:
            options = replace(
                options,
                weight=tuning.WEIGHT_GROWTH * options.weight,
                safety=tuning.SAFETY_GROWTH * options.safety,
                cushion=options.cushion + tuning.CUSHION_STEP,
            )
            if attempt or not descent.hurried:
                descent.slopes.forget()
            continue
        if to_beat < inf and (point.violation > tuning.NEGLIGIBLE_VIOLATION or point.exact_cost >= to_beat):
            return to_keep(point.working_set), inf if point.violation else point.exact_cost
        evaluations = context.evaluator.evaluate_cases(point.schedule)
        report.offer(Candidate(point.schedule, score(evaluations)))
        failed = max(evaluations, key=lambda each: each.violation)
        working_set = watching_cases(calibrated(context, point.working_set, evaluations[0].run), evaluations)
        if not failed.violation:
            return to_keep(working_set), score(evaluations).cost
        if last_chance:
            break
        working_set = watching_pressure(context, working_set, point.schedule, failed.case, failed.run)
        unseen = working_set == point.working_set
        if unseen and context.skeleton and not working_set.whole_model:
            working_set = replace(working_set, whole_model=True)
            misled = failed.violation > point.violation + tuning.SKELETON_ERROR
        elif unseen:
            if point.violation:
                break
            working_set = replace(working_set, clearance=tuning.CLEARANCE_GROWTH * working_set.clearance)
            options = replace(options, safety=tuning.UNSEEN_SAFETY_GROWTH * options.safety)
        working_set = descent.with_cut(replace(point, working_set=working_set), failed.run)
        point = descent.visit(point.schedule, working_set)
        options = replace(options, steps=min(options.steps, tuning.LATER_REPAIR_STEPS))
    if to_beat == inf and not report.best:  # A near miss shows what must give way, and is a start for that.
        report.offer(Candidate(point.schedule, score(context.evaluator.evaluate_cases(point.schedule))))
    return to_keep(point.working_set), inf


def _best_on_grid_nearby(descent: Descent, point: Point, options: DescentOptions, rng: Random) -> Point:
    """Try nearby grid points. With few switches, rounding leaves slack that no other switch can use."""
    spec = descent.context.spec
    spread = min(tuning.NEARBY_SPREAD_STEPS, tuning.NEARBY_SPREAD / options.grid)
    for _ in range(tuning.NEARBY_TRIES // (1 + sum(len(each.switches) for each in point.schedule.values()))):
        if not descent.may_go_on(replace(options, reserve=tuning.NEARBY_RESERVE)):
            break
        schedule = {
            link: timeline.shifted([options.grid * round(rng.gauss(0, spread)) for _ in timeline.switches])
            for link, timeline in point.schedule.items()
        }
        tried = descent.visit(conformed(spec, schedule, options.grid), point.working_set)
        tried = descent.descend(
            tried, replace(options, steps=2, radius=max(2 * options.radius, options.grid))
        )
        point = min(point, tried, key=lambda each: (each.violation > 0, descent.merit(each, options.weight)))
    return point
