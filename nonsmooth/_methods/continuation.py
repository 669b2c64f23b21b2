"""Minimax by smoothing: minimise a smooth stand-in for the maximum, ever closer to it (Algorithm 4)."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import optimize

from nonsmooth._arrays import Floats, length
from nonsmooth._derivatives import row_lengths
from nonsmooth._maxima import Maxima
from nonsmooth._metrics import DenseMetric, LimitedMetric, Metric, metric_for
from nonsmooth._objective import Objective
from nonsmooth._options import require_choice
from nonsmooth._quasi_newton import MAX_SHORTENINGS, quasi_newton_steps, shortened
from nonsmooth._restarts import ATTEMPTS, restarted
from nonsmooth._status import Status
from nonsmooth.smoothing import exponential_rows, hyperbolic_rows

Smoother = Callable[[Floats, float], tuple[Floats, Floats]]

PATIENCE = 100  # A stage also ends when this many steps gain next to nothing between them.
FULL_STEPS = 4  # So many in a row show that the metric has learnt a new tau.
DECREASE = 0.25  # The share of its first slope that the linearised pieces must keep up over a step.
THESIS_RATIO = 0.2
THESIS_TAUS = 10 * THESIS_RATIO ** np.arange(10)
SCIPY_SOLVERS = ("bfgs", "cg", "l-bfgs-b", "slsqp", "tnc")
OWN_SOLVERS: dict[str, Callable[[int], Metric]] = {
    "auto": metric_for,
    "bfgs": DenseMetric,
    "l-bfgs": lambda n: LimitedMetric(),
}
INNER_SOLVERS = (*OWN_SOLVERS, *(f"scipy-{name}" for name in SCIPY_SOLVERS))


class Smoothed:
    """The smoothed objective at a point of the box.

    The hyperbolic form has a level t beside x. It is set to its best value at each x, which takes a scalar
    equation and no evaluation.
    """

    def __init__(self, objective: Objective, smoother: Smoother, tau: float, x: Floats) -> None:
        self._point = objective.at(objective.box.project(x))
        self.x, self.value = self._point.x, self._point.value
        self._smoothed = partial(_smoothed_sum, objective.maxima, smoother, tau)
        self._weights = np.zeros(self._point.pieces.size)
        if self.value < math.inf:
            self.value, self._weights = self._smoothed(self._point.pieces)

    def safe_size(self, direction: Floats) -> float:
        """Return a step, 1 at most, that lowers the smoothed sum of the linearised pieces.

        They show the kinks ahead at no cost, where a line search would spend evaluations to find them.
        """
        changes, size = self._point.jacobian @ direction, 1.0
        slope = float(self._weights @ changes)
        for _ in range(MAX_SHORTENINGS):
            rise = self._smoothed(self._point.pieces + size * changes)[0] - self.value
            if rise < DECREASE * size * slope:
                return size
            size = shortened(size, slope, rise)
        return 1.0

    @cached_property
    def gradient(self) -> Floats:
        return self._point.weighted_gradient(self._weights)

    def is_balanced(self) -> bool:
        """Return whether the weighted gradients of the pieces all but cancel."""
        count = self._point.sample.pieces.size  # The penalty's slopes would excuse any gradient.
        slopes = row_lengths(self._point.jacobian)[:count]
        return length(self.gradient) <= 1e-4 * length(self._weights[:count] * slopes)


def _smoothed_sum(maxima: Maxima, smoother: Smoother, tau: float, pieces: Floats) -> tuple[float, Floats]:
    """Return the sum of the smoothed maxima, and its gradient with respect to the pieces."""
    total, weights = 0.0, np.zeros(pieces.size)
    for block in maxima.blocks:
        values, weights[block] = smoother(pieces[block], tau)
        total += float(values.sum())
    return total, weights


def hyperbolic(objective: Objective, *, tol: float = 1e-6, taus: Any = None, inner: str = "auto") -> Status:
    """Minimise `smoothing.hyperbolic_max` of the pieces for each tau in turn."""
    return _continuation(objective, hyperbolic_rows, tol, taus, inner)


def exponential(objective: Objective, *, tol: float = 1e-6, taus: Any = None, inner: str = "auto") -> Status:
    """Minimise `smoothing.exponential_max` of the pieces for each tau in turn."""
    return _continuation(objective, exponential_rows, tol, taus, inner)


def _continuation(objective: Objective, smoother: Smoother, tol: float, taus: Any, inner: str) -> Status:
    require_choice(INNER_SOLVERS, inner=inner)
    given = None if taus is None else _read_taus(taus)
    # The last of the user's own taus sets the accuracy that they want, so the run ends with it.
    open_ended = taus is None or isinstance(taus, str)

    def descend() -> None:
        if given is None or objective.restarts:
            first = 0.1 * max(objective.unit, 1e-3 * objective.start_slope)
            sequence = _falling_taus(objective, tol, [first], 0.1)
        else:
            sequence = _falling_taus(objective, tol, given, THESIS_RATIO) if open_ended else iter(given)
        _stages(objective, smoother, sequence, inner.lower())

    return restarted(objective, descend, tol, ATTEMPTS if open_ended else 1)


def _stages(objective: Objective, smoother: Smoother, taus: Iterator[float], inner: str) -> None:
    x = objective.best.x
    ends: list[tuple[float, Floats]] = []
    metric = OWN_SOLVERS.get(inner, metric_for)(objective.n)
    metric.reset(1 / objective.wall)
    for tau in taus:
        smoothed = partial(Smoothed, objective, smoother, tau)
        guesses = (x, _extrapolated(ends, tau)) if len(ends) >= 2 else (x,)
        point = min(map(smoothed, guesses), key=lambda guess: guess.value)
        if inner.startswith("scipy-"):
            point = _scipy_stage(objective, smoothed, point, inner.removeprefix("scipy-"))
        else:
            point = _bfgs_stage(objective, smoothed, point, metric, tau)
        x = point.x
        ends.append((tau, x))


def _extrapolated(ends: list[tuple[float, Floats]], tau: float) -> Floats:
    """Return where the last two minimisers point to, since they move nearly in proportion to tau."""
    (earlier_tau, earlier), (last_tau, last) = ends[-2:]
    if last_tau == earlier_tau:
        return last
    return last + (last - earlier) * (tau - last_tau) / (last_tau - earlier_tau)


def _falling_taus(objective: Objective, tol: float, first: Iterable[float], ratio: float) -> Iterator[float]:
    """Yield the first values, then ever smaller ones until the maxima's errors together are negligible."""
    for tau in first:
        yield tau
    # Tested after each stage, because what is negligible shrinks as f falls. The true maximum at a smoothed
    # minimiser is off by a small part of tau only.
    while tau * objective.maxima.count > 3 * objective.resolution(tol):
        tau *= ratio
        yield tau


def _read_taus(taus: Any) -> Floats:
    if isinstance(taus, str):
        require_choice(["thesis"], taus=taus)
        return THESIS_TAUS
    values = np.array(taus, dtype=float).ravel()
    if not (values.size and np.isfinite(values).all() and (values > 0).all()):
        raise ValueError(f"taus must be 'thesis' or one or more positive numbers, not {taus!r}.")
    return values


def _bfgs_stage(
    objective: Objective, smoothed: Callable[[Floats], Smoothed], point: Smoothed, metric: Metric, tau: float
) -> Smoothed:
    """Minimise with the metric that the last stage left, and with a fresh one whenever that fails."""
    fresh, full_steps = False, 0

    def first_size(point: Smoothed, direction: Floats) -> float:
        """Trust the metric when it has earned that, because `safe_size` costs a smoothing."""
        nonlocal full_steps
        size = point.safe_size(direction) if full_steps < FULL_STEPS else 1.0
        full_steps = full_steps + 1 if size == 1 else 0
        return size

    small = 0.1 * min(0.01 * objective.unit, tau)
    negligible = 1e-2 * tau * objective.maxima.count  # Beside the error that smoothing itself makes.
    while length(point.gradient) > small:
        start, values = point, deque([point.value], maxlen=PATIENCE)
        for point in quasi_newton_steps(smoothed, start, metric, objective.box, first_size):
            objective.run.count_iteration()
            if length(point.gradient) <= small:
                return point
            if point.gradient @ metric.times(point.gradient) <= negligible and point.is_balanced():
                return point
            values.append(point.value)
            if len(values) == PATIENCE and values[0] - point.value <= negligible:
                return point
        if fresh and start.value - point.value <= negligible:
            break
        metric.reset(1 / max(objective.unit, length(point.gradient)))
        fresh = True
    return point


def _scipy_stage(
    objective: Objective, smoothed: Callable[[Floats], Smoothed], start: Smoothed, solver: str
) -> Smoothed:
    box, lowest = objective.box, start
    bounded = bool(np.isfinite([box.lower, box.upper]).any())
    if bounded and solver in ("bfgs", "cg"):
        raise ValueError(f"The inner solver 'scipy-{solver}' cannot take bounds.")
    # SciPy's line searches give up at inf, but step back from a value well above the start's.
    too_high = lowest.value + 1e3 * objective.resolution(1)

    def value_and_gradient(x: Floats) -> tuple[float, Floats]:
        nonlocal lowest
        point = smoothed(x)
        if point.value == math.inf or not np.isfinite(point.gradient).all():
            return too_high, np.zeros_like(x)
        lowest = min(lowest, point, key=lambda candidate: candidate.value)
        return point.value, point.gradient

    optimize.minimize(
        value_and_gradient,
        start.x,
        jac=True,
        method=solver,
        bounds=optimize.Bounds(box.lower, box.upper) if bounded else None,
        tol=1e-7 * objective.unit if solver in ("bfgs", "cg") else 1e-13,
        callback=lambda _: objective.run.count_iteration(),
    )
    return lowest
