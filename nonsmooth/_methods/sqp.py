"""Sequential quadratic programming on the pieces, with a line search on the true objective."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from nonsmooth._arrays import Floats, length
from nonsmooth._derivatives import dense
from nonsmooth._model_step import SubproblemFailed, model_multipliers
from nonsmooth._objective import Objective, Point
from nonsmooth._quasi_newton import MAX_SHORTENINGS, shortened
from nonsmooth._restarts import restarted
from nonsmooth._status import Status

DECREASE = 0.01
DAMPING = 0.2
CUT_SHORT = 0.05  # The share of its step below which a line search shows the model to be far off.
FLATNESS = 1e-3  # Along a flat valley the model promises little, so the gradient must be small as well.


@dataclass(frozen=True)
class Step:
    direction: Floats
    multipliers: Floats
    gain: float  # What the linearised pieces promise.
    residual: float  # The length of the Lagrangian's gradient.


def sqp(objective: Objective, *, tol: float = 1e-8) -> Status:
    """Step to the minimiser of the linearised pieces plus a BFGS model of their combined curvature."""
    return restarted(objective, lambda: _descend(objective, tol), tol)


def _descend(objective: Objective, tol: float) -> None:
    """Iterate from a fresh curvature model until it fails or promises next to nothing."""
    point = objective.best
    if not _differentiable(objective, point):
        return
    hessian = np.eye(objective.n) * max(length(point.gradient), objective.unit)
    while True:
        try:
            root = cholesky(hessian, lower=True, check_finite=False)
            step = _model_step(objective, point, point.pieces, root)
        except (np.linalg.LinAlgError, SubproblemFailed):
            return
        _record(objective, point, step)
        negligible = objective.resolution(tol)
        if step.gain <= 10 * negligible and step.residual**2 <= FLATNESS * negligible * objective.unit:
            return
        lower = _line_search(objective, point, step, root)
        if lower is None:
            return
        s, change = lower.x - point.x, step.multipliers @ (lower.jacobian - point.jacobian)
        if (size := length(s) / length(step.direction)) < CUT_SHORT:
            # Along a curved kink the same long step would fail again and again. Shorten it as Levenberg does.
            hessian = hessian + np.eye(objective.n) * (s @ hessian @ s) / (s @ s) / size
        hessian = _damped_update(hessian, s, change)
        point = lower
        objective.run.count_iteration()


def record_multipliers(objective: Objective) -> None:
    """Estimate the multipliers at the best point, for a method that has none of its own."""
    if _differentiable(objective, best := objective.best):
        root = math.sqrt(objective.wall) * np.eye(objective.n)
        _record(objective, best, _model_step(objective, best, best.pieces, root))


def _record(objective: Objective, point: Point, step: Step) -> None:
    """Leave the step's multipliers and their cut for the test of stationarity."""
    totals = np.bincount(objective.maxima.group_of, step.multipliers)[objective.maxima.group_of]
    point.weighted_gradient(step.multipliers / totals)


def _model_step(objective: Objective, point: Point, pieces: Floats, root: Floats) -> Step:
    """Minimise the model with these values of the pieces, in coordinates that make its Hessian I."""
    maxima, box = objective.maxima, objective.box
    room = np.concatenate([box.upper - point.x, point.x - box.lower])
    bounded = np.isfinite(room)
    inverse = solve_triangular(root, np.eye(objective.n), lower=True, check_finite=False).T
    slopes, limits = dense(point.jacobian) @ inverse, np.vstack([inverse, -inverse])[bounded]
    gaps = maxima.tops(pieces)[maxima.group_of] - pieces
    multipliers, pressures = model_multipliers(slopes, gaps, maxima.group_of, limits, room[bounded])
    z = -multipliers @ slopes - pressures @ limits
    gain = z @ z + multipliers @ gaps + pressures @ room[bounded]
    return Step(inverse @ z, multipliers, float(gain), length(root @ z))


def _line_search(objective: Objective, point: Point, step: Step, root: Floats) -> Point | None:
    """Backtrack along x + t d + t² c, where the correction c bends the path to follow a curved kink."""

    def along(size: float) -> Point:
        return objective.at(objective.box.project(point.x + size * step.direction + size**2 * correction))

    def acceptable(trial: Point, size: float) -> bool:
        return trial.value < point.value - DECREASE * size * step.gain and _differentiable(objective, trial)

    correction, size = np.zeros(objective.n), 1.0
    trial = along(size)
    if trial.value < math.inf and not acceptable(trial, size):
        try:
            bent = _model_step(objective, point, trial.pieces - point.jacobian @ step.direction, root)
        except SubproblemFailed:
            bent = step
        bend = bent.direction - step.direction
        if 1e-6 * length(step.direction) < length(bend) < length(step.direction):
            correction = bend
            trial = along(size)
    for _ in range(MAX_SHORTENINGS):
        if acceptable(trial, size):
            return trial
        size = shortened(size, -step.gain, trial.value - point.value)
        if size * step.gain < objective.resolution(1e-15):
            break
        trial = along(size)
    return None


def _differentiable(objective: Objective, point: Point) -> bool:
    return bool(np.isfinite(dense(point.jacobian)).all())


def _damped_update(hessian: Floats, s: Floats, y: Floats) -> Floats:
    """Return the BFGS update, with Powell's damping to keep it positive definite."""
    hs = hessian @ s
    expected, seen = s @ hs, s @ y
    if seen < DAMPING * expected:
        share = (1 - DAMPING) * expected / (expected - seen)
        y = share * y + (1 - share) * hs
    return np.asarray(hessian - np.outer(hs, hs) / expected + np.outer(y, y) / (s @ y))
