"""Exact derivatives of formulas, by the complex step: f'(x) = Im f(x + ih) / h for a tiny h.

A formula takes points as the columns of an (n, k) array and returns one row per piece, so that a single
call gives the whole Jacobian. It must be analytic, or branch on real parts alone as the helpers here do.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from nonsmooth._arrays import Floats

Numbers: TypeAlias = Any  # Real or complex arrays, or a list of rows.
Formula = Callable[[Numbers], Numbers]

STEP = 1e-100  # Nothing is subtracted, so the step can lie far below rounding error.


def values_of(formula: Formula) -> Callable[[Floats], Floats]:
    def values(x: Floats) -> Floats:
        with np.errstate(all="ignore"):  # Solvers try points at which these formulas overflow.
            return np.ravel(formula(column(x)))

    return values


def jacobian_of(formula: Formula) -> Callable[[Floats], Floats]:
    def jacobian(x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            rows = formula(column(x) + 1j * STEP * np.eye(len(x)))
            return np.array(np.imag(rows) / STEP, ndmin=2)

    return jacobian


def column(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=float).reshape(-1, 1)


def table(text: str, columns: int = 1) -> Floats:
    """Return the numbers in a text as a matrix."""
    return np.array(text.split(), dtype=float).reshape(-1, columns)


def magnitude(z: Numbers) -> Numbers:
    return z * np.sign(z.real)


def positive_part(z: Numbers) -> Numbers:
    return z * (z.real > 0)


def hypot(u: Numbers, v: Numbers) -> Numbers:
    """Return sqrt(u² + v²), with the derivative 0 at the origin."""
    return np.sqrt(u**2 + v**2) * ((u.real != 0) | (v.real != 0))
