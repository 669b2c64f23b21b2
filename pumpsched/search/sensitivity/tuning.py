"""The tuning constants of the slopes and the linear model."""

# Interactions between links
COUPLED_SHARE = 0.03  # A smaller relative change in flow is too weak to plan around.
SAME_SHARE = 1e-4  # Relative differences below this are put down to the solver's accuracy.

# Finite differences
INCREMENT = 0.01  # Of a tank's range, or of a speed: above the solver's noise, yet small enough to be linear.

# Reuse of slopes
STALE_DRIFT = 0.15  # Root-mean-square, in tank ranges. Slopes depend on levels, so they are then renewed.
LONGEST_BLOCK = 6  # In hours. In a large network, the hours of a block share their slopes.
CACHED_VECTORS_PER_CASE = 4  # Bounds memory, yet lets a search return to a recent working set.

# The linear model
FAR_SLACK = 0.5  # Of a limit's scale. A step is unlikely to use more, so such rows are left out.
PEAK_ALLOWANCE = 0.005  # A flip may raise a peak by this share, since power drifts with the levels.
EVENT_SECONDS = 2  # EPANET's steps are whole seconds, so a tank this near a set point has reached it.
