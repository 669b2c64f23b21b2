"""The default methods: the fastest for the problem's size first, and another where that stops short."""

from nonsmooth._methods.bfgs import bfgs_descent
from nonsmooth._methods.bundle import bundle_descent
from nonsmooth._methods.continuation import hyperbolic
from nonsmooth._methods.sqp import sqp
from nonsmooth._metrics import metric_for
from nonsmooth._objective import Objective
from nonsmooth._progress import Progress
from nonsmooth._restarts import restarted
from nonsmooth._status import Status

LARGEST_PROGRAM = 200  # Beyond this many variables or groups, a quadratic program at every step is too slow.
BUNDLE_TURN = 400  # Iterations, after which BFGS has a turn.


def auto_minimax(objective: Objective, *, tol: float = 1e-8) -> Status:
    """Use SQP where its dense subproblem is affordable, and smoothing elsewhere or to rescue it."""
    small = max(objective.n, objective.maxima.count) <= LARGEST_PROGRAM
    if small and sqp(objective, tol=tol) == Status.CONVERGED:
        return Status.CONVERGED
    # Each further digit costs smoothing a stage that is worse conditioned than the last.
    if hyperbolic(objective, tol=100 * tol) == Status.CONVERGED:
        return Status.CONVERGED
    return auto_minimize(objective, tol=tol)


def auto_minimize(objective: Objective, *, tol: float = 1e-8) -> Status:
    """Alternate the bundle method, which finds kinks, with BFGS, which learns scale."""
    return restarted(objective, lambda: _take_turns(objective, tol), tol)


def _take_turns(objective: Objective, tol: float) -> None:
    metric = metric_for(objective.n)
    if objective.n > LARGEST_PROGRAM:
        bfgs_descent(objective, metric, tol)
    # With thousands of kinks each turn gains a little for ever, so a turn is held to a looser tolerance.
    turns = Progress(objective, 100 * tol, patience=1)
    while turns.continues():
        if bundle_descent(objective, tol, max_iterations=BUNDLE_TURN) and not objective.restarts:
            return
        bfgs_descent(objective, metric, tol)
