"""What the search may choose for one pump, and the random steps that it takes."""

from dataclasses import dataclass, replace
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from pumpsched._util.clock import MINUTE
from pumpsched.decisions.trigger import Band, Hours, Trigger
from pumpsched.hydraulics.network import Tank
from pumpsched.model.interlocks import StartTimes
from pumpsched.problem.constraint import Margin
from pumpsched.study.specification import NetworkLimits

QUARTER = 15 * MINUTE
_CLEARANCE = 0.01  # Of a tank's range. A trigger must act before the tank reaches a limit.
_LEAST_RANGE = 0.02  # Of a tank's range, however close its limits are.
_DECIMALS = 2
_GRIDS = {"m": (0.1, 0.05, 0.02, 0.01), "ft": (0.5, 0.2, 0.1, 0.05, 0.02, 0.01)}
_FEWEST_LEVELS = 25  # A tank gets the coarsest grid that leaves it so many.
_GAP_RANGE = (0.1, 0.45)  # Of a tank's working range, for the least gap. Two bands must fit in a small tank.
_STEP_RANGE = (0.02, 0.4)  # Of a tank's working range. The cost is flat over stretches of any such width.

Bands = tuple[Band, ...]
Point = tuple[Bands, ...]
"""The bands of each pump."""
Broken = tuple[Margin, ...]
"""The limits that a point breaks, each at its worst."""


class Duty(NamedTuple):
    """What a pump adds to those that lead it."""

    rise: float
    """Of its tank's level in a second, if nothing is drawn."""
    kw: float
    lift: float
    area: float
    """Of its tank."""


@dataclass(frozen=True)
class TunedPump:
    """What the search cannot change."""

    trigger: Trigger
    """With today's levels, in a band for each tariff period."""
    level: float
    """Of its tank, at the start."""
    low: float
    high: float
    """The levels that its set points must lie between."""
    grid: float
    shortest_run: int
    fastest_rise: float
    """Of the tank in a second, at low demand, while the pump runs with those that lead it."""
    rank: int
    """Among the pumps of its tank: 0 for today's lead."""
    duty: Duty
    starts: StartTimes
    energy_share: float = 1.0
    """Of all that pumps use today."""
    capped: Hours = ()
    """When a cap on power covers it."""

    @property
    def lowest(self) -> float:
        return ceil(round(self.low / self.grid, 6)) * self.grid

    @property
    def highest(self) -> float:
        return max(floor(round(self.high / self.grid, 6)) * self.grid, self.lowest + self.grid)

    @property
    def span(self) -> float:
        return self.highest - self.lowest

    @property
    def gap(self) -> float:
        """A pump that starts this far below the level that stops it has no short run."""
        least, most = (share * self.span for share in _GAP_RANGE)
        needed = min(max(self.fastest_rise * self.shortest_run, least), most)
        return min(ceil(round(needed / self.grid, 6)) * self.grid, self.span)

    def with_levels(self, band: Band, on: float, off: float) -> Band:
        """The nearest that are round, in range and far enough apart."""
        on = min(max(round(on / self.grid) * self.grid, self.lowest), self.highest - self.gap)
        off = min(max(round(off / self.grid) * self.grid, on + self.gap), self.highest)
        return replace(band, on=round(on, _DECIMALS), off=round(off, _DECIMALS))

    def level_step(self, rng: np.random.Generator) -> float:
        return max(log_uniform(rng, *_STEP_RANGE) * self.span, self.grid)


def level_grid(working_height: float, length_unit: str) -> float:
    """Set points are multiples of this."""
    grids = _GRIDS[length_unit]
    return next((grid for grid in grids if working_height / grid >= _FEWEST_LEVELS), grids[-1])


def working_range(tank: Tank, limits: NetworkLimits) -> tuple[float, float]:
    """The lowest and highest level for a trigger."""
    low = max(tank.min_level, limits.reserves.get(tank.id, 0.0)) + _CLEARANCE * tank.range
    high = min(tank.max_level, limits.ceilings.get(tank.id, np.inf)) - _CLEARANCE * tank.range
    return low, max(high, low + max(_LEAST_RANGE * tank.range, 10.0**-_DECIMALS))


def coin(rng: np.random.Generator) -> bool:
    return rng.random() < 0.5


def sign(rng: np.random.Generator) -> int:
    return 1 if coin(rng) else -1


def move_count(rng: np.random.Generator) -> int:
    """Most neighbours differ by one move, but some gains need several."""
    count = 1
    while not rng.integers(3):
        count += 1
    return count


def log_uniform(rng: np.random.Generator, least: float, most: float) -> float:
    return float(least * (most / least) ** rng.random())


def one_or_both(rng: np.random.Generator) -> tuple[int, int]:
    """Which of two values to move: 1 for each that moves."""
    return ((1, 0), (0, 1), (1, 1))[rng.integers(3)]
