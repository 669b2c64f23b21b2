"""Smooth stand-ins for max(0, y) and for the largest of several pieces.

Each lies above the function it replaces, by an amount proportional to the precision parameter `tau`,
which is positive and has the units of the function.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from nonsmooth._arrays import Floats

__all__ = [
    "exponential_error",
    "exponential_max",
    "exponential_weights",
    "hyperbolic_curvature",
    "hyperbolic_error",
    "hyperbolic_max",
    "hyperbolic_plus",
    "hyperbolic_slope",
    "hyperbolic_weights",
]


def hyperbolic_plus(y: ArrayLike, tau: float) -> Floats:
    """Return (y + sqrt(y² + tau²)) / 2 elementwise. It exceeds max(0, y) by at most tau / 2."""
    y = np.asarray(y, dtype=float)
    # Written as max(0, y) plus its excess, because the textbook form cancels to zero for y << -tau.
    excess = tau / 2 * (tau / (np.abs(y) + _radius(y, tau)))
    return np.asarray(np.maximum(y, 0) + excess)


def hyperbolic_slope(y: ArrayLike, tau: float) -> Floats:
    """Return the derivative of `hyperbolic_plus`, which lies between 0 and 1."""
    y = np.asarray(y, dtype=float)
    lower_tail = hyperbolic_plus(-np.abs(y), tau) / _radius(y, tau)
    return np.where(y > 0, 1 - lower_tail, lower_tail)


def hyperbolic_curvature(y: ArrayLike, tau: float) -> Floats:
    """Return the second derivative of `hyperbolic_plus`, which peaks at 1 / (2 tau)."""
    radius = _radius(y, tau)
    return np.asarray((tau / radius) ** 2 / (2 * radius))


def hyperbolic_max(pieces: ArrayLike, tau: float) -> float:
    """Return the least value over t of t + sum(hyperbolic_plus(pieces - t, tau)).

    It exceeds the largest piece by at most `hyperbolic_error`.
    """
    top, gaps = _below_top(pieces, tau)
    if gaps.size == 1:  # The infimum, approached as t falls without end.
        return top
    level = _balancing_level(gaps)
    return top + tau * (level + float(hyperbolic_plus(gaps - level, 1).sum()))


def hyperbolic_weights(pieces: ArrayLike, tau: float) -> Floats:
    """Return the gradient of `hyperbolic_max` with respect to the pieces: positive, and summing to 1."""
    _, gaps = _below_top(pieces, tau)
    if gaps.size == 1:
        return np.ones(1)
    return hyperbolic_slope(gaps - _balancing_level(gaps), 1)


def hyperbolic_error(num_pieces: int, tau: float) -> float:
    """Return the most by which `hyperbolic_max` exceeds the maximum: tau sqrt(m - 1), reached at a tie."""
    return tau * math.sqrt(num_pieces - 1)


def exponential_max(pieces: ArrayLike, tau: float) -> float:
    """Return tau log(sum(exp(pieces / tau))). It exceeds the largest piece by at most `exponential_error`."""
    top, gaps = _below_top(pieces, tau)
    return top + tau * math.log(np.exp(gaps).sum())


def exponential_weights(pieces: ArrayLike, tau: float) -> Floats:
    """Return the gradient of `exponential_max` with respect to the pieces: nonnegative, and summing to 1."""
    weights = np.exp(_below_top(pieces, tau)[1])
    return np.asarray(weights / weights.sum())


def exponential_error(num_pieces: int, tau: float) -> float:
    """Return the most by which `exponential_max` exceeds the maximum: tau log(m), reached at a tie."""
    return tau * math.log(num_pieces)


def _check_precision(tau: float) -> None:
    if not 0 < tau < math.inf:
        raise ValueError(f"tau must be positive and finite, not {tau}.")


def _radius(y: ArrayLike, tau: float) -> Floats:
    _check_precision(tau)
    return np.asarray(np.hypot(y, tau), dtype=float)


def _below_top(pieces: ArrayLike, tau: float) -> tuple[float, Floats]:
    """Return the largest piece, and each piece less that in units of tau, so that nothing overflows."""
    _check_precision(tau)
    pieces = np.atleast_1d(np.asarray(pieces, dtype=float))
    top = float(pieces.max())
    with np.errstate(over="ignore"):
        return top, np.subtract(pieces, top, out=np.zeros_like(pieces), where=pieces != top) / tau


def _balancing_level(gaps: Floats) -> float:
    """Return the t at which the slopes of gaps - t sum to 1, for tau = 1 and gaps whose largest is 0."""
    # The top piece's slope at -t is 1 less its slope at t, so the equation is slope(t) = sum of the others'
    # slopes. In logarithms it is nearly linear however far apart the pieces lie, which suits Newton's method.
    others = np.maximum(np.delete(gaps, gaps.argmax()), -1e100)
    low = level = float(others.max()) / 2
    high = math.sqrt(gaps.size)
    for _ in range(100):
        arguments = np.append(level, others - level)
        slopes, curvatures = hyperbolic_slope(arguments, 1), hyperbolic_curvature(arguments, 1)
        mismatch = math.log(slopes[0] / slopes[1:].sum())
        if abs(mismatch) < 1e-13:
            break
        low, high = (low, level) if mismatch > 0 else (level, high)
        level -= mismatch / float(curvatures[0] / slopes[0] + curvatures[1:].sum() / slopes[1:].sum())
        if not low < level < high:
            level = (low + high) / 2
    return level
