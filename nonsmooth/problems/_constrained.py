"""Seven linearly constrained problems of Lukšan and Vlček (2000), and a constrained nonsmooth Rosenbrock."""

import numpy as np
from numpy import cos, inf, pi, sin
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint

from nonsmooth.problems._formulas import Numbers, column, hypot
from nonsmooth.problems._problem import maximum


def mad1(x: Numbers) -> Numbers:
    x1, x2 = x
    return [x1**2 + x2**2 + x1 * x2 - 1, sin(x1), -cos(x2)]


def mad4(x: Numbers) -> Numbers:
    x1, x2 = x
    return [-np.exp(x1 - x2), np.sinh(x1 - 1) - 1, -np.log(x2) - 1]


def pentagon(x: Numbers) -> Numbers:
    sides = x - np.roll(x, -2, axis=0)
    return -hypot(sides[0::2], sides[1::2])


def mad6(x: Numbers) -> Numbers:
    theta = np.radians(8.5 + column(range(1, 164)) / 2)
    return (1 + 2 * cos(2 * pi * x[:, None] * sin(theta)).sum(axis=0)) / 15


def mad8(x: Numbers) -> Numbers:
    return x.sum(axis=0) - 1 + np.vstack([2 * x[:-1] ** 2 - x[:-1], x[1:] ** 2 - x[1:]])


def nonsmooth_rosenbrock(x: Numbers) -> Numbers:
    x1, x2 = x
    return column([8, -8]) * (x1**2 - x2) + (1 - x1) ** 2


def _at_most(matrix: ArrayLike, limit: float) -> tuple[LinearConstraint]:
    return (LinearConstraint(matrix, -inf, limit),)


LOG_DOMAIN = Bounds([-inf, 0.01], [inf, inf])
EDGE_ANGLES = 2 * pi * np.arange(5) / 5
INSIDE_PENTAGON = _at_most(np.kron(np.eye(3), np.column_stack([sin(EDGE_ANGLES), cos(EDGE_ANGLES)])), 1)
MAD6_SPACING = (
    *_at_most(np.eye(7, k=-1) - np.eye(7), -0.4),
    LinearConstraint([[0, 0, 0, -1, 0, 1, 0], [0, 0, 0, 0, 0, 0, 1]], [1, 3.5], [1, 3.5]),
)
MAD8_BOUNDS = Bounds([0.5] * 10 + [-inf] * 10, inf)
ROSENBROCK_CORNER = _at_most(np.diag([2**0.5, 2]), 1)

PROBLEMS = (
    maximum("mad1", mad1, [1, 2], -0.38965952, constraints=_at_most([-1, -1], -0.5)),
    maximum("mad2", mad1, [-2, -1], -0.33035714, constraints=_at_most([3, 1], -2.5)),
    maximum("mad4", mad4, [-1, 0.01], -0.44891079, bounds=LOG_DOMAIN, constraints=_at_most([-0.05, 1], 0.5)),
    maximum("mad5", mad4, [-1, 3], -0.42928061, bounds=LOG_DOMAIN, constraints=_at_most([0.9, -1], -1)),
    maximum("pentagon", pentagon, [-1, 0, 0, -1, 1, 1], -1.8596187, constraints=INSIDE_PENTAGON),
    maximum("mad6", mad6, np.arange(1, 8) / 2, 0.10183089, absolute=True, constraints=MAD6_SPACING),
    maximum("mad8", mad8, np.full(20, 100), 0.50694799, absolute=True, bounds=MAD8_BOUNDS),
    maximum("rosenbrock_con", nonsmooth_rosenbrock, [-1.2, 1], 0.085786438, constraints=ROSENBROCK_CORNER),
)
