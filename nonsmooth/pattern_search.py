"""The pattern search of Hooke and Jeeves, which needs only values of the function."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from nonsmooth._arrays import Floats

__all__ = ["hooke_jeeves_search"]


def hooke_jeeves_search(
    fun: Callable[[Floats], float],
    x0: ArrayLike,
    step: float,
    min_step: float,
    *,
    shrink: float = 0.5,
    allowed: Callable[[Floats, int, int], bool] | None = None,
    on_move: Callable[[Floats, float], object] | None = None,
) -> tuple[Floats, float]:
    """Return a point that no move of one coordinate by `min_step` improves, and its value.

    `fun` may return inf to reject a point, and its exceptions propagate. The step starts at `step` and is
    multiplied by `shrink` whenever no move helps; the last one tried is exactly `min_step`.
    `allowed(x, i, sign)` can forbid the exploratory move of coordinate i from x in direction sign (+1 or
    -1); pattern moves are not put to it. `on_move(x, f)` hears of each new base point.
    """
    if not (0 < step < math.inf and 0 < min_step < math.inf):
        raise ValueError(f"step and min_step must be positive and finite, not {step} and {min_step}.")
    if not 0 < shrink < 1:
        raise ValueError(f"shrink must lie strictly between 0 and 1, not {shrink}.")

    def value_at(x: Floats) -> float:
        value = float(fun(x))
        return math.inf if math.isnan(value) else value

    def explore(x: Floats, value: float, size: float) -> tuple[Floats, float]:
        for i in range(x.size):
            for sign in (1, -1):
                if allowed is not None and not allowed(x, i, sign):
                    continue
                trial = x.copy()
                trial[i] += sign * size
                if (trial_value := value_at(trial)) < value:
                    x, value = trial, trial_value
                    break
        return x, value

    base = np.array(x0, dtype=float, ndmin=1)
    base_value = value_at(base)
    for size in _step_sizes(step, min_step, shrink):
        x, value = explore(base, base_value, size)
        while value < base_value:
            pattern = 2 * x - base
            base, base_value = x, value
            if on_move is not None:
                on_move(base, base_value)
            x, value = explore(pattern, value_at(pattern), size)
            # Exploring may lead back to the base but for rounding, and such a "gain" would repeat for ever.
            if value >= base_value or np.abs(x - base).max() < size / 2:
                x, value = explore(base, base_value, size)
    return base, base_value


def _step_sizes(step: float, min_step: float, shrink: float) -> Iterator[float]:
    while step > min_step and not math.isclose(step, min_step):
        yield step
        step *= shrink
    yield min_step
