"""The trust region of a descent: how far each move may go before its slope is doubted."""

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import HOUR
from pumpsched.search.descent.moves import SHORTEST_OPENING, Column, Moves, Switch

_LONGEST_REACH = 3 * HOUR
_SETTING_PER_SECOND = 0.1 / HOUR  # How a radius in time translates to one in speed.


class TrustRegion:
    """A common radius [s], and one for each switch that has moved."""

    def __init__(self, radius: float, grid: int) -> None:
        self.radius, self._grid = radius, grid
        self._own: dict[Switch, tuple[float, int]] = {}
        """Each switch's radius, and its last shift."""

    def radii(self, moves: Moves) -> Floats:
        return np.array(
            [*map(self._of, moves.columns), *[self.radius * _SETTING_PER_SECOND] * len(moves.adjustments)]
        )

    def _of(self, column: Column) -> float:
        if column.switches:
            return min(self._own.get(switch, (self.radius,))[0] for switch in column.switches)
        return self.radius if column.carries_on else max(self.radius, 3 * SHORTEST_OPENING)

    def adapt(self, shifts: dict[Switch, int], shrunk: float, trusted: bool) -> None:
        """A switch that turns back has passed its best place, and one that goes as far as it may has not."""
        adapted = {}
        for link, time in self._own.keys() | shifts.keys():
            own, last = self._own.get((link, time), (self.radius, 0))
            own, shift = own * shrunk, shifts.get((link, time), 0)
            if shift * last < 0:
                own *= 0.5
            elif abs(shift) > own - 2 * self._grid:
                own *= 1.8 if trusted else 0.8
            adapted[link, time + shift] = (min(max(own, self._grid), _LONGEST_REACH), shift or last)
        self._own = adapted
        self.radius = min(self.radius * shrunk * (1.5 if trusted else 0.7), _LONGEST_REACH)
