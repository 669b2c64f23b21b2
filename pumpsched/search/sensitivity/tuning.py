"""The tuning constants of the slopes and the linear model."""

# Interactions between links
COUPLED_SHARE = 0.03  # A smaller relative change in flow is too weak to plan around.
SAME_SHARE = 1e-4  # Relative differences below this are put down to the solver's accuracy.

# Finite differences
LEVEL_INCREMENT = 0.01  # Of a tank's range: above the solver's noise, yet small enough to be linear.
SETTING_INCREMENT = 0.01  # The same, for a relative speed.

# Reuse of slopes
STALE_DRIFT = 0.15  # Root-mean-square, in tank ranges. Slopes depend on levels, so they are then renewed.
SNAPSHOTS_PER_HOUR = 32  # With more tanks and links than this, blocks grow longer to bound the work.
HURRIED_SNAPSHOTS_PER_HOUR = 8
LONGEST_BLOCK = 6  # In hours.
CACHED_VECTORS_PER_CASE = 4  # Bounds memory, yet lets a search return to a recent working set.

# The linear model
FAR_SLACK = 0.5  # Of a limit's scale. A step is unlikely to use more, so such rows are left out.
PEAK_ALLOWANCE = 0.005  # A flip may raise a peak by this share, since power drifts with the levels.
SURPLUS_ALLOWANCE = 0.005  # Of a tank's volume. A step may exceed a surplus, so that the tank stops filling.
EVENT_SECONDS = 2  # EPANET's steps are whole seconds, so a tank this near a set point has reached it.
