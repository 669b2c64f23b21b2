"""Hooke-Jeeves pattern search as a method of `minimize`."""

from nonsmooth._objective import Objective
from nonsmooth._options import require_positive
from nonsmooth._restarts import restarted
from nonsmooth._status import Status
from nonsmooth.pattern_search import hooke_jeeves_search


def hooke_jeeves(
    objective: Objective, *, tol: float = 1e-8, step: float | None = None, shrink: float = 0.5
) -> Status:
    """Search along the axes with steps from `step` down to `tol`. Only the end needs subgradients."""
    if step is not None:
        require_positive(step=step)

    def search() -> None:
        hooke_jeeves_search(
            lambda x: objective.at(objective.box.project(x)).value,
            objective.best.x,
            objective.first_step(step),
            tol,
            shrink=shrink,
            on_move=lambda x, value: objective.count_short_step(),
        )

    return restarted(objective, search, tol)
