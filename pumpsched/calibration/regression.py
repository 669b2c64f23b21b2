"""A robust linear regression with priors, for many sparse unknowns.

The loss on a residual r, in units of its group's noise, is sqrt(r² + t²): the hyperbolic smoothing of |r|.
It is a square for ordinary noise and an absolute value for outliers. Reweighted least squares minimizes it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pumpsched._util.arrays import Floats, Ints

_SMOOTHING = 1.5  # t, in standard deviations.
_REWEIGHTINGS = 6
_IN_ORDER = {"permc_spec": "NATURAL", "diag_pivot_thresh": 0}
_DEVIATION_PER_MEDIAN = 1.4826  # Of the absolute values of a normal variable.


@dataclass(frozen=True)
class Regression:
    """Find x for which `design @ x` is near `observed`, and `x @ prior @ x` is small."""

    design: sparse.csr_array
    observed: Floats
    groups: Ints
    """For each row. The rows of a group have the same noise, which is estimated from their residuals."""
    least_noise: Floats
    """For each group."""
    prior: sparse.csr_array
    """The inverse of the prior covariance."""
    limits: tuple[Floats, Floats, Floats]
    """The lowest and highest likely value of each unknown, and the deviation with which it may pass them."""

    def solve(self, start: Floats, noise: Floats | None = None) -> "Solution":
        """Unknowns that touch few rows should come first, so that the factors stay sparse."""
        x, (lowest, highest, deviations) = start, self.limits
        for _ in range(_REWEIGHTINGS):
            residuals = self.observed - self.design @ x
            noise = self._noise(residuals) if noise is None else noise
            scale = noise[self.groups]
            weights = _SMOOTHING / np.hypot(residuals / scale, _SMOOTHING) / scale**2
            weighted = self.design.T @ sparse.diags_array(weights)
            stiffness = ((x < lowest) | (x > highest)) / deviations**2
            normal = sparse.csc_array(weighted @ self.design + self.prior + sparse.diags_array(stiffness))
            factors = splu(normal, **_IN_ORDER)
            x = factors.solve(weighted @ self.observed + stiffness * x.clip(lowest, highest))
            noise = self._noise(self.observed - self.design @ x)
        assert noise is not None
        # The limits would make an estimate that rests on one look certain.
        factors = splu(sparse.csc_array(weighted @ self.design + self.prior), **_IN_ORDER)
        return Solution(x, noise, factors)

    def _noise(self, residuals: Floats) -> Floats:
        own = (abs(residuals[self.groups == group]) for group in range(len(self.least_noise)))
        medians = np.array([np.median(each) if len(each) else 0.0 for each in own])
        return np.asarray(np.maximum(_DEVIATION_PER_MEDIAN * medians, self.least_noise))


@dataclass(frozen=True)
class Solution:
    x: Floats
    noise: Floats
    _factors: "sparse.linalg.SuperLU"

    def covariance(self, sums: Floats) -> Floats:
        """Of some weighted sums of the unknowns, which are the rows of `sums`."""
        return np.asarray(sums @ self._factors.solve(np.ascontiguousarray(sums.T)))
