"""The subgradient smoothing method, SSM (Algorithms 5 to 7).

A quasisecant at x, along a unit vector d and of length h, is a nearby subgradient v for which
f(x + h d) - f(x) <= h v @ d. SSM gathers them until some direction descends against all, or they cancel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nonsmooth._arrays import Floats, length
from nonsmooth._derivatives import as_vector
from nonsmooth._methods.ssm_directions import SOLVERS
from nonsmooth._objective import Objective, Point
from nonsmooth._options import require_choice, require_fraction, require_positive
from nonsmooth._status import Status

C1, C2 = 0.2, 0.05
BISECTIONS = 20
MOST_QUASISECANTS = 200


def ssm(
    objective: Objective,
    *,
    tol: float = 1e-7,
    direction: str = "exact",
    step: float = 1.0,
    shrink: float = 0.5,
    c1: float = C1,
    c2: float = C2,
    dc_jac: Callable[..., Any] | None = None,
) -> Status:
    """Find (h, delta)-stationary points for lengths h from `step` down to `tol` (Algorithm 7)."""
    require_choice(SOLVERS, direction=direction)
    require_positive(step=step)
    require_fraction(shrink=shrink, c1=c1, c2=c2)
    if c2 > c1:
        raise ValueError(f"c2 must not exceed c1, but they are {c2} and {c1}.")
    if not (dc_jac is None or callable(dc_jac)):
        raise ValueError(f"dc_jac must be callable, not {dc_jac!r}.")
    search = Search(objective, SOLVERS[direction.lower()], c1, c2, dc_jac)
    point, h = objective.best, step
    while True:
        # The thesis's constant delta zigzags at a coarse h long after a finer one would pay.
        point = search.stationary_point(point, h, objective.unit * max(tol, 1e-3 * h), tol / 10)
        h *= shrink
        if h <= tol:
            return objective.verdict(tol)


def is_stationary(objective: Objective, tol: float) -> bool:
    """Gather quasisecants around the best point, and return whether they cancel."""
    search = Search(objective, SOLVERS["exact"], C1, C2, None)
    search.descent(objective.best, 10 * tol, tol * objective.unit)
    return objective.verdict(tol) == Status.CONVERGED


@dataclass(frozen=True)
class Search:
    objective: Objective
    solve_subproblem: Callable[[Floats], Floats]
    c1: float
    c2: float
    dc_jac: Callable[..., Any] | None

    def stationary_point(self, point: Point, h: float, delta: float, tol: float) -> Point:
        """Descend until no direction does at length h, or a step gains next to nothing (Algorithm 6)."""
        while (descent := self.descent(point, h, delta)) is not None:
            before, point = point.value, self._extended(point, h, *descent).projected()
            self.objective.run.count_iteration()
            if before - point.value < self.objective.resolution(tol):
                break
        return point

    def descent(self, point: Point, h: float, delta: float) -> tuple[Point, Floats, float] | None:
        """Return x + h d, a direction d of descent and its slope, if there is one (Algorithm 5)."""
        n = self.objective.n
        d = np.full(n, 1 / math.sqrt(n))
        probe = self.objective.at(point.x + h * d)
        vectors = np.array([self._candidate(point, probe if probe.usable else point)])
        while len(vectors) <= min(2 * n + 20, MOST_QUASISECANTS) and np.isfinite(vectors).all():
            d = -vectors[0] if len(vectors) == 1 else self.solve_subproblem(vectors)
            d = d / length(d)
            slope = float((vectors @ d).max())
            if not slope <= -delta:
                break
            probe = self.objective.at(point.x + h * d)
            if probe.value - point.value <= self.c1 * h * slope:
                return probe, d, slope
            quasisecant = self._cutting_off(point, probe, d, h, self.c1 * slope)
            if quasisecant is None:
                break
            vectors = np.vstack([vectors, quasisecant])
        return None

    def _candidate(self, point: Point, probe: Point) -> Floats:
        """Return what is sure to be a quasisecant if f is convex, or DC with `dc_jac` given.

        For f = p - q that is a subgradient of p at the probe, less one of q at the point.
        """
        if self.dc_jac is None:
            return probe.gradient
        args = self.objective.run.function.args
        there, here = (
            as_vector(self.dc_jac(p.sample.x.copy(), *args), p.x.size, "dc_jac") for p in (probe, point)
        )
        return probe.gradient + there - here

    def _cutting_off(self, point: Point, probe: Point, d: Floats, h: float, wanted: float) -> Floats | None:
        """Return a quasisecant whose slope along d exceeds `wanted`, so that d is not proposed again.

        Since f falls by less than that from x to the probe, one lies between them: bisect towards it.
        """
        near, far, size = 0.0, h, h
        near_excess, far_excess = 0.0, probe.value - point.value - wanted * h
        for _ in range(BISECTIONS):
            if probe.usable and (vector := self._candidate(point, probe)) @ d > wanted:
                return vector
            size = (near + far) / 2
            probe = self.objective.at(point.x + size * d)
            excess = probe.value - point.value - wanted * size
            if excess - near_excess >= far_excess - excess or far_excess == math.inf:
                far, far_excess = size, excess
            else:
                near, near_excess = size, excess
        return None

    def _extended(self, point: Point, h: float, reached: Point, d: Floats, slope: float) -> Point:
        """Double the step while f keeps falling, and by enough."""
        while True:
            h *= 2
            trial = self.objective.at(point.x + h * d)
            if not trial.value < min(reached.value, point.value + self.c2 * h * slope):
                return reached
            reached = trial
