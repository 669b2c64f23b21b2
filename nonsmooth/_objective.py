"""The unconstrained function that a method minimises: the user's in scaled variables, plus exact penalties.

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
from nonsmooth._history import History, Linearisation
from nonsmooth._precision import size_of
from nonsmooth._run import Run, Sample
from nonsmooth._scaling import Scaling

RAY_INTERVAL = 500  # Iterations between the long steps of `count_short_step`.


class Point:
    """The objective at the scaled point x. Its value is inf wherever a user's function is not finite."""

    def __init__(self, objective: "Objective", x: Floats, sample: Sample) -> None:
        self._objective, self.x, self.sample = objective, x, sample
        self.pieces, self.value = sample.pieces, sample.value
        if objective.weights.size and self.value < math.inf:
            penalties = np.append(0, objective.weights * sample.excess)
            self.pieces = np.append(sample.pieces, penalties)
            self.value += float(penalties.max()) if sample.violation < math.inf else math.inf
        self._inside = objective.box.project(x)
        self._overshoot = x - self._inside
        if self._overshoot.any():
            self.value += objective.wall * float(np.abs(self._overshoot).sum())

    @cached_property
    def user_jacobian(self) -> Matrix:
        """The gradients of the pieces in the user's variables, one in each row."""
        weights = self._objective.weights
        if not weights.size:
            return self.sample.jacobian
        penalties = self.sample.excess_jacobian * weights[:, None]
        return stacked([self.sample.jacobian, np.zeros((1, self.x.size)), penalties])

    @cached_property
    def user_gradient(self) -> Floats:
        """A subgradient in the user's variables, which takes no account of the bounds."""
        return np.asarray(self.user_jacobian[self._objective.maxima.leaders(self.pieces)].sum(axis=0))

    @cached_property
    def jacobian(self) -> Matrix:
        return self._objective.scaling.slopes(self.user_jacobian)

    @cached_property
    def gradient(self) -> Floats:
        """A subgradient. On a bound it is the shortest one: what pushes against the bound is left out."""
        objective = self._objective
        gradient = self._recorded(objective.maxima.total(self.pieces), self.user_gradient)
        if self._overshoot.any():
            gradient = np.where(self._overshoot, objective.wall * np.sign(self._overshoot), gradient)
        if np.isfinite(gradient).all():
            objective.recent_cuts.append(Cut(self.x, self.value, gradient))
        return gradient

    def weighted_gradient(self, weights: Floats) -> Floats:
        """Return the like of `gradient` for a weighted sum of the pieces. A group's weights must sum to 1."""
        self._objective.history.weighted = (
            Linearisation(self.sample.x, self.pieces, self.user_jacobian),
            weights,
        )
        return self._recorded(float(weights @ self.pieces), weights @ self.user_jacobian)

    @property
    def usable(self) -> bool:
        """Whether the value and the subgradient are both finite."""
        return self.value < math.inf and bool(np.isfinite(self.gradient).all())

    def projected(self) -> "Point":
        """Return the nearest point within the bounds, which is no worse and costs no evaluation."""
        return Point(self._objective, self._inside, self.sample) if self._overshoot.any() else self

    def _recorded(self, value: float, user_gradient: Floats) -> Floats:
        """Add a cut to the history, and return its gradient as the methods see it."""
        objective = self._objective
        objective.history.add(self.sample, value, user_gradient, self.pieces, self.user_jacobian)
        return -objective.box.free_part(self._inside, -objective.scaling.slopes(user_gradient))


class Objective:
    """What a method sees of a run. `best` is the lowest point so far, and at first the start.

    `watch` is shown each new lowest point, and may end the method by raising.
    """

    def __init__(
        self,
        run: Run,
        start: Sample,
        scaling: Scaling,
        weights: Floats,
        watch: Callable[[Sample], None] | None = None,
    ) -> None:
        self.run, self.weights, self._watch = run, weights, watch
        self.n = start.x.size
        self.maxima = run.maxima.with_group(1 + weights.size) if weights.size else run.maxima
        self.history = History(run)
        self.recent_cuts: deque[Cut] = deque(maxlen=min(2 * self.n + 10, 110))
        self.before_evaluation: Callable[[], None] = lambda: None  # It may end the method by raising.
        # Pattern searches and constant steps come back to earlier points. Pieces are too large to keep.
        self._samples: dict[bytes, Sample] = {}
        self._most_samples = min(4 * self.n + 10, 110) if run.function.kinked else 1
        self.restarts = 0
        self.zero = 0.0  # The share of its fall below which f counts as 0.
        self.rescale(scaling, start)

    def rescale(self, scaling: Scaling, best: Sample) -> None:
        """Change the variables. Points from before the change are of no use after it."""
        self.scaling, self.box, self.unit = scaling, scaling.box, scaling.unit
        self.recent_cuts.clear()
        self.best = self._first = Point(self, scaling.from_user(best.x), best)
        gradient = best.jacobian[self.run.maxima.leaders(best.pieces)].sum(axis=0)
        self.start_slope = float(np.nan_to_num(length(scaling.slopes(gradient)), posinf=0))
        # The slope of the penalty outside the bounds. Any positive slope leaves the minimisers in place.
        self.wall = max(self.start_slope, self.unit)

    def at(self, x: Floats) -> Point:
        self.before_evaluation()
        return self._point(x, self.scaling.to_user(self.box.project(x)))

    def at_user(self, x: Floats) -> Point:
        """Return the point that has these coordinates in the user's variables, moved into the bounds."""
        x = self.run.box.project(x)
        return self._point(self.scaling.from_user(x), x)

    def _point(self, x: Floats, user_x: Floats) -> Point:
        if not (np.isfinite(x).all() and np.isfinite(user_x).all()):  # The method's arithmetic overflowed.
            anchor = self.best.sample
            return Point(self, self.best.x, Sample(self.run, anchor.x, anchor.pieces * np.nan, None))
        sample = self._sample(user_x)
        point = Point(self, x, sample)
        if point.value < self.best.value:
            self.best = point.projected()
            if self._watch is not None:
                self._watch(sample)
        return point

    def _sample(self, user_x: Floats) -> Sample:
        """Call the user's function, unless this point is the best or a recent one."""
        key, best = user_x.tobytes(), self.best.sample
        known = best if (user_x == best.x).all() else self._samples.pop(key, None)
        self._samples[key] = sample = known or self.run.sample(user_x)
        if len(self._samples) > self._most_samples:
            del self._samples[next(iter(self._samples))]
        return sample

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
                self.at(2 * previous.x - self._first.x)

    def first_step(self, given: float | None) -> float:
        """Return the length of a first step. A given one is in units of x, and holds until a restart."""
        return 1.0 if given is None or self.restarts else given / float(self.scaling.lengths.max())

    def resolution(self, tol: float) -> float:
        """Return the change in f that is negligible at a relative tolerance."""
        return tol * (size_of(self.best.value, self.run.start.value, self.zero) or self.unit)
