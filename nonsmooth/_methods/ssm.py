"""The subgradient smoothing method, SSM (Algorithms 6 and 7)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nonsmooth._arrays import Floats, length
from nonsmooth._methods.quasisecants import Quasisecants
from nonsmooth._methods.ssm_directions import SOLVERS
from nonsmooth._objective import Objective, Point
from nonsmooth._options import require_choice, require_fraction, require_positive
from nonsmooth._restarts import restarted
from nonsmooth._status import Status


def ssm(
    objective: Objective,
    *,
    tol: float = 1e-7,
    direction: str = "exact",
    step: float | None = None,
    shrink: float = 0.5,
    c1: float = 0.2,
    c2: float = 0.05,
    dc_jac: Callable[..., Any] | None = None,
) -> Status:
    """Find (h, delta)-stationary points for lengths h from `step` down to `tol` (Algorithm 7)."""
    require_choice(SOLVERS, direction=direction)
    if step is not None:
        require_positive(step=step)
    require_fraction(shrink=shrink, c1=c1, c2=c2)
    if c2 > c1:
        raise ValueError(f"c2 must not exceed c1, but they are {c2} and {c1}.")
    if not (dc_jac is None or callable(dc_jac)):
        raise ValueError(f"dc_jac must be callable, not {dc_jac!r}.")
    quasisecants = Quasisecants(objective, SOLVERS[direction.lower()], c1, dc_jac)

    def shorten() -> None:
        point, h = objective.best, objective.first_step(step)
        while True:
            point = _descend(quasisecants, point, h, c2, tol)
            h *= shrink
            if h <= tol:
                return

    return restarted(objective, shorten, tol)


def _descend(quasisecants: Quasisecants, point: Point, h: float, c2: float, tol: float) -> Point:
    """Step until no direction descends at length h (Algorithm 6), or a shorter h would pay better.

    With the thesis's constant delta and no other exit, it zigzags across a valley for thousands of steps.
    """
    objective = quasisecants.objective
    delta = max(tol, h / 100) * max(objective.unit, length(point.gradient) / 10)
    reversals, last = 0, np.zeros(objective.n)
    while reversals < 10 + objective.n and (descent := quasisecants.descent(point, h, delta)) is not None:
        reached, d, slope = descent
        before, point = point.value, _extended(objective, point, reached, h * d, c2 * h * slope).projected()
        objective.run.count_iteration()
        if before - point.value < objective.resolution(tol / 10):
            break
        reversals, last = reversals + 1 if d @ last < -0.5 else 0, d
    return point


def _extended(objective: Objective, point: Point, reached: Point, step: Floats, wanted: float) -> Point:
    """Double the step, and the change wanted of it, for as long as f keeps falling and by that much."""
    while True:
        step, wanted = 2 * step, 2 * wanted
        trial = objective.at(point.x + step)
        if trial.value >= min(reached.value, point.value + wanted):
            return reached
        reached = trial
