"""Tells a method when its iterations have stopped paying."""

import math

from nonsmooth._objective import Objective


class Progress:
    """Allows `limit` iterations, or fewer if `patience` in a row gain a negligible amount between them."""

    def __init__(self, objective: Objective, tol: float, *, patience: int, limit: float = math.inf) -> None:
        self._objective, self._tol, self._patience, self._left = objective, tol, patience, limit
        self._mark, self._idle = objective.best.value, 0

    def continues(self) -> bool:
        """Return whether to make another iteration, and count it."""
        best = self._objective.best.value
        if self._mark - best > self._objective.resolution(self._tol):
            self._mark, self._idle = best, 0
        self._idle, self._left = self._idle + 1, self._left - 1
        return self._idle <= self._patience and self._left >= 0
