"""BFGS with a weak Wolfe line search, which works on smooth functions and surprisingly well across kinks."""

import math
from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

import numpy as np

from nonsmooth._arrays import Floats
from nonsmooth._box import Box
from nonsmooth._metrics import Metric

DECREASE, CURVATURE = 1e-4, 0.9
MAX_SHORTENINGS = 30


class Located(Protocol):
    """A point with a value, and a gradient from which what pushes against a bound is left out."""

    x: Floats
    value: float

    @property
    def gradient(self) -> Floats: ...


P = TypeVar("P", bound=Located)


def quasi_newton_steps(
    evaluate: Callable[[Floats], P],
    point: P,
    metric: Metric,
    box: Box,
    first_size: Callable[[P, Floats], float] = lambda point, direction: 1.0,
) -> Iterator[P]:
    """Yield ever lower points within the box, until the line search finds none."""
    while True:
        gradient = point.gradient
        held = (gradient == 0) & ((point.x <= box.lower) | (point.x >= box.upper))
        direction = box.free_part(point.x, np.where(held, 0.0, -metric.times(gradient)))
        lower = weak_wolfe(evaluate, point, first_size(point, direction) * direction, box)
        if lower is None:
            return
        step = lower.x - point.x
        metric.update(step, np.where(held, 0.0, lower.gradient - gradient))
        point = lower
        yield point


def weak_wolfe(evaluate: Callable[[Floats], P], start: P, direction: Floats, box: Box) -> P | None:
    """Return a point along the projected ray where f has fallen enough and no longer falls steeply.

    Failing that, return the furthest point with enough decrease, if there is one. Unlike the strong Wolfe
    condition, this accepts a step across a kink. A point that is not finite counts as too far.
    """
    slope = float(start.gradient @ direction)
    if not -math.inf < slope < 0:
        return None
    short, long, size = 0.0, math.inf, 1.0
    found, shortenings = None, 0
    while shortenings < MAX_SHORTENINGS:
        x = box.project(start.x + size * direction)
        if (x == (start if found is None else found).x).all():
            break
        trial = evaluate(x)
        wanted = start.value + DECREASE * min(float(start.gradient @ (x - start.x)), 0)
        if trial.value < wanted and np.isfinite(trial.gradient).all():
            if trial.gradient @ box.free_part(x, direction) >= CURVATURE * slope:
                return trial
            short, found = size, trial
        else:
            long = size
        if long == math.inf:
            size *= 2
        else:
            size = (short + long) / 2 if short else shortened(size, slope, trial.value - start.value)
            shortenings += 1
    return found


def shortened(size: float, slope: float, rise: float) -> float:
    """Return the minimiser of the parabola through a failed step, kept between a tenth and a half of it."""
    bend = rise - slope * size
    return size * (min(0.5, max(0.1, -slope * size / (2 * bend))) if bend > 0 else 0.5)
