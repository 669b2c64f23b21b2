"""The beam search's tuning constants. Times are in seconds, and weights are in cost scales."""

from pumpsched._util.clock import HOUR

# Stages
MOST_CHOICES = 16  # Every combination of links is run at every stage, so there must be few.
SHORTEST_STAGE = HOUR // 2  # A finer resolution would make too many stages.
USUAL_STAGE = HOUR  # Used in place of such a resolution. A descent then refines the times.

# The budget
SPARE_SIMULATIONS = 100  # Asked for beyond the beam, to verify the finalists.
RESERVED_VERIFICATIONS = 4  # Kept in the budget, since the first finalists may fail at a finer step.
RUNS_PER_WIDTH = 1.7  # One run for the beam and half for the cost-to-go, with some to spare.
NARROWEST = 20  # A narrower beam keeps too few states to be worth its runs.
FINALISTS = 12  # Bounds the schedules that are verified in search of a feasible one.

# Ranking states
CROWDING_PENALTY = 5e-4  # Added for each better state of the same kind, to keep the beam diverse.
END_WEIGHT_OF_ANSWER = 1e6  # Where the result is final, any violation at the end outweighs cost.
END_WEIGHT_OF_START = 5  # Where a descent follows, it can make up a small shortfall.

# The cost-to-go
FEWEST_SAMPLES = 4  # At each stage, so that even a narrow beam tells full tanks from empty ones.
MOST_COUNTED_STARTS = 12  # Bounds the table. With more starts left, the limit is ignored.
NEIGHBOURS = 2  # A state takes the best of this many samples, so that one poor sample does not drop it.
TOTAL_VOLUME_WEIGHT = 8.0  # In distances: water soon moves between tanks, but an error in its total stays.
VIOLATION_WEIGHT = 3.0  # A sample only stands for the states near it, so a violation is priced, not barred.
