"""A descent's current point, and its settings."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

from pumpsched.decisions.schedule import Schedule
from pumpsched.search.constraint_vector import WorkingSet
from pumpsched.search.context import Trial
from pumpsched.search.descent import tuning
from pumpsched.study.specification import Case


@dataclass(frozen=True)
class Point:
    """A schedule, simulated in the cases that the search is watching."""

    schedule: Schedule
    working_set: WorkingSet
    trials: tuple[Trial, ...]
    cost: float
    """With several scenarios, the worst is smoothed."""
    exact_cost: float
    shares: tuple[float, ...]
    """Each case's weight in the cost."""

    @property
    def cases(self) -> tuple[Case, ...]:
        return self.working_set.cases

    @cached_property
    def violation(self) -> float:
        return sum(trial.violation for trial in self.trials)


@dataclass(frozen=True)
class Precision:
    """How closely descents approach the optimum. A rough one gives up a little cost to be feasible soon."""

    tolerance: float
    """The gain that is not worth another step."""
    step_safety: float
    """How far inside each limit a step aims, as a share of its scale, since the linear model is not exact."""
    safety_distance: float
    """Likewise, how far inside a schedule must stay until it is repaired."""
    clearance: float
    """The least share of a tank's range to keep clear at either end, if a one-minute step is checked."""
    snapshots_per_hour: int
    """For the slopes. With more tanks and links than this, several hours share theirs."""
    repair_reserve: int
    """Schedules to leave in the budget for a repair."""
    least_change: bool
    """A repair only removes violations, and does not also lower the cost."""


FINE = Precision(
    tolerance=tuning.TOLERANCE,
    step_safety=1e-5,
    safety_distance=0.0,
    clearance=0.0,
    snapshots_per_hour=32,
    repair_reserve=14,
    least_change=False,
)
ROUGH = Precision(
    tolerance=1e-3,
    step_safety=1e-4,
    safety_distance=6e-4,  # A few times the error of a short step, in the level of each of many tanks.
    clearance=0.005,  # It spares a repair at the one-minute step, which is slow.
    snapshots_per_hour=8,
    repair_reserve=5,
    least_change=True,
)


@dataclass(frozen=True)
class DescentOptions:
    """The settings of one descent."""

    weight: float
    """The penalty on a unit of violation, in cost scales."""
    radius: int
    grid: int
    steps: int
    openings: bool = False
    risky_starts: bool = False
    """Open runs even of pumps at whose start EPANET may not converge."""
    safety: float = FINE.step_safety
    """How far inside each limit to aim."""
    tolerance: float = tuning.TOLERANCE
    """The gain that is not worth another step."""
    must_be_feasible: bool = False
    """Go on while there is any violation to fix, however slight."""
    least_change: bool = False
    """Move only to remove violations. Short steps are well predicted, so few are needed."""
    back_off: float = 0
    """How much further to aim, as a share of what rounding one switch could do."""
    until: float = inf
    """The count of simulations at which to stop."""
    reserve: float = 0
    """Schedules to leave in the budget, besides a verification."""
