"""Set B: the 22 general problems of Lukšan and Vlček (2000)."""

from dataclasses import replace

import numpy as np
from numpy import cos, exp, sin

from nonsmooth._arrays import Floats
from nonsmooth.problems import _scalable
from nonsmooth.problems._formulas import Numbers, column, hypot, magnitude, positive_part, table
from nonsmooth.problems._problem import from_pieces, general, maximum
from nonsmooth.problems._set_a import ROSEN_SUZUKI, cb2, evd61, watson


def rosenbrock(x: Numbers) -> Numbers:
    x1, x2 = x
    return 100 * (x2 - x1**2) ** 2 + (1 - x1) ** 2


def dem(x: Numbers) -> Numbers:
    x1, x2 = x
    return [5 * x1 + x2, -5 * x1 + x2, x1**2 + x2**2 + 4 * x2]


def ql(x: Numbers) -> Numbers:
    x1, x2 = x
    square = x1**2 + x2**2
    return [square, square + 10 * (4 - 4 * x1 - x2), square + 10 * (6 - x1 - 2 * x2)]


def mifflin1(x: Numbers) -> Numbers:
    x1, x2 = x
    return [-x1, -x1 + 20 * (x1**2 + x2**2 - 1)]


def wolfe(x: Numbers) -> Numbers:
    x1, x2 = x
    wedge = 9 * x1 + 16 * magnitude(x2) + positive_part(-x1) ** 9
    return np.where(x1.real > np.abs(x2.real), 5 * hypot(3 * x1, 4 * x2), wedge)


SHOR_WEIGHTS = table("1 5 10 2 4 3 1.7 2.5 6 3.5")
SHOR_CENTRES = table(
    """
    0 0 0 0 0    2 1 1 1 3    1 2 1 1 2    1 4 1 2 2    3 2 1 0 1
    0 2 1 0 1    1 1 1 1 1    1 0 1 2 1    0 0 2 1 0    1 1 2 0 0
    """,
    columns=5,
)


def shor(x: Numbers) -> Numbers:
    return SHOR_WEIGHTS * ((x - SHOR_CENTRES[..., None]) ** 2).sum(axis=1)


def _maxquad_coefficients(i: int) -> tuple[Floats, Floats]:
    j, k = np.ogrid[1:11, 1:11]
    upper = np.triu(exp(j / k) * cos(j * k) * sin(i), 1)
    symmetric = upper + upper.T
    diagonal = j[:, 0] / 10 * abs(sin(i)) + np.abs(symmetric).sum(axis=1)
    return symmetric + np.diag(diagonal), exp(j / i) * sin(i * j)


MAXQUAD = [_maxquad_coefficients(i) for i in range(1, 6)]


def maxquad(x: Numbers) -> Numbers:
    return [(x * (a @ x - b)).sum(axis=0) for a, b in MAXQUAD]


def gill(x: Numbers) -> Numbers:
    return [
        ((x - 1) ** 2).sum(axis=0) + 0.001 * ((x**2).sum(axis=0) - 0.25) ** 2,
        (watson(x) ** 2).sum(axis=0),
        (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[1:]) ** 2).sum(axis=0),
    ]


STEINER_SITES = table("0 2    2 3    3 -1    4 -0.5    5 2    6 2    5.5 -1", columns=2)


def steiner2(x: Numbers) -> Numbers:
    u, v = x[:6], x[6:]
    site_u, site_v = STEINER_SITES[:, :1], STEINER_SITES[:, 1:]
    ends = hypot(u[0], v[0]) + hypot(u[5] - site_u[6], v[5] - site_v[6])
    spurs = np.array([2, 1, 1, 5, 1, 1]) @ hypot(u - site_u[:6], v - site_v[:6])
    trunk = np.array([1, 1, 2, 3, 2]) @ hypot(u[1:] - u[:-1], v[1:] - v[:-1])
    return ends + spurs + trunk


def _steiner_start() -> Floats:
    points = [np.zeros(2)]
    for j in range(6):
        points.append((points[-1] + STEINER_SITES[j] + STEINER_SITES[j + 1]) / 3)
    return np.ravel(points[1:], order="F")


SHELL_A = table(
    """
    -16  2  0  1  0       0 -2  0  4  2    -3.5  0  2  0  0     0 -2  0 -4 -1     0 -9 -2  1 -2.8
      2  0 -4  0  0      -1 -1 -1 -1 -1      -1 -2 -3 -2 -1     1  2  3  4  5     1  1  1  1  1
    """,
    columns=5,
)
SHELL_B = table("-40 -2 -0.25 -4 -4 -1 -40 -60 5 1")
SHELL_C = table(
    "30 -20 -10 32 -10    -20 39 -6 -31 32    -10 -6 10 -6 -10    32 -31 -6 39 -20    -10 32 -10 -20 30",
    columns=5,
)
SHELL_D = table("4 8 10 6 2")
SHELL_E = table("-15 -27 -36 -18 -12")


def shell_dual(x: Numbers) -> Numbers:
    u, y = x[:10], x[10:]
    excess = SHELL_A.T @ u - 2 * SHELL_C @ y - 3 * SHELL_D * y**2 - SHELL_E
    cost = 2 * magnitude(SHELL_D.T @ y**3) + (y * (SHELL_C @ y)).sum(axis=0) - SHELL_B.T @ u
    return cost + 100 * positive_part(np.vstack([excess, -x])).sum(axis=0)


MAXQ_START = _scalable.gen_maxq(20).x0
HILBERT = 1 / (column(range(1, 51)) + np.arange(50))

PROBLEMS = (
    general("rosenbrock", rosenbrock, [-1.2, 1], 0),
    maximum("crescent", lambda x: _scalable.crescent(*x), [-1.5, 2], 0),
    maximum("cb2_b", cb2, [1, -0.1], 1.9522245),
    maximum("cb3", lambda x: _scalable.cb3(*x), [2, 2], 2),
    maximum("dem", dem, [1, 1], -3),
    maximum("ql", ql, [-1, 5], 7.2),
    maximum("lq", lambda x: _scalable.lq(*x), [-0.5, -0.5], -(2**0.5)),
    maximum("mifflin1", mifflin1, [0.8, 0.6], -1),
    maximum("mifflin2", lambda x: _scalable.mifflin2(*x), [-1, -1], -1),
    general("wolfe", wolfe, [3, 2], -8),
    ROSEN_SUZUKI,
    maximum("shor", shor, [0, 0, 0, 0, 1], 22.600162),
    maximum("el_attar", evd61, [2, 2, 7, 0, -2, 1], 0.5598131, absolute=True, groups=np.arange(51)),
    maximum("maxquad", maxquad, np.ones(10), -0.8414083),
    maximum("gill", gill, np.full(10, -0.1), 9.7857721),
    general("steiner2", steiner2, _steiner_start(), 16.703838),
    maximum("maxq", lambda x: x**2, MAXQ_START, 0),
    maximum("maxl", lambda x: x.copy(), MAXQ_START, 0, absolute=True),
    maximum("goffin", lambda x: 50 * x - x.sum(axis=0), np.arange(1, 51) - 25.5, 0),
    replace(_scalable.gen_mxhilb(50), name="mxhilb"),
    from_pieces(
        "l1hilb", HILBERT.dot, lambda x: HILBERT, np.ones(50), 0, absolute=True, groups=np.arange(50)
    ),
    general("shell_dual", shell_dual, [1e-4] * 6 + [60] + [1e-4] * 8, 32.348679),
)
