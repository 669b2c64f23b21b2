"""Nonsmooth problems of the kinds that users bring, in raw units, drawn at random.

Every optimum comes from a linear program, a dual or a construction, and none from `nonsmooth`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import optimize, sparse

from nonsmooth.problems import Problem
from nonsmooth.problems._problem import from_pieces


class AppliedProblem(Problem):
    def error(self, value: float) -> float:
        """Return the error as a share of the optimum, however small that is."""
        return abs(value / self.f_star - 1)


def affine(matrix, offset, f_star, x0=None, **structure) -> Problem:
    """Return the problem whose pieces are matrix @ x - offset."""
    x0 = np.zeros(matrix.shape[1]) if x0 is None else x0
    return from_pieces("", lambda x: matrix @ x - offset, lambda x: matrix, x0, f_star, **structure)


def least_sum_of_maxima(matrix, offset, groups) -> float:
    """Return the least sum over groups of max(matrix @ x - offset), by a linear program.

    Its variables are the weights of an orthonormal basis, and its offset is the least-squares residual
    brought to size 1, so that the solver's absolute tolerances do no harm.
    """
    basis = np.linalg.qr(matrix / np.abs(matrix).max(axis=0))[0]
    rest = offset - basis @ (basis.T @ offset)
    size, count = np.abs(rest).max(), groups.max() + 1
    program = optimize.linprog(
        np.append(np.zeros(basis.shape[1]), np.ones(count)),
        A_ub=sparse.hstack([basis * np.sqrt(len(basis)), -sparse.eye_array(count, format="csr")[groups]]),
        b_ub=rest / size,
        bounds=(None, None),
    )
    return program.fun * size


def chebyshev_fit(matrix, target) -> Problem:
    both = np.vstack([matrix, -matrix]), np.append(target, -target), np.zeros(2 * target.size, int)
    return affine(matrix, target, least_sum_of_maxima(*both), absolute=True)


def raw_columns(random: Generator, rows: int, columns: int):
    """Return an intercept and columns of sizes 0.01 to 100,000, with a target that depends on them all."""
    sizes = random.permutation(np.geomspace(0.01, 1e5, columns - 1))
    data = (random.normal(size=(rows, columns - 1)) + random.uniform(0, 4, columns - 1)) * sizes
    target = data @ (random.normal(size=columns - 1) / sizes) + 3 + random.standard_t(3, rows)
    return np.column_stack([np.ones(rows), data]), target * 10 ** random.uniform(-1, 4)


def map_points(random: Generator, count: int):
    """Return a centre in metres of a map grid, and offsets of some kilometres from it."""
    return random.uniform([3e5, 4e6], [7e5, 6e6]), random.normal(size=(count, 2)) * random.uniform(
        500, 9e3, 2
    )


def polynomial_fit(random: Generator) -> Problem:
    t = np.linspace(0, 10 ** random.uniform(1, 3.5), random.integers(1000, 3000))
    shape = [np.log1p, np.sqrt, np.sin][random.integers(3)]
    return chebyshev_fit(np.vander(t, random.integers(4, 8)), shape(random.uniform(3, 9) * t / t[-1]))


def close_polynomial_fit(random: Generator) -> Problem:
    """A fit whose optimum is near 1e-6."""
    t = np.linspace(0, 1, 1000)
    return chebyshev_fit(np.vander(t, 6), np.exp(random.uniform(0.8, 1.3) * t))


def rational_fit(random: Generator) -> Problem:
    """Fit p / q, both quadratic, to such a ratio plus a ripple whose equal peaks prove that ratio best."""
    t = np.linspace(0, 10 ** random.uniform(0, 2.5), 1201)
    s, powers, ripple = t / t[-1], np.vander(t, 3, increasing=True), 10 ** random.uniform(-4, -2)
    target = (1 + random.uniform(4, 8) * s - s**2) / (1 + s + random.uniform(2, 5) * s**2)
    target += ripple * np.cos(12 * np.pi * s)

    def pieces(x):
        below = 1 + powers[:, 1:] @ x[3:]
        return np.where(below > 0, powers @ x[:3] / below - target, np.inf)

    def jacobian(x):
        below = (1 + powers[:, 1:] @ x[3:])[:, None]
        return np.hstack([powers / below, -powers[:, 1:] * (powers @ x[:3])[:, None] / below**2])

    return from_pieces("", pieces, jacobian, [1, 0, 0, 0, 0], ripple, absolute=True)


def filter_design(random: Generator) -> Problem:
    edge = random.uniform(0.2, 0.5)
    bands = np.append(np.linspace(0, edge, 800), np.linspace(edge + random.uniform(0.06, 0.15), 1, 1200))
    weights = np.where(bands <= edge, 1, 10)
    cosines = np.cos(np.pi * np.outer(bands, np.arange(random.integers(15, 35))))
    return chebyshev_fit(weights[:, None] * cosines, 1.0 * (bands <= edge))


def l1_regression(random: Generator) -> Problem:
    data, target = raw_columns(random, random.integers(100, 600), random.integers(5, 10))
    groups = np.arange(target.size)
    best = least_sum_of_maxima(np.vstack([data, -data]), np.append(target, -target), np.tile(groups, 2))
    return affine(data, target, best, absolute=True, groups=groups)


def quantile_regression(random: Generator) -> Problem:
    data, target = raw_columns(random, random.integers(300, 1000), random.integers(4, 9))
    level, groups = random.uniform(0.7, 0.95), np.tile(np.arange(target.size), 2)
    matrix, offset = np.kron([[-level], [1 - level]], data), np.kron([-level, 1 - level], target)
    # The dual: the largest target @ y with data.T @ y = 0 and level - 1 <= y <= level.
    rows, zero = (data / np.abs(data).max(axis=0)).T, np.zeros(data.shape[1])
    dual = optimize.linprog(-target, A_eq=rows, b_eq=zero, bounds=(level - 1, level))
    return affine(matrix, offset, -dual.fun, groups=groups)


def lasso(random: Generator) -> Problem:
    """The residual is built to meet the conditions of optimality at a chosen sparse x."""
    n, weight = random.integers(20, 60), 10 ** random.uniform(-1, 1)
    sizes = 10 ** random.uniform(-1, 2, n)
    data = random.normal(size=(3 * n, n)) * sizes
    best = np.where(random.random(n) < 0.3, random.normal(size=n) / sizes, 0)
    signs = np.where(best != 0, np.sign(best), random.uniform(-0.9, 0.9, n))
    target = data @ best + np.linalg.lstsq(data.T, weight * signs)[0]

    def fun(x):
        return np.sum((data @ x - target) ** 2) / 2 + weight * np.abs(x).sum()

    def jac(x):
        return data.T @ (data @ x - target) + weight * np.sign(x)

    return Problem("", np.zeros(n), fun(best), fun, jac)


def hinge_loss(random: Generator) -> Problem:
    data, score = raw_columns(random, random.integers(200, 500), random.integers(5, 12))
    signed = np.where(score > np.median(score), 1, -1)[:, None] * data
    # The dual: the largest sum of y with signed.T @ y = 0 and 0 <= y <= 1.
    rows, zero = (signed / np.abs(signed).max(axis=0)).T, np.zeros(data.shape[1])
    dual = optimize.linprog(-np.ones(score.size), A_eq=rows, b_eq=zero, bounds=(0, 1))
    return Problem(
        "",
        zero,
        -dual.fun,
        lambda x: np.maximum(0, 1 - signed @ x).sum(),
        lambda x: -signed[signed @ x < 1].sum(axis=0),
    )


def geometric_median(random: Generator) -> Problem:
    """Each town has another straight across the centre, which makes the centre their median."""
    centre, offsets = map_points(random, 40)
    towns = centre + np.vstack([offsets, -offsets * random.uniform(0.1, 3, (40, 1))])

    def fun(x):
        return np.linalg.norm(x - towns, axis=1).sum()

    def jac(x):
        return ((x - towns) / np.maximum(np.linalg.norm(x - towns, axis=1), 1e-300)[:, None]).sum(axis=0)

    return Problem("", towns[0] * random.integers(2), fun(centre), fun, jac)


def enclosing_ball(random: Generator) -> Problem:
    """Two or three points hold a circle from opposite sides, and the others lie inside it."""
    centre, offsets = map_points(random, 500)
    radius, count = 1.01 * np.linalg.norm(offsets, axis=1).max(), random.integers(2, 4)
    angles = random.uniform(0, 6) + 2 * np.pi * np.arange(count) / count
    points = centre + np.vstack([offsets, radius * np.column_stack([np.cos(angles), np.sin(angles)])])

    def distances(x):
        return np.linalg.norm(x - points, axis=1)

    x0 = points.mean(axis=0) * random.integers(2)
    return from_pieces("", distances, lambda x: (x - points) / distances(x)[:, None], x0, radius)


def cvar_portfolio(random: Generator) -> Problem:
    """The variables are the shares of the assets, and last the value at risk."""
    n, days = random.integers(6, 20), 500
    returns = random.normal(5e-4, 0.01, (days, 1)) + random.standard_t(4, (days, n)) * random.uniform(
        3e-3, 0.02, n
    )
    excess, share = np.column_stack([-returns, -np.ones(days)]), 1 / (0.05 * days)
    last, bounds = np.eye(n + 1)[-1], [(0, 1)] * n + [(-np.inf, np.inf)]
    program = optimize.linprog(
        np.append(last, np.full(days, share)),
        A_ub=np.hstack([excess, -np.eye(days)]),
        b_ub=np.zeros(days),
        A_eq=[np.append(1 - last, np.zeros(days))],
        b_eq=1,
        bounds=bounds + [(0, None)] * days,
    )
    return Problem(
        "",
        (1 - last) / n,
        program.fun,
        lambda x: x[-1] + share * np.maximum(excess @ x, 0).sum(),
        lambda x: last + share * excess[excess @ x > 0].sum(axis=0),
        bounds=optimize.Bounds(*np.transpose(bounds)),
        constraints=(optimize.LinearConstraint(1 - last, 1, 1),),
    )


def lagrangian_dual(random: Generator) -> Problem:
    """The dual of a knapsack problem with several resources, whose value is that of its relaxation."""
    n, items = random.integers(8, 25), 200
    use = random.uniform(0, 1, (n, items)) * 10 ** random.uniform(-1, 4, (n, 1))
    profit, stock = random.uniform(100, 5000, items), use.sum(axis=1) * random.uniform(0.2, 0.5, n)
    relaxed = optimize.linprog(-profit, A_ub=use / stock[:, None], b_ub=np.ones(n), bounds=(0, 1))
    return Problem(
        "",
        np.zeros(n),
        -relaxed.fun,
        lambda x: stock @ x + np.maximum(profit - x @ use, 0).sum(),
        lambda x: stock - use @ (profit > x @ use),
        bounds=optimize.Bounds(np.zeros(n), np.inf),
    )


def largest_eigenvalue(random: Generator) -> Problem:
    """At the chosen x the top eigenvalue is triple, and no matrix changes the mean of the three."""
    n, order, top = random.integers(8, 20), 15, 10 ** random.uniform(-2, 3)
    sizes = 10 ** random.uniform(-2, 2, n)
    matrices = random.normal(size=(n, order, order))
    matrices += matrices.transpose(0, 2, 1)
    matrices -= np.trace(matrices[:, :3, :3], axis1=1, axis2=2)[:, None, None] / 3 * np.eye(order)
    matrices *= sizes[:, None, None]
    spectrum = top * np.append(np.ones(3), random.uniform(-3, 0.7, order - 3))
    base = np.diag(spectrum) - np.tensordot(top * random.normal(size=n) / sizes, matrices, 1)

    def jac(x):
        vector = np.linalg.eigh(base + np.tensordot(x, matrices, 1))[1][:, -1]
        return matrices @ vector @ vector

    return Problem(
        "", np.zeros(n), top, lambda x: np.linalg.eigvalsh(base + np.tensordot(x, matrices, 1))[-1], jac
    )


def total_variation(random: Generator) -> Problem:
    """Denoise a signal of steps. The dual is a least-squares problem with bounds."""
    n, size = 10 * random.integers(5, 16), 10 ** random.uniform(-2, 3)
    signal = np.repeat(random.normal(size=5), n // 5) + random.normal(0, 0.2, n)
    jumps, weight = np.diff(np.eye(n), axis=0), random.uniform(0.3, 1.5)
    dual = optimize.lsq_linear(jumps.T, signal, (-weight, weight), "bvls", tol=1e-14)
    best, signal, weight = size**2 * (signal @ signal / 2 - dual.cost), size * signal, size * weight
    return Problem(
        "",
        signal,
        best,
        lambda x: np.sum((x - signal) ** 2) / 2 + weight * np.abs(np.diff(x)).sum(),
        lambda x: x - signal + weight * np.sign(np.diff(x)) @ jumps,
    )


def logarithms(random: Generator) -> Problem:
    """A sum of cost x - worth log(x) + fee |x - usual|, nan for x < 0. Each term has its own minimum."""
    n = random.integers(4, 12)
    usual, worth = 10 ** random.uniform(-3, 4, n), random.uniform(1, 5, n)
    cost = worth / usual * random.uniform(0.4, 2.5, n)
    fee = 0.4 * cost

    def fun(x):
        return np.sum(cost * x - worth * np.log(x / usual) + fee * np.abs(x - usual))

    best = np.clip(usual, worth / (cost + fee), worth / (cost - fee))
    return Problem("", np.ones(n), fun(best), fun, lambda x: cost - worth / x + fee * np.sign(x - usual))


def slowest_queue(random: Generator) -> Problem:
    """Share out a load so that the longest wait is least. A wait is inf once its queue is over capacity."""
    n = random.integers(4, 12)
    capacity = random.uniform(1, 2, n) * 10 ** random.uniform(0, 6)
    load, shares = 0.8 * capacity.sum(), np.vstack([np.eye(n - 1), -np.ones(n - 1)])

    def waits(x):
        spare = capacity - np.append(x, load - x.sum())
        return np.where(spare > 0, 1 / spare, np.inf)

    best = n / (capacity.sum() - load)  # All waits are equal.
    return from_pieces("", waits, lambda x: waits(x)[:, None] ** 2 * shares, 0.8 * capacity[:-1], best)


def as_one_function(kind: Callable[[Generator], Problem]) -> Callable[[Generator], Problem]:
    return lambda random: replace(kind(random), pieces=None, pieces_jac=None)


def underived(kind: Callable[[Generator], Problem]) -> Callable[[Generator], Problem]:
    return lambda random: replace(kind(random), jac=None, pieces_jac=None)


# A problem that has pieces goes to `minimax`, and any other to `minimize`.
KINDS: dict[str, Callable[[Generator], Problem]] = {
    "polynomial fit": polynomial_fit,
    "polynomial fit near 1e-6": close_polynomial_fit,
    "rational fit": rational_fit,
    "filter design": filter_design,
    "L1 regression": l1_regression,
    "enclosing ball": enclosing_ball,
    "slowest queue": slowest_queue,
    "polynomial fit, no jac": underived(polynomial_fit),
    "rational fit, no jac": underived(rational_fit),
    "enclosing ball, no jac": underived(enclosing_ball),
    "polynomial fit as one function": as_one_function(polynomial_fit),
    "quantile regression": as_one_function(quantile_regression),
    "lasso": lasso,
    "hinge loss": hinge_loss,
    "geometric median": geometric_median,
    "CVaR on a simplex": cvar_portfolio,
    "Lagrangian dual": lagrangian_dual,
    "largest eigenvalue": largest_eigenvalue,
    "total variation": total_variation,
    "logarithms": logarithms,
    "L1 regression, no jac": underived(as_one_function(l1_regression)),
    "geometric median, no jac": underived(geometric_median),
    "logarithms, no jac": underived(logarithms),
}


def draw(seed: int) -> list[Problem]:
    """Return one problem of each kind."""
    drawn = {name: kind(np.random.default_rng([seed, i])) for i, (name, kind) in enumerate(KINDS.items())}
    return [AppliedProblem(**vars(problem) | {"name": name}) for name, problem in drawn.items()]
