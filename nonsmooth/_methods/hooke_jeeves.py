"""Hooke-Jeeves pattern search as a method of `minimize`."""

from nonsmooth._methods.verdict import verdict
from nonsmooth._objective import Objective
from nonsmooth._options import require_positive
from nonsmooth._status import Status
from nonsmooth.pattern_search import hooke_jeeves_search


def hooke_jeeves(
    objective: Objective, *, tol: float = 1e-8, step: float = 1.0, shrink: float = 0.5
) -> Status:
    """Search along the axes with steps from `step` down to `tol`. Only the verdict needs subgradients."""
    require_positive(step=step)
    hooke_jeeves_search(
        lambda x: objective.at(objective.box.project(x)).value,
        objective.best.x,
        step,
        tol,
        shrink=shrink,
        on_move=lambda x, value: objective.count_short_step(),
    )
    # The search also ends on any kink that runs across the axes, so its end proves nothing by itself.
    return verdict(objective, tol)
