"""The descent's tuning constants. Times are in seconds, and gains are in cost scales."""

from pumpsched._util.clock import HOUR, MINUTE

# Merit and stopping
TOLERANCE = 3e-5  # A smaller gain is not worth a simulation.
SMOOTHING = 1e-3  # Gives the worst of several scenarios' costs a slope where they cross.
SAFETY_MARGIN = 1e-5  # Steps aim this far inside each limit, since the linear model is not exact.
PREDICTION_CREDIT = 0.3  # Share of the predicted gain that counts, so that one poor step ends no descent.
LOOK_AHEAD_STEPS = 6  # A descent gives up if this many steps like its last would not reach the target.
SLIGHT_VIOLATION = 2e-3  # A repair can be expected to remove this much, so it is not ranked as infeasible.
STUCK_STEPS, STUCK_SHARE = 3, 0.8  # A hurried descent ends if so many steps leave this share of a violation.

# Openings: new runs and rests
OPENING_INTERVAL = HOUR  # Each time at which an opening is offered adds a column for each link.
STEPS_PER_OPENING = 3  # Openings enlarge the program, so only one step in this many offers them.
LEAST_OPENING_GAIN = 3  # In tolerances. With less, a settled descent has no use for more openings.
SHORTEST_OPENING = 4 * MINUTE  # A shorter one spends a start on almost nothing.
LONGEST_OPENING = HOUR  # Its slope is measured at one instant, and holds only near it.
MOST_OPENINGS = 4  # In one step. Each may cause a fault, and one fault spoils the whole step.
LINKS_PER_EXTRA_OPENING = 6  # A large network needs more openings in a step to make the same progress.

# Moves
SETTING_GRID = 0.001  # Speeds change by multiples of this, so that they can be written exactly.
NOTABLE_PRICE_CHANGE = 0.1  # Of the tariff's range. A step may cross smaller changes, or it would be tiny.
MOST_FAULTS_PER_FLIP = 2  # A flip that met this many unforeseen faults is left out of the descent.

# Trust region
LARGEST_RADIUS = 3 * HOUR  # Slopes are not trusted further, however well they have predicted.
LEAST_OPENING_RADIUS = 3 * SHORTEST_OPENING  # Leaves room for an opening once the region has shrunk.
SETTING_PER_SECOND = 0.1 / HOUR  # Converts the radius to a change of speed, so that one radius serves both.
RESTART_RADIUS_SHARE = 0.25  # Of the first radius. A settled descent needs room to fit an opening in.
GOOD_GAIN_RATIO = 0.5  # A step that gains this share of its prediction shows that the model holds.
POOR_GAIN_RATIO = 0.3  # Below this share, a second-order correction is worth a simulation.
RADIUS_GROWTH, RADIUS_DECAY = 1.5, 0.7  # The common radius follows the quality of the predictions.
SWITCH_GROWTH, SWITCH_DECAY = 1.8, 0.8  # So does that of a switch, when it was what held the switch back.
REVERSAL_DECAY = 0.5  # A switch that turns back has passed its best time, so its radius bisects.
BACKTRACK_FACTOR = 0.3  # Each rejected step costs a simulation, so the next is much shorter.
MOST_STEP_TRIALS = 4  # After this many rejected steps the direction is taken to be wrong.

# Discontinuities
LEAST_JUMP = 0.015  # A smaller rise in violation is put down to curvature, and gets no cut.
SURE_JUMP = 0.05  # A greater one gets its cut at once, if a control fired differently.
PERSISTING_SHARE = 0.7  # A rise that keeps this share when the step is shortened is a jump.
SMALL_RADIUS = HOUR / 4  # Within it curvature is slight, so one rise is enough to show a jump.
MOST_CUTS = 6  # Cuts are guesses, and many together may exclude every feasible schedule.

# The linear program
MOVE_COST = 1e-5 / HOUR  # Keeps still a switch that has no reason to move.
ORDER_SCALE = 3 * HOUR  # Scales the rows on the order of switches to the size of the other rows.
ORDER_WEIGHT = 1e4  # Makes those rows outweigh the limits, since the slopes hold only in that order.
MOST_CONFLICT_ROUNDS = 3  # Bounds how often a step is solved again with conflicting columns forbidden.
OBJECTIVE_SCALE = 1e4  # Costs and slacks are small fractions, and HiGHS's tolerances are absolute.
NEGLIGIBLE_SLOPE = 1e-5  # Of a row's largest. Dropping smaller ones keeps the matrix sparse.
FIRST_ROWS = 150  # Few rows bind, so only the tightest are loaded before the first solution.
MOST_ROW_ROUNDS = 8  # Bounds how often violated rows are added and the program is solved again.

# Rounding a step to the grid
OTHER_ROWS_WEIGHT = 0.3  # Every violated row counts a little, or fixing one of several would seem no gain.
MOST_PAIRED = 40  # Changes that are tried in pairs. The work grows with the square of this.
ROUNDED_GAIN_SHARE = 0.9  # Rounding that keeps this share of the gain spares the slower integer program.
INTEGER_GAP = 0.05  # The model is approximate, so its exact integer optimum is not worth the time.
MOST_NODES = 30  # A limit on nodes, unlike one on time, gives the same answer on any machine.

# Repair
REPAIR_RUNS = 14  # Kept in the budget for a repair, besides the evaluator's runs.
HURRIED_REPAIR_RUNS = 5
HURRIED_SAFETY = 1e-4  # More than the error of a short step, so that one step is enough.
REPAIR_ROUNDS = 8  # Bounds the simulations spent on a schedule that may be beyond repair.
REPAIR_WEIGHT_FACTOR = 10  # In a repair, feasibility comes before cost.
REPAIR_RADIUS = 5 * MINUTE  # Rounding moved the switches little, so a repair needs only short steps.
REPAIR_STEPS, LATER_REPAIR_STEPS = 6, 4  # Few, since a repair starts from the end of a descent.
WEIGHT_GROWTH, SAFETY_GROWTH = 5, 4  # While a violation remains, each round presses harder on it.
CUSHION_STEP, MOST_CUSHION = 0.4, 1.0  # Each also leaves more room for rounding, up to one grid step.
CLEARANCE_GROWTH, UNSEEN_SAFETY_GROWTH = 5, 10  # Widen the margins if only the evaluator sees a violation.
NEGLIGIBLE_VIOLATION = 3e-4  # One this small may only be of the descent's own clearance, not of a limit.
SKELETON_ERROR = 2e-3  # A skeleton that hides a greater violation is not used again for that plan.
NEARBY_TRIES = 18  # Divided among the switches: only schedules with few need a random search of the grid.
NEARBY_SPREAD_STEPS, NEARBY_SPREAD = 4, HOUR  # The lesser is used, so that the schedule keeps its shape.
NEARBY_RESERVE = 4  # Runs that this search leaves for the rest of the repair.
