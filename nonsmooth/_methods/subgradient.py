"""The projected subgradient method (Algorithm 1)."""

from nonsmooth._arrays import length
from nonsmooth._objective import Objective
from nonsmooth._options import require_positive
from nonsmooth._progress import Progress
from nonsmooth._restarts import restarted
from nonsmooth._status import Status

ALLOWANCE = 400  # Times n + 5. Halving the step down to `tol` takes about so many in any scaling.


def subgradient(objective: Objective, *, tol: float = 1e-8, step: float | None = None) -> Status:
    """Take steps of one length against the subgradient; when they stop gaining, halve it, down to `tol`."""
    if step is not None:
        require_positive(step=step)
    return restarted(
        objective, lambda: _descend(objective, tol, objective.first_step(step)), tol, allowance=ALLOWANCE
    )


def _descend(objective: Objective, tol: float, step: float) -> None:
    while step >= tol:
        point, progress = objective.best, Progress(objective, tol, patience=50 + 5 * objective.n)
        while point.usable and progress.continues():
            if not point.gradient.any():
                return
            point = objective.at(
                objective.box.project(point.x - step * point.gradient / length(point.gradient))
            )
            objective.count_short_step()
        step /= 2
