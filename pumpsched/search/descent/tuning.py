"""The descent's tuning constants. Times are in seconds, and gains are in cost scales."""

from pumpsched._util.clock import HOUR, MINUTE

# Merit and stopping
TOLERANCE = 3e-5  # The gain that is not worth another step, in a fine descent.
NOTABLE = 3  # In tolerances. A smaller difference in merit may only show where a descent stopped.
SMOOTHING = 1e-3  # Gives the worst of several scenarios' costs a slope where they cross.
SLIGHT_VIOLATION = 2e-3  # A repair can be expected to remove this much, so it is not ranked as infeasible.
GROSS_VIOLATION = 0.1  # A descent seldom removes this much, so the plan is made again, or ranked by it.
STUCK_STEPS, STUCK_SHARE = 3, 0.8  # A descent ends if so many steps leave this share of a violation.
WEIGHT_GROWTH = 4  # Of the penalty, while a violation remains. Each rise costs another descent.

# Openings: new runs and rests
OPENING_INTERVAL = HOUR  # Also the longest, since its slope is measured at one instant.
STEPS_PER_OPENING = 3  # Openings enlarge the program, so only one step in this many offers them.
SHORTEST_OPENING = 4 * MINUTE  # A shorter one spends a start on almost nothing.
MOST_OPENINGS = 4  # In one step. Each may cause a fault, and one fault spoils the whole step.
LINKS_PER_EXTRA_OPENING = 6  # A large network needs more openings in a step to make the same progress.

# Moves
SETTING_GRID = 0.001  # Speeds change by multiples of this, so that they can be written exactly.
NOTABLE_PRICE_CHANGE = 0.1  # Of the tariff's range. A step may cross smaller changes, or it would be tiny.

# Trust region
RADIUS = HOUR // 2  # The first. After a perturbation, most switches are near their best.
SMALL_RADIUS = 15 * MINUTE  # For a repair. An opening always gets this much room.
LARGEST_RADIUS = 3 * HOUR  # Slopes are not trusted further, however well they have predicted.
SETTING_PER_SECOND = 0.1 / HOUR  # Converts the radius to a change of speed, so that one radius serves both.
GOOD_GAIN_RATIO = 0.4  # A step that gains this share of its prediction shows that the model holds.
RADIUS_GROWTH, RADIUS_DECAY = 1.6, 0.7  # After a step for which it did, and after one for which it did not.
BACKTRACK_FACTOR = 0.3  # Each rejected step costs a simulation, so the next is much shorter.
MOST_STEP_TRIALS = 4  # After this many rejected steps the direction is taken to be wrong.

# Discontinuities
LEAST_JUMP = 0.015  # A smaller rise in violation is put down to curvature, and gets no cut.
MOST_CUTS = 6  # Cuts are guesses, and many together may exclude every feasible schedule.

# The linear program
MOVE_COST = 1e-5 / HOUR  # Keeps still a switch that has no reason to move.
LEAST_CHANGE_SHARE = 0.25  # Of the median slope of the cost. In a step of least change, no move costs less.
ORDER_WEIGHT = 1e4  # Makes the order of switches outweigh the limits, since the slopes hold only in it.
MOST_CONFLICT_ROUNDS = 3  # Bounds how often a step is solved again with conflicting columns forbidden.
OBJECTIVE_SCALE = 1e4  # Costs and slacks are small fractions, and HiGHS's tolerances are absolute.
NEGLIGIBLE_SLOPE = 1e-5  # Of a row's largest. Dropping smaller ones keeps the matrix sparse.
FIRST_ROWS = 150  # Few rows bind, so only the tightest are loaded before the first solution.
MOST_PAIRED = 40  # Changes that rounding tries in pairs. The work grows with the square of this.

# Repair
REPAIR_ROUNDS = 8  # Bounds the simulations spent on a schedule that may be beyond repair.
REPAIR_STEPS = 4  # In a round. Few, since a repair starts from the end of a descent.
REPAIR_WEIGHT_FACTOR = 10  # In a repair, feasibility comes before cost.
BACK_OFF_STEP = 0.4  # Each round leaves more room for rounding, up to one grid step.
