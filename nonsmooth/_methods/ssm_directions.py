"""SSM's subproblem (4.6): the unit vector d that minimises the largest of vectors @ d.

Each solver returns a multiple of d, or a vector along which nothing falls if there is no such d.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from nonsmooth._arrays import Floats, length
from nonsmooth._model_step import simplex_weights
from nonsmooth.smoothing import hyperbolic_curvature, hyperbolic_plus, hyperbolic_slope

TAUS = 10.0 ** -np.arange(1, 11)  # For vectors scaled so that the longest has length 1.
NEWTON_STEPS = 50


def exact(vectors: Floats) -> Floats:
    """Oppose the shortest vector of the convex hull: the quasisecant method."""
    return -simplex_weights(vectors, np.zeros(len(vectors))) @ vectors


def constrained(vectors: Floats) -> Floats:
    """Minimise the smoothed maximum over the unit ball (4.28), by SciPy's SLSQP."""
    return _by_smoothing(vectors, _constrained_stage)


def penalty(vectors: Floats) -> Floats:
    """Minimise the smoothed maximum plus a smoothed penalty outside the ball (4.30), by Newton's method."""
    return _by_smoothing(vectors, _penalty_stage)


SOLVERS = {"exact": exact, "constrained": constrained, "penalty": penalty}


def _by_smoothing(vectors: Floats, stage: Callable[[Floats, Floats, float], Floats]) -> Floats:
    """Run `stage` on z = (d, t) for falling tau, until tau is small beside the slope found."""
    basis, coordinates = np.linalg.qr(vectors.T)  # The answer lies in the span of the vectors.
    coordinates = coordinates.T / (np.linalg.norm(vectors, axis=1).max() or 1)
    rows = np.column_stack([coordinates, -np.ones(len(vectors))])
    z = np.zeros(rows.shape[1])
    for tau in TAUS:
        z = stage(rows, z, tau)
        if (coordinates @ z[:-1]).max() < -10 * len(vectors) * tau:
            break
    return np.asarray(basis @ z[:-1])


def _smoothed_max(z: Floats, rows: Floats, tau: float) -> float:
    return float(z[-1] + hyperbolic_plus(rows @ z, tau).sum())


def _smoothed_max_gradient(z: Floats, rows: Floats, tau: float) -> Floats:
    gradient = hyperbolic_slope(rows @ z, tau) @ rows
    gradient[-1] += 1
    return gradient


def _constrained_stage(rows: Floats, z: Floats, tau: float) -> Floats:
    ball = {"type": "ineq", "fun": lambda z: 1 - z[:-1] @ z[:-1], "jac": lambda z: np.append(-2 * z[:-1], 0)}
    result = optimize.minimize(
        _smoothed_max, z, (rows, tau), "SLSQP", _smoothed_max_gradient, constraints=ball, tol=1e-4 * tau
    )
    return np.asarray(result.x) if np.isfinite(result.x).all() else z


def _penalty_stage(rows: Floats, z: Floats, tau: float) -> Floats:
    """The penalty's weight is 1, the Lipschitz constant of the scaled maximum."""
    in_ball = np.append(np.ones(z.size - 1), 0)

    def value(z: Floats) -> float:
        return _smoothed_max(z, rows, tau) + float(hyperbolic_plus(in_ball @ z**2 - 1, tau))

    for _ in range(NEWTON_STEPS):
        excess, outward = in_ball @ z**2 - 1, 2 * in_ball * z
        pull = hyperbolic_slope(excess, tau)
        gradient = _smoothed_max_gradient(z, rows, tau) + pull * outward
        hessian = rows.T * hyperbolic_curvature(rows @ z, tau) @ rows + np.diag(2 * pull * in_ball)
        hessian += hyperbolic_curvature(excess, tau) * np.outer(outward, outward)
        step = -np.linalg.lstsq(hessian, gradient, rcond=1e-15)[0]
        if -gradient @ step <= 1e-3 * tau:
            break
        step /= max(1, length(step))
        before = value(z)
        while value(z + step) > before + 0.1 * gradient @ step and length(step) > 1e-16:
            step /= 2
        z = z + step
    return z
