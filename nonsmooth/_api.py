"""The two verbs."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from nonsmooth._driver import Method, solve
from nonsmooth._function import Function
from nonsmooth._methods.auto import auto_minimax, auto_minimize
from nonsmooth._methods.bfgs import bfgs
from nonsmooth._methods.bundle import bundle
from nonsmooth._methods.continuation import exponential, hyperbolic
from nonsmooth._methods.cutting_plane import cutting_plane
from nonsmooth._methods.epigraph import epigraph
from nonsmooth._methods.hooke_jeeves import hooke_jeeves
from nonsmooth._methods.sqp import sqp
from nonsmooth._methods.ssm import ssm
from nonsmooth._methods.subgradient import subgradient
from nonsmooth._methods.variable_metric import limited_memory, variable_metric

MINIMAX_METHODS: dict[str, Method] = {
    "auto": auto_minimax,
    "sqp": sqp,
    "hyperbolic": hyperbolic,
    "exponential": exponential,
    "epigraph": epigraph,
}
MINIMIZE_METHODS: dict[str, Method] = {
    "auto": auto_minimize,
    "ssm": ssm,
    "bundle": bundle,
    "variable-metric": variable_metric,
    "limited-memory": limited_memory,
    "bfgs": bfgs,
    "cutting-plane": cutting_plane,
    "subgradient": subgradient,
    "hooke-jeeves": hooke_jeeves,
}


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: Callable[..., Any] | bool | str | None = None,
    method: str = "auto",
    *,
    args: Any = (),
    bounds: Any = None,
    constraints: Any = (),
    x_scale: ArrayLike | str | None = None,
    tol: float | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Find a local minimum of a function that need be neither smooth nor convex.

    Parameters
    ----------
    fun
        `fun(x, *args)` returns one number. A value that is not finite makes the method step back.
    x0
        The start, moved into the bounds if it lies outside.
    jac
        `jac(x, *args)` returns any one subgradient. True means that `fun` returns (value, subgradient).
        None or "2-point" asks for forward differences, and "3-point" for central ones.
    method
        "auto", "ssm", "bundle", "variable-metric", "limited-memory", "bfgs", "cutting-plane",
        "subgradient" or "hooke-jeeves".
    bounds, constraints
        In any form that `scipy.optimize.minimize` takes. `fun` is never called outside the bounds.
    x_scale
        The size of a typical change in each variable, as in `scipy.optimize.least_squares`, or "jac" to take
        it from the slopes at `x0`. It sets the first scaling only: the methods find a better one if need be.
    tol
        The relative change in f that counts as none; for "ssm", "subgradient" and "hooke-jeeves" also the
        shortest step, in scaled variables.
    maxfev, maxiter
        Limits on calls of `fun`, finite differences included, and on iterations. Either may be in `options`.
    callback
        Called after each iteration with the best point, as SciPy does. It may raise StopIteration.
    options
        The method's own settings, which the manual lists.

    Returns
    -------
    OptimizeResult
        The best point `x`, its value `fun` and its largest violation of a constraint `maxcv`; the counts
        `nfev`, `njev` and `nit`; and `status` (a `Status`), `success` and `message`.
    """
    function, limits = (
        Function(fun, jac, args, kinked=True),
        {"tol": tol, "maxfev": maxfev, "maxiter": maxiter},
    )
    return solve(
        function, x0, MINIMIZE_METHODS, method, bounds, constraints, callback, x_scale, limits, options
    )[0]


def minimax(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: Callable[..., Any] | bool | str | None = None,
    method: str = "auto",
    *,
    absolute: bool = False,
    groups: ArrayLike | None = None,
    args: Any = (),
    bounds: Any = None,
    constraints: Any = (),
    x_scale: ArrayLike | str | None = None,
    tol: float | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Find a local minimum of the largest of m smooth pieces. Other parameters are as for `minimize`.

    Parameters
    ----------
    fun
        `fun(x, *args)` returns the pieces, with shape (m,).
    jac
        `jac(x, *args)` returns their Jacobian, dense or sparse, with shape (m, n).
    method
        "auto", "sqp", "hyperbolic", "exponential" or "epigraph".
    absolute
        Take the pieces' absolute values, as in a Chebyshev fit.
    groups
        A label for each piece. The objective is then the sum, over the labels, of their largest pieces.

    Returns
    -------
    OptimizeResult
        As from `minimize`, and `pieces`: what `fun` returned at `x`. `fun` is the true, unsmoothed maximum.
    """
    function = Function(fun, jac, args, absolute=absolute, groups=groups)
    limits = {"tol": tol, "maxfev": maxfev, "maxiter": maxiter}
    result, pieces = solve(
        function, x0, MINIMAX_METHODS, method, bounds, constraints, callback, x_scale, limits, options
    )
    result.pieces = pieces
    return result
