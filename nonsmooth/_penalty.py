"""Meets the constraints by an exact penalty whose weights find their own size."""

from collections.abc import Callable
from functools import partial

import numpy as np

from nonsmooth._arrays import Floats
from nonsmooth._derivatives import row_lengths
from nonsmooth._objective import Objective
from nonsmooth._run import Run, Sample
from nonsmooth._scaling import first_scaling, lengths_from_slopes
from nonsmooth._status import Status, Stop

GROWTH, ROUNDS = 10.0, 12
# In small units even a violation that counts as none can be worth much, so its worth in f is limited too.
NEGLIGIBLE = 2e-5
RUNAWAY = 100.0  # Times the size of x0: so far from the feasible set, the penalty is plainly too weak.


class PenaltyTooWeak(Exception):
    """The method is running away from the feasible set."""


def minimise_with_penalties(
    run: Run, method: Callable[[Objective], Status], x_scale: Floats | str | None
) -> Status:
    """Minimise f + max(0, weights * excess), with ever larger weights until the minimiser is feasible.

    Once the weights outgrow the Lagrange multipliers, the penalty's minimisers solve the problem.
    """
    if not np.isfinite(abs(run.start.jacobian).max()):
        raise ValueError("jac is not finite at x0.")
    run.widen_horizon(lengths_from_slopes(run))
    scaling = first_scaling(run, x_scale)
    unconstrained = Objective(run, run.start, scaling, np.empty(0))
    if not run.start.excess.size:
        return method(unconstrained)
    slopes = _typical_slopes(run.start, np.ones(unconstrained.n))
    # Every row gets the slope of f, whatever its units.
    weights = 2 * unconstrained.wall / _typical_slopes(run.start, scaling.lengths)
    starts = [run.start]
    for _ in range(ROUNDS):
        choices = [Objective(run, start, scaling, weights, partial(_watch, run, slopes)) for start in starts]
        objective = min(choices, key=lambda choice: choice.best.value)
        try:
            status = method(objective)
        except PenaltyTooWeak:
            starts = [run.best]
        else:
            end, negligible = objective.best, objective.resolution(NEGLIGIBLE)
            if end.sample.feasible and end.value - end.sample.value <= negligible:
                if run.best.value < end.sample.value - negligible:  # It owes that lead to its violation.
                    run.best = end.sample
                return status
            # The weak penalty may have led into a trap, which a feasible point seen on the way avoids.
            starts = [objective.best.sample, run.best]
        weights = GROWTH * weights
    return Status.STALLED if run.best.feasible else Status.INFEASIBLE


def _typical_slopes(start: Sample, lengths: Floats) -> Floats:
    """Return how fast each row of excess changes with x / lengths, as far as the start can tell."""
    slopes = row_lengths(start.excess_jacobian * lengths)
    if not np.isfinite(slopes).all():
        raise ValueError("The jac of a constraint is not finite at x0.")
    slopes = np.maximum(slopes, np.abs(start.excess) / (1 + np.abs(start.x / lengths).max()))
    # A row that is 0 and all but flat at the start tells nothing of its units.
    return np.where((slopes > 1e-6) | (start.excess != 0), slopes, 1.0)


def _watch(run: Run, slopes: Floats, lowest: Sample) -> None:
    """Tell a flight from the feasible set from an endless fall along it."""
    distance, size = (lowest.excess / slopes).max(), np.abs(lowest.x).max()
    if run.is_endless(lowest):
        raise Stop(Status.UNBOUNDED) if distance <= 1e-9 * size else PenaltyTooWeak
    if distance > max(RUNAWAY * (1 + np.abs(run.start.x).max()), size / 2):
        raise PenaltyTooWeak
