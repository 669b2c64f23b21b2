"""BFGS applied to the nonsmooth function itself (Lewis and Overton, 2013)."""

from nonsmooth._arrays import length
from nonsmooth._metrics import DenseMetric, Metric
from nonsmooth._objective import Objective
from nonsmooth._progress import Progress
from nonsmooth._quasi_newton import quasi_newton_steps
from nonsmooth._restarts import restarted
from nonsmooth._status import Status


def bfgs(objective: Objective, *, tol: float = 1e-8) -> Status:
    """Take BFGS steps with a weak Wolfe search until they gain nothing more."""
    return restarted(objective, lambda: bfgs_descent(objective, DenseMetric(objective.n), tol), tol)


def bfgs_descent(objective: Objective, metric: Metric, tol: float) -> None:
    """Descend from a fresh metric until the line search fails or a run of steps gains next to nothing."""
    metric.reset(1 / max(objective.unit, length(objective.best.gradient)))
    progress = Progress(objective, tol, patience=5 + min(objective.n, 50))
    for _ in quasi_newton_steps(objective.at, objective.best, metric, objective.box):
        objective.run.count_iteration()
        if not progress.continues():
            return
