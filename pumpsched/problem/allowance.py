"""What one task or replay may spend, and its count of simulations."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import inf

from pumpsched.hydraulics.simulator import OutOfTime


class OutOfBudget(Exception):
    """The next simulation would pass the limit on their number, or the deadline has passed."""


@dataclass
class Allowance:
    """A whole run counts as one simulation, and a snapshot or part of a run as its share of one."""

    most: float = inf
    deadline: float = inf
    """By `time.time()`, which other processes share."""
    spent: float = 0.0
    work: float = 0.0
    """Like `spent`, but a run at a finer step counts for the longer time that it takes."""
    engine_seconds: float = 0.0

    def require(self, simulations: float) -> None:
        if self.spent + simulations > self.most or time.time() > self.deadline:
            raise OutOfBudget

    @contextmanager
    def spending(self, simulations: float, weight: float = 1.0) -> Iterator[None]:
        self.require(simulations)
        self.spent += simulations
        self.work += simulations * weight
        started = time.perf_counter()
        try:
            yield
        except OutOfTime as error:
            raise OutOfBudget from error
        finally:
            self.engine_seconds += time.perf_counter() - started
