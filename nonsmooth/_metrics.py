"""Approximations H of the inverse Hessian, learnt from steps s and their changes y in the gradient."""

from collections import deque
from typing import Protocol

import numpy as np

from nonsmooth._arrays import Floats, length

LARGEST_DENSE = 500  # Beyond this many variables the default methods keep to memory linear in n.
MEMORY = 20


class Metric(Protocol):
    def times(self, vector: Floats) -> Floats:
        """Return H @ vector."""

    def update(self, s: Floats, y: Floats) -> None:
        """Apply the BFGS update, unless it would leave H indefinite."""

    def subtract(self, v: Floats) -> None:
        """Take the outer product of v with itself from H."""

    def reset(self, scale: float) -> None:
        """Make H this multiple of the identity."""


class DenseMetric:
    def __init__(self, n: int) -> None:
        self._matrix = np.eye(n)

    def times(self, vector: Floats) -> Floats:
        return self._matrix @ vector

    def update(self, s: Floats, y: Floats) -> None:
        if _curves_upward(s, y):
            hy, curvature = self._matrix @ y, s @ y
            half = np.outer(s, (1 + y @ hy / curvature) / 2 * s - hy) / curvature
            self._matrix += half + half.T

    def subtract(self, v: Floats) -> None:
        self._matrix -= np.outer(v, v)

    def reset(self, scale: float) -> None:
        self._matrix = scale * np.eye(len(self._matrix))


class LimitedMetric:
    """H held as its latest BFGS pairs. What is subtracted lasts until the next update."""

    def __init__(self, memory: int = MEMORY) -> None:
        self._pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=memory)
        self._subtracted: list[Floats] = []
        self._memory, self._scale = memory, 1.0

    def times(self, vector: Floats) -> Floats:
        product, shares = vector.copy(), []
        for s, y, curvature in reversed(self._pairs):
            shares.append(s @ product / curvature)
            product -= shares[-1] * y
        product *= self._scale
        for s, y, curvature in self._pairs:
            product += (shares.pop() - y @ product / curvature) * s
        for v in self._subtracted:
            product -= (v @ vector) * v
        return product

    def update(self, s: Floats, y: Floats) -> None:
        self._subtracted.clear()
        if _curves_upward(s, y):
            self._pairs.append((s, y, float(s @ y)))
            self._scale = float(s @ y / (y @ y))

    def subtract(self, v: Floats) -> None:
        if len(self._subtracted) < self._memory:
            self._subtracted.append(v)

    def reset(self, scale: float) -> None:
        self._pairs.clear()
        self._subtracted.clear()
        self._scale = scale


def metric_for(n: int) -> Metric:
    return DenseMetric(n) if n <= LARGEST_DENSE else LimitedMetric()


def _curves_upward(s: Floats, y: Floats) -> bool:
    return bool(s @ y > 1e-14 * length(s) * length(y))
