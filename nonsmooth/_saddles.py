"""The search for a way down from a stationary point, which cuts alone cannot tell from a minimum.

At a saddle f falls only at second order, along a direction that the cuts show to be flat. One such direction
is tried, or a few if no gradient has ever pointed along them, as after a symmetric start. The search proves
nothing if it finds nothing.
"""

import math
from contextlib import suppress

import numpy as np

from nonsmooth._arrays import Floats, length
from nonsmooth._model_step import SubproblemFailed, nearest_point
from nonsmooth._objective import Objective, Point

DEPTH = 1e3  # In gaps: how much a step along a flat direction should change f.
FALL = 3.0  # In gaps: the fall that refutes a minimum.
FLAT = 1e-2  # Gradients near the point are at least this much smaller along a flat direction than across.
UNEXPLORED = 1e-6  # The like for all gradients ever taken. It exceeds the error of a difference.
MOST_DIRECTIONS = 3
MOST_TRIALS = 4  # For the length of one step.
MOST_CORRECTIONS = 10  # Back to the kinks, of which each needs one.
REACH = 0.2  # The share of a step within which its kinks are sought. It leaves them only at second order.


def escapes_saddle(objective: Objective, nearby: Floats, gap: float) -> bool:
    """Return whether a point well below the best one was found, given the gradients near it."""
    search = _Search(objective, gap)
    seen = np.vstack([nearby, *(cut.gradient for cut in objective.history.cuts)])
    if (objective.history.steepest * objective.scaling.lengths).max() < FLAT * objective.unit:
        seen = np.zeros((1, objective.n))  # The run has never left the level ground on which it began.
    step = search.flat_step(seen, UNEXPLORED)
    with suppress(SubproblemFailed):
        if step is None and (flat := search.flat_step(nearby, FLAT)) is not None:
            search.explore(flat)
        for _ in range(MOST_DIRECTIONS):
            end = None if step is None else search.explore(step)
            if end is None or search.has_fallen or not end.usable:
                break
            # The gradient out there makes the next direction conjugate to this one, as in Lanczos's method.
            seen = np.vstack([seen, end.user_gradient])
            step = search.flat_step(seen, UNEXPLORED)
    return search.has_fallen


class _Search:
    """Steps are measured in lengths over each of which f has changed by at most about 1."""

    def __init__(self, objective: Objective, gap: float) -> None:
        self._objective, self._gap, self._box = objective, gap, objective.run.box
        self._x, self._value = objective.best.sample.x, objective.best.value
        self._centre = objective.best
        slopes = objective.history.steepest * objective.scaling.lengths
        self._steepest = max(float(slopes.max()), objective.unit)
        explored = slopes > UNEXPLORED * self._steepest
        self._lengths = objective.scaling.lengths / np.where(explored, slopes, self._steepest)
        on_bound = (self._x <= self._box.lower) | (self._x >= self._box.upper)
        self._free = ~(on_bound & explored) & (self._box.lower < self._box.upper)
        self._random = np.random.default_rng(0)

    @property
    def has_fallen(self) -> bool:
        return self._objective.best.value < self._value - FALL * self._gap

    def flat_step(self, gradients: Floats, flat: float) -> Floats | None:
        """Return a random step along which the gradients are this much smaller than along the steepest."""
        _, singular, axes = np.linalg.svd((gradients * self._lengths)[:, self._free], full_matrices=False)
        # At a smooth stationary point all nearby gradients are small, but none is steep.
        axes = axes[singular > max(flat * singular.max(initial=0), UNEXPLORED)]
        if len(axes) == np.count_nonzero(self._free):
            return None
        step = np.zeros(self._x.size)
        step[self._free] = self._random.normal(size=axes.shape[1])
        step[self._free] -= axes.T @ (axes @ step[self._free])
        size = math.sqrt(DEPTH * self._gap * self._steepest) / length(step)
        return np.asarray(np.where(self._box.blocks(self._x, step), -size, size) * step)

    def explore(self, step: Floats) -> Point | None:
        """Fit the step to the curvature, look for a fall near its end, and return that end."""
        for _ in range(MOST_TRIALS):
            end = self._at(step)
            rise = (end.value - self._value) / self._gap
            bend = self._lagrangian_rise(end)
            if self.has_fallen or (bend is not None and 1 < bend < DEPTH**2):
                return end
            if DEPTH / 30 < rise < 100 * DEPTH:
                if bend is None or bend < -max(FALL, rise / 100):
                    self._return_to_kinks(step, end)
                return end
            step = step * max(math.sqrt(DEPTH / max(rise, 0.1)), 1e-3)
        return None

    def _lagrangian_rise(self, point: Point) -> float | None:
        """Return in gaps what curvature adds to f once back on the kinks, if the method has multipliers."""
        weighted = self._objective.history.weighted
        if weighted is None or point.value == math.inf:
            return None
        linear = self._centre.pieces + self._centre.user_jacobian @ (point.sample.x - self._x)
        return float(weighted[1] @ (point.pieces - linear)) / self._gap

    def _return_to_kinks(self, step: Floats, point: Point) -> None:
        """A straight step leaves a curved kink, so follow new cuts from its end to below the start."""
        level, size = self._value - DEPTH * self._gap / 100, length(step)
        shift, rows, room = np.zeros(step.size), [], []
        for _ in range(min(step.size + 1, MOST_CORRECTIONS)):
            if self.has_fallen or not point.usable:
                return
            rows.append(point.user_gradient * self._lengths * self._free)
            room.append((level - point.value) / size + rows[-1] @ shift)
            if (nearest := nearest_point(np.array(rows), np.array(room), REACH)[0]) is None:
                return
            shift, point = nearest, self._at(step + size * nearest)

    def _at(self, step: Floats) -> Point:
        return self._objective.at_user(self._x + self._lengths * step)
