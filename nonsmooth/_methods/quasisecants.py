"""Directions of descent from quasisecants (Algorithm 5).

A quasisecant at x, along a unit vector d and of length h, is a nearby subgradient v for which
f(x + h d) - f(x) <= h v @ d. They are gathered until some direction descends against all, or they cancel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nonsmooth._arrays import Floats, length
from nonsmooth._derivatives import as_vector
from nonsmooth._methods.ssm_directions import exact
from nonsmooth._objective import Objective, Point

BISECTIONS = 20
MOST_QUASISECANTS = 100
NEARBY = 4.1  # Times h. It takes in the probes around the last point, after a step of up to 2 h.


@dataclass(frozen=True)
class Quasisecants:
    objective: Objective
    solve_subproblem: Callable[[Floats], Floats] = exact
    c1: float = 0.2
    dc_jac: Callable[..., Any] | None = None

    def descent(self, point: Point, h: float, delta: float) -> tuple[Point, Floats, float] | None:
        """Return x + h d, a direction d of descent and its slope, if there is one (Algorithm 5)."""
        vectors = self._first_vectors(point, h)
        for _ in range(min(2 * self.objective.n + 20, MOST_QUASISECANTS)):
            if not np.isfinite(vectors).all():
                break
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

    def _first_vectors(self, point: Point, h: float) -> Floats:
        """Return the subgradients already taken nearby, or else one new quasisecant."""
        objective = self.objective
        known = [cut.gradient for cut in objective.recent_cuts if length(cut.x - point.x) <= NEARBY * h]
        if known and self.dc_jac is None:  # A DC quasisecant holds only at the point that it was made for.
            return np.array(known)
        probe = objective.at(point.x + h / math.sqrt(objective.n))
        return np.array([self._candidate(point, probe if probe.usable else point)])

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
        return np.asarray(probe.gradient + self.objective.scaling.slopes(there - here))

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
