"""The linear program's answer in the user's terms: the model's units, and the tariff's currency."""

from collections import defaultdict

import numpy as np

from pumpsched.problem.items import id_of
from pumpsched.problem.relaxation import LimitCost, WaterValues, dearest_first
from pumpsched.search.table import tuning
from pumpsched.search.table.program import Solution
from pumpsched.search.table.table import SnapshotTable


def limit_costs(table: SnapshotTable, solution: Solution) -> tuple[LimitCost, ...]:
    """The dearest first, of those that cost anything."""
    costs = {name: price * table.per_unit[name] for name, price in _prices(table, solution).items()}
    return dearest_first(
        LimitCost(*table.names[name], float(cost * table.scale)) for name, cost in costs.items()
    )


def water_values(table: SnapshotTable, solution: Solution) -> WaterValues:
    storage = table.storage
    values = solution.water_values[:, : len(storage.volumes)] * table.scale / storage.volumes
    tanks = (id_of(item) for item in storage.items)
    return WaterValues(
        tuple(table.times[1:].tolist()), dict(zip(tanks, map(tuple, values.T.tolist()), strict=False))
    )


def obstacles(table: SnapshotTable, solution: Solution) -> tuple[tuple[str, str], ...]:
    """Where something is lacking, the limits in conflict are those priced near the penalty."""
    lacking = np.abs(solution.shortfall).sum(axis=0) > tuning.NOTABLE_FILL
    broken = solution.violations * (table.limits.price == 0) > tuning.NOTABLE_VIOLATION
    if not (lacking.any() or broken.any()):
        return ()
    prices = _prices(table, solution)
    least = tuning.CONFLICT_SHARE * max(prices.values(), default=0)
    names = [
        table.names[name][:2]
        for name in sorted(prices, key=lambda name: -prices[name])
        if prices[name] > least
    ]
    return tuple(names or (("range", table.storage.items[each]) for each in np.flatnonzero(lacking)))


def _prices(table: SnapshotTable, solution: Solution) -> dict[int, float]:
    """By the table's names: in cost scales, for a fill or for a unit of the limit's scale."""
    storage, prices, bounds = table.storage, defaultdict[int, float](float), solution.bound_prices[1:]
    owners = np.where(bounds > 0, storage.low_limit[1:], storage.high_limit[1:])
    for name, price in zip(owners.ravel().tolist(), np.abs(bounds).ravel().tolist(), strict=True):
        prices[name] += price
    for name, price in zip(
        table.limits.names.tolist(),
        solution.limit_prices.sum(axis=0) * (table.limits.price == 0),
        strict=True,
    ):
        prices[name] += price
    return {name: price for name, price in prices.items() if name >= 0 and price > tuning.NEGLIGIBLE}
