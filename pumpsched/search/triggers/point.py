"""A set of triggers that the search has tried."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pumpsched.problem.evaluator import Score
from pumpsched.search.triggers.encoding import Broken, Point
from pumpsched.search.triggers.levels_seen import LevelsSeen
from pumpsched.search.triggers.mass_balance import TankWeek
from pumpsched.study.specification import Case


@dataclass(frozen=True, eq=False)
class TriggerPoint:
    value: Point
    score: Score
    costs: tuple[float, ...]
    """The net cost of a horizon, as it stood after each that was priced. These and the next two are shares
    of today's cost."""
    drawbacks: float
    """For an awkward table, and for limits that break in weeks that are only priced."""
    penalty: float
    """For limits that break where they must hold."""
    broken: Broken
    failing: tuple[Case, ...]
    seen: LevelsSeen
    whole: bool = True
    """It was run to the end of every week."""
    tank_weeks: Mapping[str, Mapping[Case, TankWeek]] = field(default_factory=dict)
    """For each tank, if every run reached its end."""

    def merit(self, weight: float) -> float:
        """The lesser is the better."""
        return self.costs[-1] + self.drawbacks + weight * self.penalty
