"""Finite differences, with a step for each variable that follows its scale."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nonsmooth._arrays import Floats
from nonsmooth._box import Box
from nonsmooth._precision import EPSILON, LARGEST_FALL, rounding_error, size_of

SCHEMES = ("2-point", "3-point")

CALIBRATIONS = 4  # Tries at the first point, each of which may change a step by the factor `LEAP`.
LEAP = 1e3
CLEAR = 1e4  # A difference of this many rounding errors is a usable one.
# A slope may be small at one point by chance, so it is remembered. It fades as |f| does, or at this rate.
FADING = 0.98
CANCELLED = 1e-3  # Where f and x both near 0, terms of this share of f(x0) may still cancel in it.
CLEARANCE = 100.0  # Steps between a point that may lie on a kink and the point where differences are taken.


@dataclass(frozen=True)
class Stencil:
    """Where a gradient of a kinked function was taken, and how to tell whether its steps crossed a kink."""

    x: Floats
    value: float
    gradient: Floats
    behind: Floats
    tolerance: float
    fun: Callable[[Floats], Floats]

    @cached_property
    def is_smooth(self) -> bool:
        """Whether the gradient also predicts f one step back in every variable. It costs an evaluation."""
        expected = self.value + self.gradient @ (self.behind - self.x)
        return bool(abs(self.fun(self.behind)[0] - expected) <= self.tolerance)


class Differences:
    """The Jacobians of one function, which is never called outside the box.

    A step is the geometric mean of two lengths: one over which the function changes by its own size, and one
    over which the change is lost in rounding. Both come from the slopes seen so far.
    """

    def __init__(
        self, fun: Callable[[Floats], Floats], box: Box, scheme: str = "2-point", *, kinked: bool = False
    ) -> None:
        self._fun, self._box, self._scheme, self._kinked = fun, box, scheme, kinked
        self._slopes = np.zeros(box.lower.size)
        self._longest = np.ones(box.lower.size)  # Caps the first length, since a slope may be all but 0.
        self._height = 0.0  # |f| where the slopes were last taken.
        self._first: tuple[Floats, Floats] | None = None  # The first point, and the values there.
        self._random = np.random.default_rng(0)

    def jacobian(self, x: Floats, values: Floats) -> Floats:
        if self._first is None:
            return self._calibrate(x, values)
        return self._take(x, values, self._steps(x, values))

    def stencil(self, x: Floats, values: Floats) -> Stencil:
        """Return a gradient from near x.

        Methods settle on kinks, and differences across one mix the gradients of its sides into a vector that
        is no subgradient. A random point some steps away most likely lies clear of them.
        """
        if self._first is None:
            self._calibrate(x, values)
        steps = self._steps(x, values)
        nearby = self._box.project(x + steps * self._random.uniform(-CLEARANCE, CLEARANCE, x.size))
        if np.isfinite(there := self._fun(nearby)).all():
            x, values = nearby, there
        gradient = self._take(x, values, steps)[0]
        tolerance = 0.01 * float(np.mean(self._slopes * steps)) + 30 * self._rounding(x, values)
        return Stencil(x, float(values[0]), gradient, self._box.project(x - steps), tolerance, self._fun)

    def _calibrate(self, x: Floats, values: Floats) -> Floats:
        """Return the first Jacobian, taking a column again for as long as it shows its step to be far off."""
        self._first, self._height = (x, values), float(np.abs(values).max())
        jacobian, taken = np.zeros((values.size, x.size)), np.full(x.size, np.inf)
        for _ in range(CALIBRATIONS):
            steps = self._steps(x, values)
            for i in np.flatnonzero(np.abs(np.log(steps / taken)) > np.log(LEAP) / 2).tolist():
                jacobian[:, i], taken[i] = self._column(x, values, i, steps[i]), steps[i]
            self._slopes = np.nan_to_num(np.abs(jacobian).max(axis=0))
            lost = self._slopes * taken <= CLEAR * self._rounding(x, values)
            self._longest[lost] *= LEAP
        self._longest[self._slopes == 0] = 1
        return jacobian

    def _rounding(self, x: Floats, values: Floats) -> float:
        start = CANCELLED * min(float(np.abs(self._first[1]).max()), LARGEST_FALL) if self._first else 0.0
        return rounding_error(max(np.abs(values).max(), start), self._slopes, x)

    def _steps(self, x: Floats, values: Floats) -> Floats:
        x0, values0 = self._first or (x, values)
        rounding, longest = self._rounding(x, values), np.maximum(self._longest, np.abs(x - x0))
        if self._kinked:
            size = max(size_of(values[0], values0[0], 0), CLEAR**2 * rounding)
        else:
            size = max(np.abs(values).max(), np.abs(values0).max(), float(self._slopes @ np.abs(x - x0)))
        with np.errstate(all="ignore"):
            lengths = np.fmin(longest, (size or np.inf) / self._slopes)
            blur = np.where(self._slopes > 0, np.minimum(rounding / self._slopes, lengths / CLEAR**2), 0)
        steps = np.sqrt(lengths * np.maximum(blur, EPSILON * np.maximum(lengths, np.abs(x))))
        # A step blurs where the kinks lie, so near them it is shorter.
        return np.asarray(np.maximum(steps / (10 if self._kinked else 1), 10 * EPSILON * np.abs(x)))

    def _take(self, x: Floats, values: Floats, steps: Floats) -> Floats:
        jacobian = np.column_stack([self._column(x, values, i, step) for i, step in enumerate(steps)])
        seen = np.abs(jacobian).max(axis=0)
        # A slope that is far steeper than before most likely comes from a trial point far uphill.
        steepest = np.where(self._slopes > 0, 10 * self._slopes, np.inf)
        height = float(np.abs(values).max())
        fading = min(FADING, height / self._height) if self._height else FADING
        self._slopes = np.where(seen > 0, np.clip(seen, fading * self._slopes, steepest), self._slopes)
        self._height = height
        return jacobian

    def _column(self, x: Floats, values: Floats, i: int, step: float) -> Floats:
        """Return the slopes in variable i. Both schemes fall back on a side with room and a finite value."""
        ends = [min(x[i] + step, self._box.upper[i]), max(x[i] - step, self._box.lower[i])]
        if ends[0] == ends[1]:
            return np.zeros(values.size)
        slopes = []
        for end in ends:
            if abs(end - x[i]) < (ends[0] - ends[1]) / 4:  # So short a step would be mostly rounding error.
                continue
            probe = x.copy()
            probe[i] = end
            slope = (self._fun(probe) - values) / (end - x[i])
            if np.isfinite(slope).all():
                slopes.append(slope)
                if self._scheme == "2-point":
                    break
        return np.asarray(np.mean(slopes, axis=0)) if slopes else np.full(values.size, np.nan)
