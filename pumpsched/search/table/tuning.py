"""The tuning constants of the table and its linear program. A fill is a share of a tank's range."""

from pumpsched._util.clock import HOUR

# Zones
MOST_CHOICES = 16  # In a zone, or at a stage of a beam. Each costs snapshots, columns and states to run.
WEAK_COUPLING = 0.005  # A smaller relative change in flow is left to the correction by a run.
STRONG_COUPLING = 0.1  # The effects of such pumps do not add up, so they share a zone even if it is large.
MOST_LINKS = 10  # In a zone, however strongly they are coupled.

# Snapshots
SHORTEST_PERIOD = HOUR // 2  # Also of the beam's stages. Shorter ones would be too many.
BUDGET_SHARE = 0.12  # Of what one worker has left.
PERIODS_PER_SLOPE = 4  # Slopes change slowly, so even a large budget measures them in few periods.
CLEAR_OF_ENDS = 0.1  # A fill. Nearer to either end, a tank might shut in a snapshot.
FILL_INCREMENT = 0.25  # Slopes are secants, since they must hold over much of a tank's range.

NEAR_RUNOUT = 0.85  # Of a pump's largest flow. A descent may well move it past the end from there.

# Correction by a run
FAR_OUTSIDE = 0.25  # A fill. A run that is further beyond a tank's ends says nothing about the table.
MOST_NOT_CONVERGED = 0.02  # Nor does one with a greater share of steps that did not converge.
GROSS_ERROR = 0.05  # Of a limit's scale. A greater error is a jump, which a shift would not mend.
SET_POINT_DISTANCE = 0.05  # A fill. Plans stay so far from a set point that the run did not reach.

# The linear program
PENALTY = 50.0  # In cost scales, for a unit of violation. It must be more than any water costs.
NEGLIGIBLE = 2e-5  # A fill, or a share of a limit's scale. Dropping smaller terms keeps the matrix sparse.
NEARLY_FULL = 0.97  # A fill. A tank that comes so near its top may shut when the program is solved again.
NOTABLE_FILL, NOTABLE_VIOLATION = 0.02, 0.002  # Smaller ones may only be errors of the table.
CONFLICT_SHARE = 0.2  # Of the highest price. A limit with a lower one is not among those in conflict.
