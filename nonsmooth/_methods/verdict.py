"""Judges the end of a method that has no test of stationarity, or whose own was not met."""

import math

from nonsmooth._cuts import Bundle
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
    best, cuts = objective.best, objective.cuts()
    gain = (
        Bundle(cuts, best.x, best.value, objective.unit).aggregate(1 / objective.unit)[2]
        if cuts
        else math.inf
    )
    return gain <= objective.resolution(LENIENCE * tol)
