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
    return float(hyperbolic_rows(_one_row(pieces), tau)[0][0])


def hyperbolic_weights(pieces: ArrayLike, tau: float) -> Floats:
    """Return the gradient of `hyperbolic_max` with respect to the pieces: positive, and summing to 1."""
    return hyperbolic_rows(_one_row(pieces), tau)[1].ravel()


def hyperbolic_error(num_pieces: int, tau: float) -> float:
    """Return the most by which `hyperbolic_max` exceeds the maximum: tau sqrt(m - 1), reached at a tie."""
    return tau * math.sqrt(num_pieces - 1)


def exponential_max(pieces: ArrayLike, tau: float) -> float:
    """Return tau log(sum(exp(pieces / tau))). It exceeds the largest piece by at most `exponential_error`."""
    return float(exponential_rows(_one_row(pieces), tau)[0][0])


def exponential_weights(pieces: ArrayLike, tau: float) -> Floats:
    """Return the gradient of `exponential_max` with respect to the pieces: nonnegative, and summing to 1."""
    return exponential_rows(_one_row(pieces), tau)[1].ravel()


def exponential_error(num_pieces: int, tau: float) -> float:
    """Return the most by which `exponential_max` exceeds the maximum: tau log(m), reached at a tie."""
    return tau * math.log(num_pieces)


def hyperbolic_rows(pieces: Floats, tau: float) -> tuple[Floats, Floats]:
    """Return `hyperbolic_max` and `hyperbolic_weights` of every row of a matrix."""
    tops, gaps = _below_tops(pieces, tau)
    if pieces.shape[1] == 1:  # The infimum, approached as t falls without end.
        return tops, np.ones_like(pieces)
    levels = _balancing_levels(gaps)
    above = gaps - levels[:, None]
    return tops + tau * (levels + hyperbolic_plus(above, 1).sum(axis=1)), hyperbolic_slope(above, 1)


def exponential_rows(pieces: Floats, tau: float) -> tuple[Floats, Floats]:
    """Return `exponential_max` and `exponential_weights` of every row of a matrix."""
    tops, gaps = _below_tops(pieces, tau)
    powers = np.exp(gaps)
    sums = powers.sum(axis=1)
    return tops + tau * np.log(sums), powers / sums[:, None]


def _check_precision(tau: float) -> None:
    if not 0 < tau < math.inf:
        raise ValueError(f"tau must be positive and finite, not {tau}.")


def _radius(y: ArrayLike, tau: float) -> Floats:
    _check_precision(tau)
    return np.asarray(np.hypot(y, tau), dtype=float)


def _one_row(pieces: ArrayLike) -> Floats:
    return np.asarray(pieces, dtype=float).reshape(1, -1)


def _below_tops(pieces: Floats, tau: float) -> tuple[Floats, Floats]:
    """Return each row's largest piece, and the pieces less that in units of tau, so that none overflows."""
    _check_precision(tau)
    tops = pieces.max(axis=1, keepdims=True)
    with np.errstate(over="ignore"):
        gaps = np.subtract(pieces, tops, out=np.zeros_like(pieces), where=pieces != tops) / tau
    return tops[:, 0], np.maximum(gaps, -1e100)


def _balancing_levels(gaps: Floats) -> Floats:
    """Return for each row the t at which the slopes of gaps - t sum to 1, for tau = 1 and a top gap of 0."""
    # The top piece's slope at -t is 1 less its slope at t, so the equation is slope(t) = sum of the others'
    # slopes. In logarithms it is nearly linear however far apart the pieces lie, which suits Newton's method.
    others = np.sort(gaps, axis=1)[:, :-1]
    low = levels = others[:, -1] / 2
    high = np.full(len(gaps), math.sqrt(gaps.shape[1]))
    for _ in range(100):
        arguments = np.column_stack([levels, others - levels[:, None]])
        slopes, curvatures = hyperbolic_slope(arguments, 1), hyperbolic_curvature(arguments, 1)
        rest = slopes[:, 1:].sum(axis=1)
        mismatch = np.log(slopes[:, 0] / rest)
        unsettled = np.abs(mismatch) > 1e-12
        if not unsettled.any():
            break
        low, high = np.where(mismatch < 0, levels, low), np.where(mismatch > 0, levels, high)
        newton = levels - mismatch / (curvatures[:, 0] / slopes[:, 0] + curvatures[:, 1:].sum(axis=1) / rest)
        guarded = np.where((low < newton) & (newton < high), newton, (low + high) / 2)
        levels = np.where(unsettled, guarded, levels)
    return levels
