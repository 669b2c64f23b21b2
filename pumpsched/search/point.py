"""Where a descent stands, and how it is to go on."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

from pumpsched.problem.bench import Trial
from pumpsched.problem.gauge import View
from pumpsched.schedule import Schedule
from pumpsched.study.brief import Case

TOLERANCE = 3e-5
"""The gain, in cost scales, that is not worth a step."""


@dataclass(frozen=True)
class Point:
    """A schedule, tried in the cases that the search is watching."""

    schedule: Schedule
    view: View
    cases: tuple[Case, ...]
    trials: tuple[Trial, ...]
    cost: float
    """With several scenarios, the worst is smoothed."""
    exact_cost: float
    shares: tuple[float, ...]
    """Of each case in the cost."""

    @cached_property
    def miss(self) -> float:
        return sum(trial.miss for trial in self.trials)


@dataclass(frozen=True)
class Pace:
    """How one descent goes about it."""

    weight: float
    """Of a unit of miss, in cost scales."""
    radius: int
    grid: int
    steps: int
    openings: bool = False
    spare_starts: int = 0
    safety: float = 1e-5
    """How far inside each limit to aim."""
    firmness: float = 1
    """How much more a miss weighs in choosing a step than in judging it."""
    must_land: bool = False
    """Go on while there is any miss to mend, however slight."""
    cushion: float = 0
    """How much further to aim, as a share of what rounding one switch could do."""
    until: float = inf
    """The count of simulations at which to stop."""
    reserve: float = 0
    """Runs to leave in the budget, besides a proof."""
    to_beat: float = inf
    """Give up once this merit is out of sight."""
