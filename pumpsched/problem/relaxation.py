"""What is known of a problem from solving it with no rules on switching."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

_TABLE_ERROR = 0.01  # Of the cost.


@dataclass(frozen=True)
class LimitCost:
    limit: str
    item: str
    unit: str
    cost: float
    """Over the horizon, of making the limit tighter by one unit."""
    loosened_by: float = 0.0
    """If so much looser a limit was searched, the cost is the mean over that change. Else it is a slope."""


def dearest_first(costs: Iterable[LimitCost]) -> tuple[LimitCost, ...]:
    """Without limits on a count of pumps or a share of a curve, which cannot be moved by a little."""
    return tuple(
        sorted((each for each in costs if each.unit not in ("", "pumps")), key=lambda each: -each.cost)
    )


@dataclass(frozen=True)
class WaterValues:
    """What one more unit of volume in each tank would save later."""

    times: tuple[int, ...]
    by_tank: dict[str, tuple[float, ...]]


@dataclass(frozen=True)
class FreeLevels:
    """The best first levels, if each tank must only end where it began."""

    by_tank: dict[str, float]
    gain: float
    """How much less they cost than the model's."""
    draining: frozenset[str] = frozenset()
    """Tanks that the program cannot bring back to any level."""


@dataclass(frozen=True)
class Relaxation:
    """The problem with no rules on switching. Where it has no solution, there are only `obstacles`."""

    optima: tuple[float, ...] = ()
    """Its cost each time that it was solved, beside ever better schedules."""
    limit_costs: tuple[LimitCost, ...] = ()
    water_values: WaterValues | None = None
    obstacles: tuple[tuple[str, str], ...] = ()
    """Limits and their items that cannot all be kept, the worst first."""
    free_levels: FreeLevels | None = None

    def after(self, earlier: "Relaxation | None") -> "Relaxation":
        return replace(self, optima=earlier.optima + self.optima) if earlier and self.optima else self

    def least_cost(self, found: float) -> float | None:
        """The latest optimum, less the table's error. One well above a cost that was found is unsound."""
        credible = [each for each in self.optima if each <= found + _TABLE_ERROR / 2 * abs(found)]
        return credible[-1] - _TABLE_ERROR * abs(credible[-1]) if credible else None
