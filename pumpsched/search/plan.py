"""What the tasks of the default search hand on to each other."""

from dataclasses import dataclass
from math import inf

from pumpsched.decisions.schedule import Schedule
from pumpsched.search.constraint_vector import WorkingSet
from pumpsched.search.sensitivity.interactions import Interactions

_GROSS_VIOLATION = 0.03  # A descent removes a greater one for much less than its penalty.


@dataclass(frozen=True)
class Initialization:
    """What the first look at a problem has shown."""

    interactions: Interactions
    scale: float
    """The *cost scale*: the size of an ordinary bill. Merits and tolerances are in this unit."""
    working_set: WorkingSet
    weight: float
    """The penalty on a unit of violation: a few times what the water to make it up would cost."""
    spare_simulations: int
    """What a task asks for beyond its main work: enough to repair a schedule and verify it in every case."""

    def merit_estimate(self, cost: float, violation: float) -> float:
        """The merit that a descent may be expected to reach from such a start."""
        return cost / self.scale + self.weight * min(violation, _GROSS_VIOLATION)


@dataclass(frozen=True)
class Plan:
    """A schedule worth working on, with the working set and the penalty weight found for it."""

    schedule: Schedule
    working_set: WorkingSet
    weight: float
    """The penalty on a unit of violation, in cost scales."""
    merit: float = inf
    """Cost plus penalty, in cost scales. After a repair, it is the cost of the repaired schedule."""
    repaired_from: float = inf
    """The merit from which a repair was last tried."""
    converged: bool = False
    """Another descent would gain nothing, unless the schedule is perturbed first."""
