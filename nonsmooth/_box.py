"""Bounds on the variables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from nonsmooth._arrays import Flags, Floats


@dataclass(frozen=True)
class Box:
    lower: Floats
    upper: Floats

    @classmethod
    def read(cls, bounds: Any, n: int) -> "Box":
        """Return the box of a SciPy `Bounds`, of (low, high) pairs with None for no limit, or of None."""
        try:
            if bounds is None:
                bounds = Bounds()
            elif not isinstance(bounds, Bounds):
                pairs = [(-np.inf if lo is None else lo, np.inf if hi is None else hi) for lo, hi in bounds]
                bounds = Bounds(*np.array(pairs, dtype=float).T)
            lower, upper = (np.broadcast_to(side, n).astype(float) for side in (bounds.lb, bounds.ub))
        except (TypeError, ValueError) as error:
            raise ValueError(f"bounds must be a Bounds or (low, high) pairs for {n} variables.") from error
        for i in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)):
            raise ValueError(f"bounds leave no room for x[{i}]: from {lower[i]} to {upper[i]}.")
        return cls(lower, upper)

    def project(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def blocks(self, x: Floats, direction: Floats) -> Flags:
        """Return which coordinates a bound keeps from moving in this direction."""
        return np.where(direction < 0, x <= self.lower, (direction > 0) & (x >= self.upper))

    def free_part(self, x: Floats, direction: Floats) -> Floats:
        """Return the direction without its blocked coordinates."""
        return np.where(self.blocks(x, direction), 0.0, direction)
