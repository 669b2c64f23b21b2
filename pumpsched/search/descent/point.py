"""A descent's current point, and its options."""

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
class DescentOptions:
    """The settings of one descent."""

    weight: float
    """The penalty on a unit of violation, in cost scales."""
    radius: int
    grid: int
    steps: int
    openings: bool = False
    spare_starts: int = 0
    risky_starts: bool = False
    """Open runs even of pumps at whose start EPANET may not converge."""
    safety: float = tuning.SAFETY_MARGIN
    """How far inside each limit to aim."""
    tolerance: float = tuning.TOLERANCE
    """The gain that is not worth another step."""
    firmness: float = 1
    """How much more a violation weighs in choosing a step than in evaluating it."""
    must_be_feasible: bool = False
    """Go on while there is any violation to fix, however slight."""
    least_change: bool = False
    """Move only to remove violations. Short steps are well predicted, so few are needed."""
    enough: float = 0
    """The violation at which those moves stop."""
    cushion: float = 0
    """How much further to aim, as a share of what rounding one switch could do."""
    until: float = inf
    """The count of simulations at which to stop."""
    reserve: float = 0
    """Runs to leave in the budget, besides a verification."""
    to_beat: float = inf
    """Give up once this merit is out of reach."""
