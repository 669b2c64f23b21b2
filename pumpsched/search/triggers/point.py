"""A set of triggers that the search has tried."""

from dataclasses import dataclass
from math import inf
from typing import Any

from pumpsched.problem.evaluator import Score
from pumpsched.search.triggers.encoding import Broken
from pumpsched.search.triggers.levels_seen import LevelsSeen


@dataclass(frozen=True, eq=False)
class TriggerPoint:
    value: Any
    """As its encoding holds it."""
    score: Score
    early_cost: float
    """The mean cost of the early repeats, less the worth of the water that they store."""
    broken: Broken
    seen: LevelsSeen
    forecast_cost: float = inf
