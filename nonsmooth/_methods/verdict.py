"""Judges the end of a method that has no test of stationarity, or whose own was not met."""

from nonsmooth._cuts import Cut, promised_decrease
from nonsmooth._methods.quasisecants import Quasisecants
from nonsmooth._objective import Objective
from nonsmooth._status import Status

LENIENCE = 100.0  # Subgradients that were not chosen to cancel do so less exactly than a bundle's.


def verdict(objective: Objective, tol: float) -> Status:
    """Return CONVERGED if subgradients near the best point nearly cancel, gathering more if need be."""
    if not _subgradients_cancel(objective, tol):
        Quasisecants(objective).descent(objective.best, 10 * tol, tol * objective.unit)
        if not _subgradients_cancel(objective, tol):
            return Status.STALLED
    return Status.CONVERGED


def _subgradients_cancel(objective: Objective, tol: float) -> bool:
    best = objective.best
    if not best.usable:
        return False
    cuts = [*objective.recent_cuts, Cut(best.x, best.value, best.gradient)]
    return promised_decrease(cuts, objective.unit) <= objective.resolution(LENIENCE * tol)
