"""The unconstrained function that a method minimises: the user's, plus exact penalties.

Constraints add one more maximum to the sum, max(0, weights * excess(x)). A point outside the bounds is
evaluated at its projection and charged for the distance, so the user's function never sees it.
"""

import math
from collections import deque
from collections.abc import Callable
from functools import cached_property

import numpy as np

from nonsmooth._arrays import Floats, Matrix, length
from nonsmooth._cuts import Cut
from nonsmooth._derivatives import stacked
from nonsmooth._run import Run, Sample

RAY_INTERVAL = 500  # Iterations between the long steps of `count_short_step`.


class Point:
    """The objective at x. Its value is inf wherever one of the user's functions is not finite."""

    def __init__(self, objective: "Objective", x: Floats, sample: Sample) -> None:
        self._objective, self.x, self.sample = objective, x, sample
        self.pieces, self.value = sample.pieces, sample.value
        if objective.weights.size and self.value < math.inf:
            penalties = np.append(0, objective.weights * sample.excess)
            self.pieces = np.append(sample.pieces, penalties)
            self.value += float(penalties.max()) if sample.violation < math.inf else math.inf
        self._overshoot = x - sample.x
        if self._overshoot.any():
            self.value += objective.wall * float(np.abs(self._overshoot).sum())

    @cached_property
    def jacobian(self) -> Matrix:
        """The gradients of the pieces, one in each row."""
        weights = self._objective.weights
        if not weights.size:
            return self.sample.jacobian
        penalties = self.sample.excess_jacobian * weights[:, None]
        return stacked([self.sample.jacobian, np.zeros((1, self.x.size)), penalties])

    @cached_property
    def gradient(self) -> Floats:
        """A subgradient. On a bound it is the shortest one: what pushes against the bound is left out."""
        objective = self._objective
        leaders = objective.maxima.leaders(self.pieces)
        gradient: Floats = -objective.box.free_part(self.sample.x, -self.jacobian[leaders].sum(axis=0))
        if self._overshoot.any():
            gradient = np.where(self._overshoot, objective.wall * np.sign(self._overshoot), gradient)
        if np.isfinite(gradient).all():
            objective.recent_cuts.append(Cut(self.x, self.value, gradient))
        return gradient

    @property
    def usable(self) -> bool:
        """Whether the value and the subgradient are both finite."""
        return self.value < math.inf and bool(np.isfinite(self.gradient).all())

    def projected(self) -> "Point":
        """Return the nearest point within the bounds, which is no worse and costs no evaluation."""
        return Point(self._objective, self.sample.x, self.sample) if self._overshoot.any() else self


class Objective:
    """What a method sees of a run. `best` is the lowest point so far, and at first the start.

    `watch` is shown each new lowest point, and may end the method by raising.
    """

    def __init__(
        self, run: Run, start: Sample, weights: Floats, watch: Callable[[Sample], None] | None = None
    ) -> None:
        self.run, self.box, self.weights, self._watch = run, run.box, weights, watch
        self.n = start.x.size
        self.maxima = run.maxima.with_group(1 + weights.size) if weights.size else run.maxima
        self.recent_cuts: deque[Cut] = deque(maxlen=min(2 * self.n + 10, 110))
        self.best = self._latest = Point(self, start.x, start)

    def at(self, x: Floats) -> Point:
        if not np.isfinite(x).all():  # The method's own arithmetic overflowed.
            anchor = self.best.sample
            return Point(self, anchor.x, Sample(self.run, anchor.x, anchor.pieces * np.nan, None))
        inside = self.box.project(x)
        repeated = (inside == self._latest.sample.x).all()
        sample = self._latest.sample if repeated else self.run.sample(inside)
        self._latest = point = Point(self, x, sample)
        if point.value < self.best.value:
            self.best = point.projected()
            if self._watch is not None:
                self._watch(sample)
        return point

    def cuts(self) -> list[Cut]:
        """Return the recent cuts, and last the best point's own if it has one."""
        own = [Cut(self.best.x, self.best.value, self.best.gradient)] if self.best.usable else []
        return [*self.recent_cuts, *own]

    def count_short_step(self) -> None:
        """Count an iteration of a method whose steps grow too slowly ever to expose an unbounded problem.

        Now and then the whole way travelled is doubled, for as long as that lowers f.
        """
        self.run.count_iteration()
        if self.run.nit % RAY_INTERVAL == 0:
            previous = None
            while self.best is not previous:
                previous = self.best
                self.at(2 * previous.x - self.run.start.x)

    @cached_property
    def start_slope(self) -> float:
        """The length of the user's subgradient at x0."""
        start = self.run.start
        return length(start.jacobian[self.run.maxima.leaders(start.pieces)].sum(axis=0))

    @cached_property
    def unit(self) -> float:
        """A typical size of f: 1, unless f is so small throughout that any tolerance would be met at once."""
        return min(1.0, max(abs(self.run.start.value), self.start_slope)) or 1.0

    @cached_property
    def wall(self) -> float:
        """The slope of the penalty outside the bounds. Any positive slope leaves the minimisers in place."""
        return max(self.start_slope, self.unit)

    def resolution(self, tol: float) -> float:
        """Return the change in f that is negligible at a relative tolerance."""
        return tol * (self.unit + abs(self.best.value))
