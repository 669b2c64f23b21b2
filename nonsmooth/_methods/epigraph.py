"""Minimax as a smooth program: minimise the sum of levels t, each above all the pieces of its group."""

import math
from contextlib import suppress

import numpy as np
from scipy import optimize

from nonsmooth._arrays import Floats
from nonsmooth._derivatives import dense
from nonsmooth._methods.sqp import record_multipliers
from nonsmooth._objective import Objective
from nonsmooth._progress import Progress
from nonsmooth._restarts import AttemptOver, restarted
from nonsmooth._status import Status


def epigraph(objective: Objective, *, tol: float = 1e-8) -> Status:
    """Hand the program to SciPy's SLSQP."""

    def descend() -> None:
        with suppress(AttemptOver):
            _slsqp(objective, tol)
        record_multipliers(objective)

    return restarted(objective, descend, tol)


def _slsqp(objective: Objective, tol: float) -> None:
    n, maxima, box, start, unit = objective.n, objective.maxima, objective.box, objective.best, objective.unit
    membership = np.equal.outer(maxima.group_of, np.arange(maxima.count))
    cost = np.append(np.zeros(n), np.ones(maxima.count))
    # SLSQP cannot step back from NaN, but it does from a large violation.
    too_high = np.full(start.pieces.size, np.abs(start.pieces).max() + 1e6 * objective.resolution(1))

    def headroom(z: Floats) -> Floats:
        point = objective.at(box.project(z[:n]))
        pieces = np.minimum(point.pieces, too_high) if point.value < math.inf else too_high
        return np.asarray(z[n:][maxima.group_of] - pieces / unit)

    def headroom_jacobian(z: Floats) -> Floats:
        point = objective.at(box.project(z[:n]))
        return np.hstack([-dense((point if point.usable else start).jacobian) / unit, membership])

    progress = Progress(objective, 10 * tol, patience=n + 20)

    def count_iteration(_: Floats) -> None:
        objective.run.count_iteration()
        if not progress.continues():  # SLSQP's own tolerance is absolute, and goes on once f counts as 0.
            raise AttemptOver

    free = np.full(maxima.count, np.inf)
    optimize.minimize(
        cost.dot,
        np.append(start.x, maxima.tops(start.pieces) / unit),
        jac=lambda z: cost,
        method="SLSQP",
        bounds=optimize.Bounds(np.append(box.lower, -free), np.append(box.upper, free)),
        constraints={"type": "ineq", "fun": headroom, "jac": headroom_jacobian},
        callback=count_iteration,
        options={"ftol": tol, "maxiter": 1000},
    )
