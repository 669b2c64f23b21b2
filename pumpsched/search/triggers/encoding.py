"""What the search needs of a kind of control that it tunes."""

from typing import Any, Protocol

import numpy as np

from pumpsched.decisions.trigger import Triggers
from pumpsched.hydraulics.network import Tank
from pumpsched.problem.constraint import Margin
from pumpsched.study.specification import NetworkLimits

_CLEARANCE = 0.01  # Of a tank's range. A trigger must act before the tank reaches a limit.
LEAST_GAP = 0.02  # Between on and off, as a share of the range, so that a pump does not chatter.
DECIMALS = 2  # Levels are rounded to what an operator would type.
_STEP_RANGE = (0.01, 0.4)  # Of a tank's range. The cost is flat over stretches of any such width.

Broken = tuple[Margin, ...]
"""The limits that a point breaks, each at its worst."""


class Encoding(Protocol):
    """Turns points into triggers, and proposes points."""

    size: int
    """About how many choices there are."""
    starts: list[Any]
    """The last comes from a timed plan."""

    def triggers(self, point: Any, /) -> Triggers: ...

    def guess(self, rng: np.random.Generator) -> Any: ...

    def neighbour(self, point: Any, rng: np.random.Generator, /) -> Any: ...

    def repaired(self, point: Any, rng: np.random.Generator, broken: Broken, /) -> Any:
        """With a likely remedy for most of these limits."""


def coin(rng: np.random.Generator) -> bool:
    return bool(rng.integers(2))


def move_count(rng: np.random.Generator) -> int:
    """Most neighbours differ by one move, but some gains need several."""
    count = 1
    while coin(rng):
        count += 1
    return count


def log_uniform(rng: np.random.Generator, least: float, most: float) -> float:
    return float(least * (most / least) ** rng.random())


def level_step(rng: np.random.Generator) -> float:
    """How far to move a level, as a share of its tank's range."""
    return log_uniform(rng, *_STEP_RANGE)


def one_or_both(rng: np.random.Generator) -> tuple[int, int]:
    """Which of two values to move: 1 for each that moves."""
    return ((1, 0), (0, 1), (1, 1))[rng.integers(3)]


def working_range(tank: Tank, limits: NetworkLimits) -> tuple[float, float]:
    """The lowest and highest level for a trigger."""
    low = max(tank.min_level, limits.reserves.get(tank.id, 0.0)) + _CLEARANCE * tank.range
    high = min(tank.max_level, limits.ceilings.get(tank.id, np.inf)) - _CLEARANCE * tank.range
    return low, max(high, low + max(LEAST_GAP * tank.range, 10.0**-DECIMALS))
