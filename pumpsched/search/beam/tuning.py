"""The beam search's tuning constants. Times are in seconds, and weights are in cost scales."""

from pumpsched._util.clock import HOUR

SHORTEST_STAGE = HOUR // 2  # Shorter ones would be too many. A descent then refines the times.

# The budget
SPARE_SIMULATIONS = 100  # For a table, and to verify finalists.
RUNS_TO_BEGIN = 6
RUNS_FOR_A_ROUND = 30  # For each zone. With fewer left, a descent is the better use of them.
ROUNDS = 2
WIDTHS, STAGED_WIDTHS = (60, 300), (200, 2000)  # The first and the greatest. A mere start needs less care.
WIDTH_GROWTH = 1.15

# Relax-and-fix
LEAST_INFLUENCE = 0.1  # A fill. A tank that some zones change by less over the horizon is not followed.
OWN_SHARE = 0.5  # Nor is one that they change by less than this share of what later zones can.
USUALLY_TOGETHER, MOST_TOGETHER = 16, 128  # The choices at each stage of one beam.
MOST_EXACT_CHOICES = 16  # With more, the states that EPANET can run are too few.
OVERSHOOT = 0.1  # A fill.
TOGGLE_GUARD_CHANCE = 0.2

# Ranking states. No one value suits every network, so each search draws its own from these ranges.
WEIGHTS = (0.4, 2.0)  # Of the descent's, which will remove what violation is left.
START_PRICES = (2e-4, 1.5e-3)
CELLS = (0.04, 0.12)
TRUST = (0.5, 1.2)
CROWDING = (3e-4, 1e-2)
RISKY_START = 0.05  # For one at which EPANET may not converge.
STAGED_WEIGHT = 10.0
CANDIDATES_PER_STATE = 6  # Only the best so many are compared for likeness.
EXACT_END_WEIGHT = 1e6  # Where EPANET has run the stages, any violation at the end outweighs cost.

# Finalists
FINALISTS = 40  # Bounds the schedules that are simulated in search of a feasible one.
NEAR_MISS = 0.01  # The finalists are much alike, so after a greater violation the table needs correcting.
NEGLIGIBLE_VIOLATION = 3e-4  # One this small may only be of the search's own clearance, not of a limit.

# The cost to go
GRID_POINTS = 33
MOST_WEIGHT_AHEAD = 3.0  # It only approximates, so a violation that it foresees is priced, not barred.
