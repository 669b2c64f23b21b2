"""The proximal bundle method."""

import math
from typing import NamedTuple

from nonsmooth._arrays import Floats, length
from nonsmooth._cuts import Bundle
from nonsmooth._objective import Objective, Point
from nonsmooth._options import require_count
from nonsmooth._progress import Progress
from nonsmooth._quasi_newton import MAX_SHORTENINGS, shortened
from nonsmooth._restarts import restarted
from nonsmooth._status import Status

SERIOUS = 0.01  # The share of the promised gain that a step must deliver.
USEFUL = 0.5  # The share of the promised gain that the cut of a null step must take back.
LARGEST_BUNDLE = 60
FAR = 100.0  # Before stopping, look this much further than a step of length 1, for flat valleys.


class Trial(NamedTuple):
    """Where a line search ended: lower than the centre (serious), or with a cut that mends the model."""

    point: Point
    size: float
    serious: bool
    error: float  # How far the point's cut lies below f at the centre.
    measure: float


def bundle(objective: Objective, *, tol: float = 1e-8, bundle_size: int | None = None) -> Status:
    """Step to the minimiser of the cutting-plane model plus |d|² / (2 reach), adapting the reach."""
    if bundle_size is not None:
        require_count(2, bundle_size=bundle_size)
    return restarted(objective, lambda: bundle_descent(objective, tol, bundle_size), tol)


def bundle_descent(
    objective: Objective, tol: float, size: int | None = None, max_iterations: float = math.inf
) -> bool:
    """Run from the best point, with the recent cuts as the first bundle. Return whether the model ran dry."""
    centre, unit = objective.best, objective.unit
    if not centre.usable:
        return False
    size = size or min(2 * objective.n + 10, LARGEST_BUNDLE)
    model = Bundle(objective.cuts(), centre.x, centre.value, unit)
    reach, nulls = 1 / max(length(centre.gradient), unit), 0
    if objective.run.function.scheme:  # Differences are too coarse and too costly to wait for small gains.
        least_gain, patience = 100 * tol, 2 * (objective.n + 5)
    else:
        least_gain, patience = tol, 100 + 5 * size
    progress = Progress(objective, least_gain, patience=patience, limit=max_iterations)
    while progress.continues():
        weights, gradient, gain = model.aggregate(reach)
        while gain <= objective.resolution(10 * tol):
            if reach == FAR / unit:  # A short reach promises little anywhere, which proves nothing.
                return True
            reach = min(10 * reach, FAR / unit)
            weights, gradient, gain = model.aggregate(reach)
        trial = serious_or_null_step(objective, centre, -reach * gradient, gain, model.locality(reach))
        if trial is None:
            break
        model.shrink(weights, size - 1)
        reach *= _reach_factor(trial, centre.value, gain, reach * float(gradient @ gradient), nulls)
        if trial.serious:
            lower = trial.point.projected()
            model.move_centre(lower.x - centre.x, lower.value - centre.value)
            model.add(lower.gradient, 0, 0)
            centre, nulls = lower, 0
        else:
            model.add(trial.point.gradient, trial.error, length(trial.point.x - centre.x))
            nulls += 1
        objective.run.count_iteration()
    return False


def _reach_factor(trial: Trial, value: float, gain: float, proximal_gain: float, nulls: int) -> float:
    """Return the change in reach that a parabola through the step suggests, after Kiwiel (1990)."""
    ratio = min((value - trial.point.value) / gain, 0.95)
    suggested = max(0.1, 1 / (2 * (1 - ratio)))
    if trial.size < 1:
        return max(trial.size, 0.1)
    # Where the cuts alone set the step, more reach would change nothing but the rounding error.
    if ratio > 0.5 and proximal_gain > 0.1 * gain:
        return suggested if nulls else max(2, suggested)
    if not trial.serious and nulls % 4 == 3 and trial.measure > 10 * gain:
        return suggested
    return 1


def serious_or_null_step(
    objective: Objective, centre: Point, direction: Floats, gain: float, locality: float
) -> Trial | None:
    """Shorten the step until it lowers f or its cut rules the direction out. A convex f needs one try."""
    size = 1.0
    for _ in range(MAX_SHORTENINGS):
        point = objective.at(centre.x + size * direction)
        rise = point.value - centre.value
        # A value this far above the promise would give a cut too steep to compute with.
        if rise < 1e6 * max(gain, objective.resolution(1)) and point.usable:
            slope = float(point.gradient @ direction)
            error = size * slope - rise
            measure = max(abs(error), locality * (size * length(direction)) ** 2)
            serious = rise < -SERIOUS * size * gain
            if serious or slope - measure >= -USEFUL * gain:
                return Trial(point, size, serious, error, measure)
        size = shortened(size, -gain, rise)
    return None
