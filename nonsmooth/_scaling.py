"""The variables in which the methods work: a step of length 1 in them changes f by about its `unit`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from nonsmooth._arrays import Floats, Matrix, length
from nonsmooth._box import Box
from nonsmooth._derivatives import dense, row_lengths
from nonsmooth._metrics import LARGEST_DENSE
from nonsmooth._run import Run

# One point says little about scale, so at first a variable keeps its unit unless it is off by this factor.
FAR_OFF = 1e3
LARGEST_GROWTH = 1e6  # Of a length at one restart, because a slope may be all but 0 by chance.


@dataclass(frozen=True)
class Scaling:
    """The change of variables x = origin + lengths * (mixing @ u). Bounded variables are never mixed."""

    bounds: Box
    origin: Floats
    lengths: Floats
    unit: float
    mixing: Floats | None = None

    @cached_property
    def box(self) -> Box:
        """The bounds on u."""
        return Box(*((side - self.origin) / self.lengths for side in (self.bounds.lower, self.bounds.upper)))

    def to_user(self, u: Floats) -> Floats:
        """Return x, which lies exactly on each bound that u lies on."""
        x = self.bounds.project(self.origin + self.lengths * (u if self.mixing is None else self.mixing @ u))
        return np.where(
            u <= self.box.lower, self.bounds.lower, np.where(u >= self.box.upper, self.bounds.upper, x)
        )

    def from_user(self, x: Floats) -> Floats:
        u = (x - self.origin) / self.lengths
        return self.box.project(np.asarray(u if self.mixing is None else np.linalg.solve(self.mixing, u)))

    def slopes(self, rows: Matrix) -> Matrix:
        """Return a gradient, or a matrix of them, with respect to u."""
        if self.mixing is not None:
            return (dense(rows) * self.lengths) @ self.mixing
        return rows @ sparse.diags_array(self.lengths) if sparse.issparse(rows) else rows * self.lengths

    def refitted(self, origin: Floats, rows: Matrix, unit: float, condition: float) -> "Scaling":
        """Return the scaling in which the matrix of these gradients is `unit` times an orthonormal one.

        It mixes variables only if there are few, and by a matrix of at most this condition number.
        """
        sizes = row_lengths(rows.T)
        seen = np.isfinite(sizes) & (sizes > 0)
        growth = np.minimum(unit / (sizes * self.lengths), LARGEST_GROWTH)
        lengths = self.lengths * np.where(seen, growth, np.median(growth[seen]) if seen.any() else 1)
        free = np.flatnonzero(seen & np.isinf(self.bounds.lower) & np.isinf(self.bounds.upper))
        if origin.size > LARGEST_DENSE or not 1 < free.size <= rows.shape[0]:
            return Scaling(self.bounds, origin, lengths, unit)
        _, singular, axes = np.linalg.svd(dense(rows)[:, free] / sizes[free], full_matrices=False)
        mixing = np.eye(origin.size)
        mixing[np.ix_(free, free)] = axes.T / np.maximum(singular, singular[0] / condition) @ axes
        return Scaling(self.bounds, origin, lengths, unit, mixing)


def _first_subgradient(run: Run) -> Floats:
    return np.asarray(run.start.jacobian[run.maxima.leaders(run.start.pieces)].sum(axis=0))


def lengths_from_slopes(run: Run) -> Floats:
    """Return how far each variable must move from x0 to change f by its own size, at the slopes there."""
    start = run.start
    slopes = np.maximum(np.abs(_first_subgradient(run)), dense(abs(start.jacobian).max(axis=0)).ravel())
    size = np.abs(start.pieces).max() * run.maxima.count
    return np.asarray(np.where(slopes * size > 0, size / slopes, 1.0))


def first_scaling(run: Run, x_scale: Floats | str | None) -> Scaling:
    """Return the scaling that the user asked for, or else that the slopes at x0 call for."""
    start = run.start
    if isinstance(x_scale, np.ndarray):
        lengths = x_scale
    else:
        lengths = lengths_from_slopes(run)
        if x_scale is None:
            # A slope may be all but 0 by chance, so only a large x0 can vouch for a long unit.
            lengths = np.minimum(lengths, np.maximum(1, np.abs(start.x)))
            lengths = np.where((lengths * FAR_OFF < 1) | (lengths > FAR_OFF), lengths, 1.0)
    unit = min(1.0, max(abs(start.value), length(_first_subgradient(run) * lengths))) or 1.0
    return Scaling(run.box, start.x, lengths, unit)


def read_x_scale(x_scale: Any, n: int) -> Floats | str | None:
    """Return `x_scale` as None, "jac" or a length for each variable."""
    if x_scale is None or (isinstance(x_scale, str) and x_scale == "jac"):
        return x_scale
    problem = f"x_scale must be 'jac', one positive number or {n} of them, not {x_scale!r}."
    try:
        lengths = np.broadcast_to(np.array(x_scale, dtype=float), n).copy()
    except (TypeError, ValueError) as error:
        raise ValueError(problem) from error
    if not (np.isfinite(lengths) & (lengths > 0)).all():
        raise ValueError(problem)
    return lengths
