"""The time and the simulations that a search may spend. All arithmetic on them is here."""

import time
from dataclasses import dataclass, replace
from enum import StrEnum
from math import ceil, floor, inf

_FEWEST_IN_A_SHARE = 60  # Simulations. A search with fewer would fail for no fault of the problem.
_DISTANT = 0.5  # Until this share of its time is gone, a deadline has no say in a counted search.
_ROUNDING = 1e-6  # Of a simulation. Snapshots count as fractions, whose sums are not exact.


class Stop(StrEnum):
    """Why a search ended. The values are stored in result.json."""

    TIME_LIMIT = "time limit"
    SIMULATION_LIMIT = "simulation limit"
    STALLED = "no further improvement"
    INTERRUPTED = "interrupted"
    WORKERS_LOST = "workers keep dying"
    NO_TIME = "no time to search"
    NOTHING_TO_SCHEDULE = "nothing to schedule"


@dataclass
class Account:
    """What the searches of one command have spent. Only the runner writes to it."""

    simulations: float = 0.0
    engine_seconds: float = 0.0
    task_seconds: float = 0.0
    aborted: Stop | None = None
    """Once this is set, no search starts."""

    @property
    def whole_simulations(self) -> int:
        return ceil(self.simulations - _ROUNDING)


@dataclass(frozen=True)
class Budget:
    """A deadline and a number of simulations, and the account against which they are read.

    A budget never changes. Its shares are new budgets on the same account, so whatever one search leaves
    unspent goes to the next.
    """

    account: Account
    started: float
    deadline: float
    """Both by `time.time()`, which other processes share."""
    simulations: float = inf
    counted_from: float = 0.0
    """The account's simulations when this budget started."""
    seconds_per_run: float = 0.0
    """The time of one run of today's controls, divided by the number of workers. 0 until it is known."""

    @property
    def seconds(self) -> float:
        return self.deadline - self.started

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.time()

    @property
    def spent(self) -> float:
        return self.account.simulations - self.counted_from

    @property
    def simulations_left(self) -> float:
        return self.simulations - self.spent

    @property
    def counted(self) -> bool:
        """Whether the count is to end before the clock. Only then can a search be repeated exactly."""
        return self.simulations < inf and self.simulations * self.seconds_per_run <= self.seconds

    @property
    def time_used(self) -> float:
        return (time.time() - self.started) / self.seconds if self.seconds > 0 else 1.0

    @property
    def count_used(self) -> float:
        return self.spent / self.simulations if self.simulations > 0 else 1.0

    @property
    def used(self) -> float:
        """The share that is gone. For a share of a budget, it includes what was spent before it."""
        if self.counted and self.time_used <= _DISTANT:
            return self.count_used
        return max(self.count_used, self.time_used)

    @property
    def nearer_limit(self) -> Stop:
        by_count = self.seconds_left > 0 and self.count_used >= self.time_used
        return Stop.SIMULATION_LIMIT if by_count else Stop.TIME_LIMIT

    def runs_left(self, length: float = 1.0) -> float:
        """How many runs fit, if each takes `length` times as long as today's: by the clock or the count."""
        seconds = length * self.seconds_per_run
        return min(self.simulations_left, self.seconds_left / seconds if seconds > 0 else inf)

    def share(self, fraction: float, fewest: float = _FEWEST_IN_A_SHARE) -> "Budget":
        """A fraction of what is left, but at least the `fewest` simulations, if so many are left."""
        deadline = min(self.deadline, time.time() + fraction * self.seconds_left)
        return replace(self, deadline=deadline).at_most(max(fraction * self.simulations_left, fewest))

    def at_most(self, simulations: float) -> "Budget":
        """With no more than so many simulations left."""
        return replace(self, simulations=min(self.simulations, self.spent + simulations))

    def holding_back(self, seconds: float) -> "Budget":
        return replace(self, deadline=self.deadline - seconds)

    def rest(self) -> "Budget":
        """What is left, as a budget of which nothing is used yet."""
        left = floor(self.simulations_left + _ROUNDING) if self.simulations < inf else inf
        return replace(self, started=time.time(), simulations=left, counted_from=self.account.simulations)
