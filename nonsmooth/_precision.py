"""How large a change in f must be to count."""

import numpy as np

from nonsmooth._arrays import Floats

EPSILON = float(np.finfo(float).eps)
# A run that starts at its answer hardly lowers f, so the fall counts as at least this share of |f|.
LEAST_FALL = 1e-4
# No relative accuracy can be had at an optimum of 0, so f counts as 0 at some small share of its fall. A far
# start makes the fall huge, and would pass off a small optimum as 0, so no more than this much of it counts.
LARGEST_FALL = 1.0


def size_of(value: float, start_value: float, zero: float) -> float:
    """Return what tolerances are relative to: |f|, or its fall where a constant makes up most of f.

    Once |f| is below `zero` times the fall, f counts as 0, and the size is that fall.
    """
    fall = abs(start_value - value)
    if abs(value) <= zero * min(fall, LARGEST_FALL):
        return min(fall, LARGEST_FALL)
    return min(abs(value), max(fall, LEAST_FALL * abs(value)))


def rounding_error(value: float, slopes: Floats, x: Floats) -> float:
    """Return the error in a value that rounding it, and rounding x, may cause."""
    return EPSILON * (abs(value) + float(np.abs(slopes) @ np.abs(x)))
