"""The quadratic programs behind every search direction, solved by nonnegative least squares.

All are one problem: minimise |z|²/2 + the sum over groups of max(slopes @ z - gaps), within linear limits.
"""

import math

import numpy as np
from scipy.optimize import nnls

from nonsmooth._arrays import Floats, Indices

# How far the stiffness must exceed the model's decrease to leave the step as it is, and the excess at which
# rounding starts to blur the gaps.
STIFF_ENOUGH, TOO_STIFF = 1e3, 1e8


class SubproblemFailed(Exception):
    """Rounding or overflow left a direction subproblem without a solution."""


def model_multipliers(
    slopes: Floats, gaps: Floats, group_of: Indices, limits: Floats, room: Floats
) -> tuple[Floats, Floats]:
    """Return the multipliers of the pieces, and of the limits `limits @ z <= room`.

    The minimiser is z = -(multipliers of pieces) @ slopes - (multipliers of limits) @ limits. Gaps and room
    are nonnegative, and each group's multipliers sum to 1 within about 1 / STIFF_ENOUGH. Rescaling them to
    exactly 1 would push z off the kinks on which it lies.
    """
    membership = np.equal.outer(np.arange(group_of.max() + 1), group_of)
    decrease = float(np.where(membership, (slopes**2).sum(axis=1) + gaps, np.inf).min(axis=1).sum())
    rows, stiffness = np.vstack([slopes, limits]), STIFF_ENOUGH * decrease or 1.0
    for _ in range(3):
        multipliers = _stiff_multipliers(rows, gaps, room, membership, stiffness)
        z = multipliers @ rows
        decrease = float(z @ z + multipliers @ np.append(gaps, room))
        if not 0 < TOO_STIFF * decrease < stiffness:
            break
        stiffness = max(STIFF_ENOUGH * decrease, stiffness / TOO_STIFF)
    weights, pressures = multipliers[: gaps.size], multipliers[gaps.size :]
    if not (math.isfinite(decrease) and weights.any()):
        raise SubproblemFailed
    return weights, pressures


def simplex_weights(vectors: Floats, gaps: Floats) -> Floats:
    """Return the w >= 0 that minimises |w @ vectors|²/2 + w @ gaps for its sum, which is nearly 1."""
    count, n = vectors.shape
    if n > 4 * count:  # Only inner products matter, and a triangular factor has the same ones.
        vectors = np.asarray(np.linalg.qr(vectors.T, mode="r")).T
    no_limits = np.empty((0, vectors.shape[1])), np.empty(0)
    return model_multipliers(vectors, gaps - gaps.min(), np.zeros(count, dtype=np.intp), *no_limits)[0]


def nearest_point(rows: Floats, room: Floats, reach: float) -> tuple[Floats | None, Floats]:
    """Return the shortest z with rows @ z <= room, or None if none is within `reach`; and row weights."""
    system = -np.vstack([rows.T, room])
    weights = _least_distance_weights(system)
    residual = system @ weights
    # At the solution, |residual[:-1]|² is the product of the last entry and its shortfall from 1.
    square = float(residual[:-1] @ residual[:-1])
    if math.sqrt(square) * reach < residual[-1]:
        return None, weights
    if not square > 0:
        raise SubproblemFailed
    return residual[:-1] * residual[-1] / square, weights


def _stiff_multipliers(
    rows: Floats, gaps: Floats, room: Floats, membership: Floats, stiffness: float
) -> Floats:
    """Solve the problem with t²/(2 stiffness) added for each group's maximum t.

    That term makes it a least-distance problem, which is the dual of a nonnegative least-squares problem
    (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
    """
    levels = np.hstack([membership, np.zeros((len(membership), room.size))])
    offsets = np.append(1 - gaps / stiffness, -room / stiffness)
    system = np.vstack([rows.T / math.sqrt(stiffness), levels, offsets])
    solution = _least_distance_weights(system)
    used = solution > 0
    return np.asarray(solution / (1 - offsets[used] @ solution[used]))


def _least_distance_weights(system: Floats) -> Floats:
    """Return the w >= 0 that brings system @ w closest to (0, ..., 0, 1)."""
    norms = np.linalg.norm(system, axis=0)
    usable = np.isfinite(norms) & (norms > 0)
    if not usable.any():
        raise SubproblemFailed
    target = np.zeros(len(system))
    target[-1] = 1
    solution = np.zeros(norms.size)
    try:
        scaled, _ = nnls(system[:, usable] / norms[usable], target, maxiter=30 * norms.size)
    except RuntimeError as error:
        raise SubproblemFailed from error
    solution[usable] = scaled / norms[usable]
    return solution
