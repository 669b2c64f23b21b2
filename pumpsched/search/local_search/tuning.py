"""The iterated local search's tuning constants. Times are in seconds, and merits are in cost scales."""

from pumpsched._util.clock import DAY, HOUR, MINUTE
from pumpsched.search.descent.tuning import HURRIED_REPAIR_RUNS, REPAIR_RUNS, TOLERANCE

# The budget of a turn
AMPLE_RUNS = 50  # With fewer, a turn is hurried: one descent and a repair.
RUNS_PER_LINK = 3  # Likewise. With nothing feasible yet, it then heads straight for the limits.
HURRIED_TOLERANCE = 1e-3
HURRIED_CLEARANCE = 0.005  # Of a tank's range. It spares a repair at the one-minute step, which is slow.
HURRIED_MARGIN = 6e-4  # A few times the error of a short step, in the level of each of many tanks.
RUNS_TO_BEGIN = HURRIED_REPAIR_RUNS + 6  # With fewer, a turn could not both improve a plan and repair it.
RUNS_TO_BEGIN_INFEASIBLE = 4  # With nothing feasible yet, even a few runs are worth a try.
RUNS_TO_PERTURB = REPAIR_RUNS + 5  # With fewer, another descent would use the repair's runs.

# Descents
COARSE_GRID = 15 * MINUTE  # Up to this resolution it is quicker to move freely and round at the end.
FIRST_RADIUS = HOUR  # A new plan may be far from its local optimum.
LATER_RADIUS = HOUR // 2  # After a perturbation or a change of weight, most switches are near their best.
MOST_STEPS = 40  # Keeps one slow descent from using the whole turn.
FIRST_FIRMNESS = 4  # A plan's first descent heads for feasibility, so that there is soon an answer.
NOTABLE_MERIT = 10 * TOLERANCE  # A smaller difference may only reflect where a descent stopped.

# The penalty on violations
WEIGHT_GROWTH = 4  # Each rise costs another descent, so the weight rises fast.
LARGEST_WEIGHT = 200.0  # A violation that remains at this weight is taken to be beyond a descent.
MOST_KEPT_GROWTH = 4  # Of the first weight. Later descents start no higher, so that they can cross limits.
WEIGHT_DIVISORS = (1, 1, 3)  # One is drawn for each descent: a lower weight lets it cross infeasible ground.
GROSS_VIOLATION = 0.1  # If a descent leaves this much, a repair seldom removes it.

# Acceptance
TEMPERATURE = 0.002  # The mean rise in merit that is accepted, to leave a local optimum.
FURTHEST_UPHILL = 0.01  # This far above the best, only gains are accepted, so that the search stays near it.
FAILED_REPAIR_PENALTY = 0.02  # Ranks a plan lower if its repair failed, without discarding it.
REPEAT_REPAIR_SKIP_CHANCE = 0.5  # A repair is partly random, so a second one is sometimes worth its runs.

# The kind of perturbation. One uniform draw is compared with these thresholds, in this order.
LONG_STEP_BELOW = 0.08  # A long step can cross a ridge at which a descent turns back.
SPARE_START_BELOW = 0.12  # With a start to spare, a descent shows which runs are wanted most.
TOGGLE_GUARD_BELOW = 0.19  # No slope shows whether a tank does better to fill or to stay below its top.
SHAVE_PEAK_ABOVE = 0.7  # A peak falls by jumps, so only a trial cap can lower it.
DROP_CUTS_CHANCE = 0.3  # Cuts are guesses, and a better schedule may lie beyond one.
LONG_STEP_HOURS = (0.5, 3)  # Drawn from a range, since the width of a ridge is not known.
SPARE_START_STEPS = 6  # Enough to open the extra run; the full descent comes afterwards.
NEARLY_FULL = 0.01  # Of a tank's range. Further from the top, a guard changes nothing.
SHAVED_PEAK_SHARE = (0.5, 0.97)  # From a trim to a halving, since the next lower peak is not known.

# Random changes of shape. Small changes are drawn most, since they keep most of a good schedule.
MOVE_WEIGHTS = {
    "drop": 2,
    "move": 3,
    "add": 3,
    "shift": 3,
    "swap": 2,
    "hand over": 1.5,
    "share out": 0.5,
    "redraw": 0.5,
    "crossover": 1.5,
}
MOVES_AT_ONCE = (1, 1, 1, 2, 2, 3)  # One is drawn. Some gains need several changes together.
MOST_ATTEMPTS = 20  # The switching rules may undo a change, and may allow none at all.
SHORT_SPELL_BIAS = 0.7  # A spell's chance falls with this power of its length: short ones move most easily.
SPELL_LENGTH_OFFSET = HOUR / 4  # Added to that length, so that the very shortest do not take every draw.
PLACEMENT_DRAWS = 12  # Times drawn for a new spell, since many fall where the link is already in that state.
PLACEMENT_REACH = DAY // 2  # A spell moves no further, since tanks store water for about a day.
PLACEMENTS_COMPARED = (1, 1, 3)  # One is drawn. Price guides only some placements, to keep them varied.
SHORTEST_NEW_HOURS, NEW_LENGTH_RATIO = 0.15, 13  # Log-uniform up to about two hours: a descent can extend it.
NEW_RUN_CHANCE = 0.6  # Otherwise a rest. Runs are favoured, since extra water is the safer error.
SHIFT_SPREAD = 0.7 * HOUR  # Far enough to pass a small ridge, and near enough to keep the shape.
NEW_SETTING_CHANCE, NEW_SETTING_SPREAD = 0.5, 0.15  # For a valve. The other changes only open and shut it.

# Redrawing a link's timeline
REDRAWN_HOURS_FACTOR = (0.7, 1.3)  # About the same hours as before, so that the tanks stay near balance.
LEAST_REDRAWN_TIME = (0, 2 * HOUR)  # One is drawn, so that an idle link is sometimes brought into use.
NOISE_CORRELATION = 0.7  # From hour to hour, in the noise on prices. It makes the chosen hours lie together.
NOISE_SHARES = (0.05, 0.3)  # Of the tariff's range. The first mostly breaks ties; the second explores.
