"""SciPy's three kinds of constraint, all read as rows excess(x) <= 0."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from nonsmooth._arrays import Floats, Matrix
from nonsmooth._box import Box
from nonsmooth._derivatives import as_matrix, as_vector, stacked
from nonsmooth._differences import Differences
from nonsmooth._precision import EPSILON

FEASIBLE = 1e-7  # The largest violation that counts as none, unless rounding a huge limit causes more.


class Constraint:
    """lower <= fun(x) <= upper, with one row of excess for each finite limit."""

    def __init__(self, given: Any, name: str, x0: Floats, box: Box) -> None:
        self._name, self._differences = name, Differences(self._values, box)
        self._fun, self._jac, lower, upper = _parts(given, name, x0.size)
        values = as_vector(self._fun(x0.copy()), None, name)
        if not np.isfinite(values).all():
            raise ValueError(f"{name} is not finite at x0: {values}.")
        self._size = values.size
        try:
            lower, upper = (np.broadcast_to(limit, values.size).astype(float) for limit in (lower, upper))
        except ValueError as error:
            raise ValueError(f"The limits of {name} do not fit its {values.size} values.") from error
        if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
            raise ValueError(f"The limits of {name} leave no room: from {lower} to {upper}.")
        self._capped, self._floored = np.flatnonzero(upper < np.inf), np.flatnonzero(lower > -np.inf)
        self._limits = np.concatenate([upper[self._capped], -lower[self._floored]])
        self.slack = np.maximum(FEASIBLE, 4 * EPSILON * np.abs(self._limits))

    def excess(self, x: Floats) -> Floats:
        values = self._values(x)
        return np.asarray(np.append(values[self._capped], -values[self._floored]) - self._limits)

    def jacobian(self, x: Floats) -> Matrix:
        if callable(self._jac):
            rows = as_matrix(self._jac(x.copy()), (self._size, x.size), f"The jac of {self._name}")
        else:
            rows = self._differences.jacobian(x, self._values(x))
        return stacked([rows[self._capped], -rows[self._floored]])

    def _values(self, x: Floats) -> Floats:
        return as_vector(self._fun(x.copy()), self._size, self._name)


def read_constraints(given: Any, x0: Floats, box: Box) -> list[Constraint]:
    """Return the constraints in `given`: None, one constraint, or a sequence of them."""
    if given is None:
        return []
    listed = given if isinstance(given, list | tuple) else [given]
    return [Constraint(one, f"constraints[{i}]", x0, box) for i, one in enumerate(listed)]


def _parts(given: Any, name: str, n: int) -> tuple[Callable[[Floats], Any], Any, Any, Any]:
    """Return a constraint's function, Jacobian, lower limits and upper limits."""
    if isinstance(given, LinearConstraint):
        matrix = given.A if sparse.issparse(given.A) else np.asarray(given.A)
        if matrix.shape[1] != n:
            raise ValueError(f"{name} has {matrix.shape[1]} columns for {n} variables.")
        return matrix.dot, lambda x: matrix, given.lb, given.ub
    if isinstance(given, NonlinearConstraint):
        return given.fun, given.jac, given.lb, given.ub
    if isinstance(given, dict) and given.get("type") in ("eq", "ineq") and callable(given.get("fun")):
        args = given.get("args", ())
        jac = (lambda x: given["jac"](x, *args)) if callable(given.get("jac")) else None
        return lambda x: given["fun"](x, *args), jac, 0, 0 if given["type"] == "eq" else np.inf
    raise ValueError(
        f"{name} must be a LinearConstraint, a NonlinearConstraint, or a dict with a 'fun' and the 'type' "
        f"'eq' or 'ineq', not {given!r}."
    )
