"""The beam search's tuning constants. Times are in seconds, and weights are in cost scales."""

from pumpsched._util.clock import HOUR

SHORTEST_STAGE = HOUR // 2  # Shorter ones would be too many. A descent then refines the times.
FINALISTS = 40  # Bounds the schedules that are simulated in search of a feasible one.

# Relax-and-fix
LEAST_INFLUENCE = 0.1  # A fill. A tank that some zones change by less over the horizon is not followed.
OWN_SHARE = 0.5  # Nor is one that they change by less than this share of what later zones can.

# Ranking states
CANDIDATES_PER_STATE = 6  # Only the best so many are compared for likeness.
EXACT_END_WEIGHT = 1e6  # Where EPANET has run the stages, any violation at the end outweighs cost.

# The cost to go
GRID_POINTS = 33
MOST_WEIGHT_AHEAD = 3.0  # It only approximates, so a violation that it foresees is priced, not barred.
