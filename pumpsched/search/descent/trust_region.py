"""The trust region of a descent: how far each move may go on the strength of its slope."""

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.search.descent import tuning
from pumpsched.search.descent.moves import Column, Moves
from pumpsched.search.steady_flow import Switch


class TrustRegion:
    """A common radius [s], and one for each switch that has moved."""

    def __init__(self, radius: float, grid: int) -> None:
        self.radius, self._grid = radius, grid
        self._own: dict[Switch, tuple[float, int]] = {}
        """Each switch's radius, and its last shift."""

    def radii(self, moves: Moves) -> Floats:
        return np.array(
            [
                *map(self._of, moves.columns),
                *[self.radius * tuning.SETTING_PER_SECOND] * len(moves.adjustments),
            ]
        )

    def _of(self, column: Column) -> float:
        if column.switches:
            return min(self._own.get(switch, (self.radius,))[0] for switch in column.switches)
        return self.radius if column.extends else max(self.radius, tuning.SMALL_RADIUS)

    def adapt(self, shifts: dict[Switch, int], shrunk: float, trusted: bool) -> None:
        """A switch that turns back has passed its best time, so its radius bisects. One that goes as far
        as it may has not, so its radius follows the common one."""
        factor = tuning.RADIUS_GROWTH if trusted else tuning.RADIUS_DECAY
        adapted = {}
        for link, time in self._own.keys() | shifts.keys():
            own, last = self._own.get((link, time), (self.radius, 0))
            own, shift = own * shrunk, shifts.get((link, time), 0)
            if shift * last < 0:
                own /= 2
            elif abs(shift) > own - 2 * self._grid:
                own *= factor
            adapted[link, time + shift] = (min(max(own, self._grid), tuning.LARGEST_RADIUS), shift or last)
        self._own = adapted
        self.radius = min(self.radius * shrunk * factor, tuning.LARGEST_RADIUS)
