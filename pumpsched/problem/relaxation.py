"""What is known of a problem from solving it with no rules on switching."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LimitCost:
    limit: str
    item: str
    unit: str
    cost: float
    """Over the horizon, of making the limit tighter by one unit. It holds only for a small change."""


@dataclass(frozen=True)
class WaterValues:
    """What one more unit of volume in each tank would save later."""

    times: tuple[int, ...]
    by_tank: dict[str, tuple[float, ...]]


@dataclass(frozen=True)
class Relaxation:
    """The problem with no rules on switching. Where it has no solution, there are only `obstacles`."""

    optimum: float | None = None
    least_cost: float | None = None
    """That, less an allowance for the errors of the table."""
    limit_costs: tuple[LimitCost, ...] = ()
    water_values: WaterValues | None = None
    obstacles: tuple[tuple[str, str], ...] = ()
    """Limits and their items that cannot all be kept, the worst first."""
