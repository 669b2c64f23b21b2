"""The trust region of a descent: how far each move may go on the strength of its slope."""

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.search.descent import tuning
from pumpsched.search.descent.moves import Moves


class TrustRegion:
    """One radius, in seconds, for all moves."""

    def __init__(self, radius: float) -> None:
        self.radius = radius

    def radii(self, moves: Moves) -> Floats:
        """For each column, and then for each adjustment of a setting."""
        for_opening = max(self.radius, tuning.SMALL_RADIUS)
        times = [self.radius if each.switches or each.extends else for_opening for each in moves.columns]
        return np.array([*times, *[self.radius * tuning.SETTING_PER_SECOND] * len(moves.adjustments)])

    def adapt(self, shrunk: float, trusted: bool) -> None:
        """After a step that was taken, with the radius `shrunk` to this share."""
        factor = tuning.RADIUS_GROWTH if trusted else tuning.RADIUS_DECAY
        self.radius = min(self.radius * shrunk * factor, tuning.LARGEST_RADIUS)
