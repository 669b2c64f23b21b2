"""Checks what the user gave, runs one method to its end, and builds the result."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from nonsmooth._arrays import Floats
from nonsmooth._box import Box
from nonsmooth._constraints import read_constraints
from nonsmooth._function import Function
from nonsmooth._options import require_positive
from nonsmooth._penalty import minimise_with_penalties
from nonsmooth._run import Run
from nonsmooth._scaling import read_x_scale
from nonsmooth._status import MESSAGES, Status, Stop

Method = Callable[..., Status]  # Takes an Objective, then `tol` and its own options by keyword.


def solve(
    function: Function,
    x0: ArrayLike,
    methods: Mapping[str, Method],
    name: str,
    bounds: Any,
    constraints: Any,
    callback: Callable[..., Any] | None,
    x_scale: Any,
    limits: Mapping[str, float | None],
    options: Mapping[str, Any] | None,
) -> tuple[OptimizeResult, Floats]:
    """Return the result, and the values of the user's function at its x."""
    if not isinstance(name, str) or name.lower() not in methods:
        raise ValueError(f"Unknown method {name!r}; choose one of {', '.join(methods)}.")
    method = methods[name.lower()]
    settings = {key: value for key, value in [*limits.items(), *(options or {}).items()] if value is not None}
    require_positive(**{key: settings[key] for key in limits if key in settings}, finite=False)
    start = _read_start(x0)
    box = Box.read(bounds, start.size)
    start = box.project(start)
    maxfev = settings.pop("maxfev", max(20_000, 100 * start.size) * (5 if function.scheme else 1))
    maxiter, disp = settings.pop("maxiter", math.inf), settings.pop("disp", False)
    x_scale = read_x_scale(settings.pop("x_scale", x_scale), start.size)
    _check_options(name, method, settings)

    rows = read_constraints(constraints, start, box)
    run = Run(function, start, box, rows, maxfev=maxfev, maxiter=maxiter, callback=callback)
    try:
        with np.errstate(all="ignore"):  # Far trial points overflow; the methods test for that.
            status = minimise_with_penalties(run, lambda objective: method(objective, **settings), x_scale)
    except Stop as stop:
        status = stop.status
    result = run.progress()
    result.update(status=status, success=status == Status.CONVERGED, message=MESSAGES[status])
    if disp:
        print(f"{result.message} f = {result.fun:.10g} after {result.nfev} evaluations.")
    return result, run.best.pieces[: function.size]


def _read_start(x0: ArrayLike) -> Floats:
    try:
        start = np.array(x0, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise ValueError(f"x0 must be a vector of numbers, not {x0!r}.") from error
    if start.ndim != 1 or start.size == 0:
        raise ValueError(f"x0 must be a vector of one or more numbers; it has shape {start.shape}.")
    if not np.isfinite(start).all():
        raise ValueError(f"x0 is not finite: {start}.")
    return start


def _check_options(name: str, method: Method, options: Mapping[str, Any]) -> None:
    known = [p.name for p in inspect.signature(method).parameters.values() if p.kind is p.KEYWORD_ONLY]
    for option in options:
        if option not in known:
            raise ValueError(f"Method {name!r} has no option {option!r}; it has {', '.join(known)}.")
