"""Runs a method until its end is shown to be stationary, in better scaled variables each time it is not."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from nonsmooth._arrays import Matrix
from nonsmooth._derivatives import stacked
from nonsmooth._metrics import LARGEST_DENSE
from nonsmooth._model_step import SubproblemFailed
from nonsmooth._objective import Objective
from nonsmooth._stationarity import is_stationary, leaves_no_room
from nonsmooth._status import Status

# A method's `tol` bounds what one step gains, and the gap to the minimum is that of many steps. The cap keeps
# the gap of the methods with a loose default `tol` well below 1e-4.
LENIENCE, WIDEST_GAP = 100.0, 1e-5
ZERO = 1e-8  # The share of its fall below which f counts as 0, unless `tol` is smaller still.
ATTEMPTS = 12  # Beyond these a method is only crawling, and "auto" does better to try its next one.
ALLOWANCE = 100  # Times n + 5: evaluations beyond which a poor scaling is the likely cause.
# How much each attempt may add to the condition number of the scaling. Early slopes come from few directions,
# and would make a poor guide to long steps along the others.
CONDITION = 1e4


class AttemptOver(Exception):
    """Ends a method from wherever it stands."""


class _StoppingRule:
    """Ends an attempt that has used up its evaluations, or whose cuts already show that it has arrived."""

    def __init__(self, objective: Objective, gap: float, allowance: float) -> None:
        self._objective, self._left = objective, allowance
        # A tenth of the gap leaves the test a margin, but differences are too coarse to show so little.
        self._gap = gap if objective.run.function.scheme else gap / 10
        self._mark, self._idle, self._wait = objective.best.value, 0, 3.0

    def __call__(self) -> None:
        objective = self._objective
        self._left, self._idle = self._left - 1, self._idle + 1
        if self._left < 0:
            raise AttemptOver
        if self._mark - objective.best.value > objective.resolution(self._gap):
            self._mark, self._idle = objective.best.value, 0
        elif self._idle >= self._wait and objective.n <= LARGEST_DENSE:
            if leaves_no_room(objective, self._gap):
                raise AttemptOver
            # Each look costs a factorisation, so they grow rarer.
            self._idle, self._wait = 0, 1.3 * self._wait


def restarted(
    objective: Objective,
    descend: Callable[[], object],
    tol: float,
    attempts: int = ATTEMPTS,
    *,
    allowance: int = ALLOWANCE,
    condition: float = CONDITION,
) -> Status:
    """Call `descend` until the best point passes the test of stationarity, or attempts stop gaining."""
    gap = min(LENIENCE * tol, max(WIDEST_GAP, tol))
    objective.zero = min(tol, ZERO)
    idle, patience = 0, 2 if objective.n <= LARGEST_DENSE else 1
    for attempt in range(1, attempts + 1):
        before = objective.best.value
        if attempts > 1:  # A single attempt follows the user's own plan to its end.
            objective.before_evaluation = _StoppingRule(
                objective, gap, attempt * allowance * (objective.n + 5)
            )
        with suppress(AttemptOver, SubproblemFailed):
            descend()
        reached = objective.best.value
        if is_stationary(objective, gap):
            return Status.CONVERGED
        best = objective.best
        idle = idle + 1 if before - best.value <= objective.resolution(gap) else 0
        unit = max(objective.resolution(1), reached - best.value)
        scaling = objective.scaling.refitted(
            best.sample.x, _typical_gradients(objective, unit), unit, min(condition**attempt, 1e10)
        )
        objective.rescale(scaling, best.sample)
        objective.restarts += 1
        if idle == patience:
            break
    return Status.STALLED


def _typical_gradients(objective: Objective, unit: float) -> Matrix:
    """Return rows whose product with a step is about as long as the change in f, if that is near `unit`.

    A cut or a piece that lies far below f comes into play only after a long step, and counts for less.
    """
    best, maxima, blocks = objective.best, objective.maxima, [np.zeros((1, objective.n))]
    if objective.history.cuts:
        points, values, gradients, _ = map(np.array, zip(*objective.history.cuts, strict=True))
        errors = best.value - values - np.einsum("ij,ij->i", gradients, best.sample.x - points)
        weights = unit / (unit + np.abs(errors))
        blocks.append(gradients * (weights / max(1, float(np.linalg.norm(weights))))[:, None])
    if not objective.run.function.kinked and best.usable:
        weights = unit / (unit + maxima.tops(best.pieces)[maxima.group_of] - best.pieces)
        weights /= np.sqrt(np.bincount(maxima.group_of, weights**2))[maxima.group_of]
        blocks.append(best.user_jacobian * weights[:, None])
    return stacked(blocks)
