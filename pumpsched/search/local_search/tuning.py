"""The iterated local search's tuning constants. Times are in seconds, and merits are in cost scales."""

from pumpsched._util.clock import HOUR, MINUTE

# The budget of an iteration, in schedules tried
AMPLE_RUNS = 50  # With fewer left, an iteration is rough.
RUNS_PER_LINK = 3  # Likewise, with fewer for each link.
RUNS_TO_DESCEND = 5  # With fewer, beside the reserve for a repair, no descent is begun.

# Descents
COARSE_GRID = 15 * MINUTE  # Up to this resolution it is quicker to move freely and round at the end.
FIRST_RADIUS = HOUR  # A new plan may be far from its local optimum.
MOST_STEPS = 40  # Keeps one slow descent from using the whole iteration.
LARGEST_WEIGHT = 200.0  # A violation that remains at this weight is taken to be beyond a descent.
FAILED_REPAIR_PENALTY = 0.02  # Ranks a plan lower if its repair failed, without discarding it.

# Perturbations
SPECIAL_CHANCE = 0.25  # Of each change to the working set, where it applies.
NEARLY_FULL = 0.01  # Of a tank's range. Further from the top, a guard changes nothing.
PEAK_CAP_SHARE = (0.5, 0.97)  # From a trim to a halving, since the next lower peak is not known.
MOST_ATTEMPTS = 20  # The switching rules may undo a change, and may allow none at all.
NEW_SPELL_LENGTH = (10 * MINUTE, 2 * HOUR)  # Short, since a descent can extend it.
