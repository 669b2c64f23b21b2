"""The books of one run, kept once for all methods: counts, limits, the best point and the callback."""

import inspect
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from nonsmooth._arrays import Floats, Matrix
from nonsmooth._box import Box
from nonsmooth._constraints import Constraint
from nonsmooth._derivatives import stacked
from nonsmooth._differences import Differences, Stencil
from nonsmooth._function import Function
from nonsmooth._status import Status, Stop

ENDLESS_FALL = 1e20  # Times 1 + |f(x0)|.
ENDLESS_DISTANCE = 1e12  # Times 1 + the largest |x0[i]|, or the length given to `widen_horizon`.


class Sample:
    """The user's functions at one point of the box. Derivatives are computed when first asked for."""

    def __init__(self, run: "Run", x: Floats, pieces: Floats, jacobian: Matrix | None) -> None:
        self._run, self.x, self.pieces, self._jacobian = run, x, pieces, jacobian
        self.value = run.maxima.total(pieces) if np.isfinite(pieces).all() else math.inf
        self.stencil: Stencil | None = None

    @property
    def jacobian(self) -> Matrix:
        if self._jacobian is None:
            self._jacobian = self._run.differentiate(self)
        return self._jacobian

    @cached_property
    def excess(self) -> Floats:
        return np.concatenate([np.empty(0), *(c.excess(self.x) for c in self._run.constraints)])

    @cached_property
    def excess_jacobian(self) -> Matrix:
        return stacked([constraint.jacobian(self.x) for constraint in self._run.constraints])

    @cached_property
    def violation(self) -> float:
        return float(self.excess.max(initial=0)) if np.isfinite(self.excess).all() else math.inf

    @property
    def feasible(self) -> bool:
        return self.violation < math.inf and bool((self.excess <= self._run.slack).all())

    def beats(self, other: "Sample") -> bool:
        """Rank by violation until a feasible point is known, and by value from then on."""
        if other.feasible:
            return self.value < other.value and self.feasible
        return self.value < math.inf and self.violation < other.violation


class Run:
    """The only caller of the user's function. It raises `Stop` when a limit is reached."""

    def __init__(
        self,
        function: Function,
        x0: Floats,
        box: Box,
        constraints: list[Constraint],
        *,
        maxfev: float,
        maxiter: float,
        callback: Callable[..., Any] | None,
    ) -> None:
        self.function, self.box, self.constraints = function, box, constraints
        self.slack = np.concatenate([np.empty(0), *(constraint.slack for constraint in constraints)])
        self._maxfev, self._maxiter = maxfev, maxiter
        self._notify = None if callback is None else _taking_a_result(callback)
        self._differences = Differences(
            lambda x: self.sample(x).pieces, box, function.scheme or "", kinked=function.kinked
        )
        self.nfev = self.njev = self.nit = 0
        pieces, jacobian = self._evaluate(x0)
        self.maxima = function.maxima()
        self.start = self.best = Sample(self, x0, pieces, jacobian)
        if self.start.value == math.inf:
            raise ValueError(f"fun is not finite at x0: {pieces[: function.size]}.")
        self._floor = -ENDLESS_FALL * (1 + abs(self.start.value))
        self._horizon = np.full(x0.size, ENDLESS_DISTANCE * (1 + np.abs(x0).max()))

    def sample(self, x: Floats) -> Sample:
        sample = Sample(self, x, *self._evaluate(x))
        if sample.beats(self.best):
            self.best = sample
            if sample.feasible and self.is_endless(sample):
                raise Stop(Status.UNBOUNDED)
        return sample

    def is_endless(self, sample: Sample) -> bool:
        """Return whether a point lies so low or so far out that the problem must be taken for unbounded."""
        free = np.isinf(np.where(sample.x > 0, self.box.upper, self.box.lower))
        return sample.value < self._floor or bool((np.abs(sample.x) > self._horizon)[free].any())

    def widen_horizon(self, lengths: Floats) -> None:
        """Allow for variables whose ordinary lengths are these, which a start at 0 does not show."""
        self._horizon = np.maximum(self._horizon, ENDLESS_DISTANCE * lengths)

    def differentiate(self, at: Sample) -> Matrix:
        function = self.function
        if function.scheme is None:
            self.njev += 1
            return function.differentiate(at.x)
        if not function.kinked:
            return self._differences.jacobian(at.x, at.pieces)
        at.stencil = self._differences.stencil(at.x, at.pieces)
        return at.stencil.gradient[None]

    def count_iteration(self) -> None:
        self.nit += 1
        if self._notify is not None:
            try:
                self._notify(self.progress())
            except StopIteration:
                raise Stop(Status.STOPPED) from None
        if self.nit >= self._maxiter:
            raise Stop(Status.MAX_ITERATIONS)

    def progress(self) -> OptimizeResult:
        """Return the best point so far and what it has cost."""
        best, counts = self.best, {"nfev": self.nfev, "njev": self.njev, "nit": self.nit}
        return OptimizeResult(x=best.x.copy(), fun=best.value, maxcv=best.violation, **counts)

    def _evaluate(self, x: Floats) -> tuple[Floats, Matrix | None]:
        if self.nfev >= self._maxfev:
            raise Stop(Status.MAX_EVALUATIONS)
        pieces, jacobian = self.function.evaluate(x)
        self.nfev += 1
        self.njev += jacobian is not None
        return pieces, jacobian


def _taking_a_result(callback: Callable[..., Any]) -> Callable[[OptimizeResult], Any]:
    """Follow SciPy: a sole parameter named `intermediate_result` gets the result, and any other gets x."""
    if not callable(callback):
        raise ValueError(f"callback must be callable, not {callback!r}.")
    try:
        parameters = set(inspect.signature(callback).parameters)
    except ValueError:  # Some built-in functions have no signature.
        parameters = set()
    if parameters == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)
