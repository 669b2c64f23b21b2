"""The beam search's tuning constants. Weights are in cost scales."""

from typing import NamedTuple

# The budget
FIRST_BEAMS = 2  # So many come before any descent.
RUNS_TO_BEGIN = 6
RUNS_FOR_A_ROUND = 30  # For each zone. With fewer left, a descent is the better use of them.
BEAMS_PER_PREDICTED = 4  # Of so many searches in discrete time, one goes by the table alone.
RUNS_TO_BE_EXACT, EXACT_SHARE = 100, 0.8  # A state that is run in EPANET costs one simulation in all.
RUNS_FOR_AN_EXACT_START = 150  # With fewer, too few would be left for the descents that must follow.
WIDTHS, DISCRETE_TIME_WIDTHS = (
    (60, 300),
    (300, 900),
)  # The first and the greatest.
WIDTH_GROWTH = 1.15

# Relax-and-fix
LEAST_INFLUENCE = 0.1  # A fill. A tank that some zones change by less over the horizon is not followed.
OWN_SHARE = 0.5  # Nor is one that they change by less than this share of what later zones can.

# Which tanks may fill
OVERSHOOT = 0.1  # A fill.
GAIN_BY_FILLING = 0.03  # In the linear program, which overstates it.
TOGGLE_CHANCE = 0.2  # For each tank.


class Ranges(NamedTuple):
    """No one value suits every network, so each search draws its options from these. See `BeamOptions`."""

    weight: tuple[float, float]
    start_price: tuple[float, float] = (2e-4, 1.5e-3)
    start_penalty: tuple[float, float] = (0.002, 0.2)
    cell: tuple[float, float] = (0.04, 0.12)
    trust: tuple[float, float] = (0.45, 1.35)
    crowding: tuple[float, float] = (3e-4, 1e-2)


# Ranking states
FOR_A_START = Ranges((0.4, 2.0))  # Its weight is of the descent's, which will remove what violation is left.
FOR_AN_EXACT_START = Ranges((0.8, 4.0), crowding=(1.5e-3, 5e-2))
FOR_AN_ANSWER = Ranges((10, 10))  # No descent follows, so the table's limits must hold.
# EPANET drops what really violates a limit, so a mere prediction counts for little.
FOR_AN_EXACT_ANSWER = Ranges((0.15, 0.6), (5e-4, 1e-2), (0.002, 0.05), (0.07, 0.25), (0.4, 2), (0.005, 0.06))
FOR_A_SAMPLED_ANSWER = FOR_AN_EXACT_ANSWER._replace(weight=(0.25, 0.7), crowding=(0.002, 0.015))
RISKY_START = 0.05  # For one at which EPANET may not converge.
CANDIDATES_PER_STATE = 6  # Only the best so many are compared for likeness.
PROTECTED_SHARE = 0.3  # Of the width.
EXACT_END_WEIGHT = 1e6  # Where EPANET has run the stages, any violation at the end outweighs cost.

# Finalists
FINALISTS = 25  # Bounds the schedules that are simulated in search of a feasible one.
NEAR_MISS = 0.01  # The finalists are much alike, so after a greater violation the table needs correcting.

# The cost to go
GRID_POINTS = 33
MOST_WEIGHT_AHEAD = 3.0  # It only approximates, so a violation that it foresees is priced, not barred.

# The cost to go on samples
MOST_SAMPLED_CHOICES = 8  # At each stage. The work grows with their square.
SAMPLED_MOVES = 1200  # At each stage: samples times choices.
NEIGHBOURS = 2  # A state counts as the best of so many samples, since the nearest may just miss a limit.
TOTAL_FILL_WEIGHT = 8.0  # In a distance. Water soon moves between tanks, but an error in its total stays.
SLIGHT_PENALTY = 1e-4  # Samples are taken only from states with no more.
MOST_COUNTED_STARTS = 12  # More left than this are as good as no limit.
