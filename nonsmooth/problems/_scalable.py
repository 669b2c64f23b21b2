"""The ten problems of any size of Haarala, Miettinen and Mäkelä (2004), in memory linear in n.

A chained problem is built from links: functions of each neighbouring pair a = x[i], b = x[i + 1].
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from nonsmooth._arrays import Floats, Matrix
from nonsmooth.problems._formulas import STEP, Numbers, magnitude
from nonsmooth.problems._problem import Problem, from_pieces

Link = Callable[[Numbers, Numbers], Numbers]

MIFFLIN2_OPTIMA = {2: -1, 10: -6.5146142, 50: -34.795, 100: -70.053172, 200: -140.86, 1000: -706.55}


def lq(a: Numbers, b: Numbers) -> Numbers:
    return [-a - b, -a - b + a**2 + b**2 - 1]


def cb3(a: Numbers, b: Numbers) -> Numbers:
    return [a**4 + b**2, (2 - a) ** 2 + (2 - b) ** 2, 2 * np.exp(b - a)]


def mifflin2(a: Numbers, b: Numbers) -> Numbers:
    q = a**2 + b**2 - 1
    return [-a + 3.75 * q, -a + 0.25 * q]


def crescent(a: Numbers, b: Numbers) -> Numbers:
    q = a**2 + (b - 1) ** 2 - 1
    return [b + q, b - q]


def brown(a: Numbers, b: Numbers) -> Numbers:
    return [magnitude(a) ** (b**2 + 1) + magnitude(b) ** (a**2 + 1)]


@np.errstate(all="ignore")
def _link_values(link: Link, x: Floats) -> Floats:
    """Return one row per piece of the link, and one column per pair."""
    x = np.asarray(x, dtype=float)
    return np.array(link(x[:-1], x[1:]))


@np.errstate(all="ignore")
def _link_slopes(link: Link, x: Floats) -> tuple[Floats, Floats]:
    """Return the derivatives of `_link_values` by a and by b."""
    x = np.asarray(x, dtype=float)
    a, b = x[:-1], x[1:]
    return np.imag(link(a + 1j * STEP, b)) / STEP, np.imag(link(a, b + 1j * STEP)) / STEP


def _sum_of_maxima(name: str, link: Link, x0: Floats, f_star: float | None) -> Problem:
    pair = np.indices(_link_values(link, x0).shape)[1].ravel()
    columns, row_starts = np.column_stack([pair, pair + 1]).ravel(), 2 * np.arange(pair.size + 1)

    def jacobian(x: Floats) -> Matrix:
        return sparse.csr_array((np.stack(_link_slopes(link, x), axis=-1).ravel(), columns, row_starts))

    return from_pieces(name, lambda x: _link_values(link, x).ravel(), jacobian, x0, f_star, groups=pair)


def _maximum_of_sums(name: str, link: Link, x0: Floats, f_star: float) -> Problem:
    @np.errstate(all="ignore")
    def pieces(x: Floats) -> Floats:
        return np.asarray(_link_values(link, x).sum(axis=1))

    def jacobian(x: Floats) -> Floats:
        by_a, by_b = _link_slopes(link, x)
        edge = np.zeros((len(by_a), 1))
        return np.asarray(np.hstack([by_a, edge]) + np.hstack([edge, by_b]))

    return from_pieces(name, pieces, jacobian, x0, f_star)


def gen_maxq(n: int) -> Problem:
    i = np.arange(1, n + 1)
    x0 = np.where(i <= n // 2, i, -i)
    return from_pieces("gen_maxq", np.square, lambda x: sparse.diags_array(2.0 * x, format="csr"), x0, 0)


def gen_mxhilb(n: int) -> Problem:
    reciprocals = 1 / np.arange(1, 2 * n)
    hilbert = sliding_window_view(reciprocals, n)
    return from_pieces(
        "gen_mxhilb", lambda x: np.correlate(reciprocals, x), lambda x: hilbert, np.ones(n), 0, absolute=True
    )


def active_faces(n: int) -> Problem:
    faces = sparse.vstack([np.ones((1, n)), sparse.eye_array(n)], format="csr")

    def jacobian(x: Floats) -> Matrix:
        y = faces @ x
        return sparse.diags_array(np.sign(y) / (1 + np.abs(y)), format="csr") @ faces

    return from_pieces("active_faces", lambda x: np.log1p(np.abs(faces @ x)), jacobian, np.ones(n), 0)


def brown2(n: int) -> Problem:
    chain = _maximum_of_sums("brown2", brown, np.resize([-1.0, 1.0], n), 0)
    return Problem(chain.name, chain.x0, chain.f_star, chain.fun, chain.jac)  # Its one piece is not smooth.


BUILDERS: dict[str, Callable[[int], Problem]] = {
    "gen_maxq": gen_maxq,
    "gen_mxhilb": gen_mxhilb,
    "chained_lq": lambda n: _sum_of_maxima("chained_lq", lq, np.full(n, -0.5), -(n - 1) * 2**0.5),
    "chained_cb3_1": lambda n: _sum_of_maxima("chained_cb3_1", cb3, np.full(n, 2.0), 2 * (n - 1)),
    "chained_cb3_2": lambda n: _maximum_of_sums("chained_cb3_2", cb3, np.full(n, 2.0), 2 * (n - 1)),
    "active_faces": active_faces,
    "brown2": brown2,
    "chained_mifflin2": lambda n: _sum_of_maxima(
        "chained_mifflin2", mifflin2, np.full(n, -1.0), MIFFLIN2_OPTIMA.get(n)
    ),
    "chained_crescent_1": lambda n: _maximum_of_sums(
        "chained_crescent_1", crescent, np.resize([-1.5, 2], n), 0
    ),
    "chained_crescent_2": lambda n: _sum_of_maxima(
        "chained_crescent_2", crescent, np.resize([-1.5, 2], n), 0
    ),
}
