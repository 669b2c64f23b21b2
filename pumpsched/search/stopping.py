"""Stopping rules: reasons to end a search before its budget or its method does."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from pumpsched.problem.evaluator import Score
from pumpsched.search.task import Candidate

_NEAR_THE_BOUND = 0.01  # Of the cost.


@dataclass(frozen=True)
class Status:
    """Where a search stands."""

    best: Candidate | None
    used: float
    """The share of its budget."""
    lp_objective: float | None = None
    """A first, rough idea of the least cost. It is infinite if the limits seem out of reach."""


StoppingRule = Callable[[Status], bool]


def never(status: Status) -> bool:
    return False


@dataclass(frozen=True)
class WhenUsed:
    share: float

    def __call__(self, status: Status) -> bool:
        return status.used > self.share


@dataclass(frozen=True)
class WhenFeasible:
    cost_at_most: float = inf
    least_used: float = 0.0

    def accepts(self, best: Candidate | None) -> bool:
        return best is not None and best.score.feasible and best.score.cost <= self.cost_at_most

    def __call__(self, status: Status) -> bool:
        return self.accepts(status.best) and status.used >= self.least_used


@dataclass(frozen=True)
class WhenNearTheBound:
    """Today's controls, or the best schedule, are feasible and cost about what the linear program does."""

    today: Score

    def __call__(self, status: Status) -> bool:
        best, bound = min(self.today, status.best.score) if status.best else self.today, status.lp_objective
        return best.feasible and bound is not None and abs(best.cost - bound) <= _NEAR_THE_BOUND * abs(bound)
