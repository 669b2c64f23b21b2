"""A test problem, and the ways to build one from a formula."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonsmooth._arrays import Floats, Indices, Matrix
from nonsmooth._maxima import Maxima
from nonsmooth.problems._formulas import Formula, jacobian_of, values_of


@dataclass(frozen=True, eq=False)
class Problem:
    """A problem with its standard start `x0` and best published value `f_star` (None if there is none).

    `fun` and `jac` suit `minimize`. `pieces`, `pieces_jac`, `absolute` and `groups` suit `minimax`; the
    first two are None where the function is not a sum of maxima.
    """

    name: str
    x0: Floats
    f_star: float | None
    fun: Callable[[Floats], float]
    jac: Callable[[Floats], Floats]
    pieces: Callable[[Floats], Floats] | None = None
    pieces_jac: Callable[[Floats], Matrix] | None = None
    absolute: bool = False
    groups: Indices | None = None
    bounds: Any = None
    constraints: tuple[Any, ...] = ()

    def error(self, value: float) -> float:
        """Return (value - f_star) / (1 + |f_star|), the measure by which a run counts as solved."""
        if self.f_star is None:
            raise ValueError(f"No optimum is known for {self.name} with n = {self.x0.size}.")
        return (value - self.f_star) / (1 + abs(self.f_star))


def from_pieces(
    name: str,
    pieces: Callable[[Floats], Floats],
    pieces_jac: Callable[[Floats], Matrix],
    x0: ArrayLike,
    f_star: float | None,
    *,
    absolute: bool = False,
    groups: Indices | None = None,
    **limits: Any,
) -> Problem:
    """Return the problem of minimising a maximum, or a sum of maxima, of pieces or their absolute values."""
    start = np.array(x0, dtype=float)
    maxima = Maxima(np.zeros(pieces(start).size) if groups is None else groups)

    def fun(x: Floats) -> float:
        values = pieces(x)
        with np.errstate(all="ignore"):
            return maxima.total(np.abs(values) if absolute else values)

    def jac(x: Floats) -> Floats:
        values = pieces(x)
        signs = np.where(absolute & (values < 0), -1.0, 1.0)
        leaders = maxima.leaders(signs * values)
        with np.errstate(all="ignore"):
            return np.asarray(signs[leaders] @ pieces_jac(x)[leaders])

    return Problem(name, start, f_star, fun, jac, pieces, pieces_jac, absolute, groups, **limits)


def maximum(name: str, formula: Formula, x0: ArrayLike, f_star: float | None, **structure: Any) -> Problem:
    """Return the problem whose pieces a formula gives."""
    return from_pieces(name, values_of(formula), jacobian_of(formula), x0, f_star, **structure)


def general(name: str, formula: Formula, x0: ArrayLike, f_star: float) -> Problem:
    """Return the problem whose one value a formula gives."""
    values, jacobian = values_of(formula), jacobian_of(formula)
    start = np.array(x0, dtype=float)
    return Problem(name, start, f_star, lambda x: float(values(x)[0]), lambda x: jacobian(x)[0])
