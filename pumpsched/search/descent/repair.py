"""Round a descent's result to the study's resolution, and repair it until it meets every limit."""

from dataclasses import replace
from math import inf

from pumpsched.problem.evaluator import score
from pumpsched.problem.switching import conformed
from pumpsched.search.constraint_vector import WorkingSet
from pumpsched.search.descent import tuning
from pumpsched.search.descent.descent import Descent
from pumpsched.search.descent.point import DescentOptions, Point
from pumpsched.search.discontinuities import watching_pressure
from pumpsched.search.lead_and_lag import lead_and_lag
from pumpsched.search.scenarios import watching_cases
from pumpsched.search.task import Candidate, TaskReport
from pumpsched.search.water_age import calibrated


def round_and_repair(
    descent: Descent, point: Point, weight: float, to_beat: float, report: TaskReport
) -> tuple[WorkingSet, float]:
    """Offer the result to the report. Return the final working set, and the cost if it is feasible.

    Each round descends on the grid. If a violation remains, the next presses harder on it. If none does, the
    evaluator runs every case, and whatever it finds violated joins the working set.
    """
    context, precision, grid = descent.context, descent.precision, descent.context.spec.resolution
    on_grid = conformed(context.spec, point.schedule, grid)
    on_grid = lead_and_lag(context.spec, descent.interactions.groups, on_grid)
    # Half of the safety distance takes up the error of rounding, and half that of the study's step.
    distance = point.working_set.safety_distance / 2
    point = descent.visit(on_grid, replace(point.working_set, safety_distance=distance))
    options = DescentOptions(
        weight=tuning.REPAIR_WEIGHT_FACTOR * weight,
        radius=max(tuning.SMALL_RADIUS, grid),
        grid=grid,
        steps=tuning.REPAIR_STEPS,
        openings=precision.least_change,
        safety=precision.step_safety,
        must_be_feasible=True,
        least_change=precision.least_change,
    )
    skeleton_misleads = point.working_set.whole_model

    def to_keep(working_set: WorkingSet) -> WorkingSet:
        """A skeleton's slight errors, and those of the study's step, matter only here."""
        cases = tuple(case for case in working_set.cases if not case.fine)
        return replace(working_set, whole_model=skeleton_misleads, cases=cases)

    for _ in range(tuning.REPAIR_ROUNDS):
        before, point = point.violation, descent.descend(point, options)
        last_chance = not context.can_try(2, 1)
        stuck = point.violation > tuning.STUCK_SHARE * before
        if stuck and point.working_set.cuts and not last_chance:  # They are only guesses.
            point = descent.visit(point.schedule, point.working_set.without_guesses())
            continue
        worth_pressing = not options.back_off or (options.back_off < 1 and not stuck)
        if point.violation and worth_pressing and not last_chance:
            options = _harder(options)
            descent.forget()
            continue
        # A slight violation may only be of the descent's own clearance, and not of a limit.
        if to_beat < inf and (point.violation > tuning.SLIGHT_VIOLATION or point.exact_cost >= to_beat):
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
        if working_set == point.working_set:  # The descent has watched all this, and seen less.
            if context.skeleton and not working_set.whole_model:
                working_set = replace(working_set, whole_model=True)
                skeleton_misleads = failed.violation > point.violation + tuning.SLIGHT_VIOLATION
            elif point.violation:
                break
            else:
                working_set = replace(working_set, clearance=tuning.WEIGHT_GROWTH * working_set.clearance)
                options = replace(options, safety=tuning.WEIGHT_GROWTH * options.safety)
        working_set = descent.with_cut(replace(point, working_set=working_set), failed.run)
        point = descent.visit(point.schedule, working_set)
    if to_beat == inf and not report.best:  # A near miss shows what must give way, and is a start for that.
        report.offer(Candidate(point.schedule, score(context.evaluator.evaluate_cases(point.schedule))))
    return to_keep(point.working_set), inf


def _harder(options: DescentOptions) -> DescentOptions:
    return replace(
        options,
        weight=tuning.WEIGHT_GROWTH * options.weight,
        safety=tuning.WEIGHT_GROWTH * options.safety,
        back_off=options.back_off + tuning.BACK_OFF_STEP,
    )
