"""What a run teaches a table: its errors, and when the model's own controls fire."""

from dataclasses import replace

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.hydraulics.codes import NOT_CONVERGED
from pumpsched.search.constraint_vector import Response
from pumpsched.search.context import SearchContext
from pumpsched.search.table import tuning
from pumpsched.search.table.table import SnapshotTable, at_times, shutting


def corrected(table: SnapshotTable, context: SearchContext, response: Response) -> SnapshotTable:
    """The same, shifted so that it reproduces a run."""
    run, vector, times = response.run, response.vector, table.times
    if run.failure or (run.warnings == NOT_CONVERGED).mean() > tuning.MOST_NOT_CONVERGED:
        return table
    tanks, size, rows = len(table.storage.ranges), table.size, run.times.searchsorted(times, "right") - 1

    def sums(rates: Floats) -> Floats:
        so_far = np.vstack([0 * rates[:1], (rates * run.spans[:, None]).cumsum(axis=0)[:-1]])
        return np.diff(at_times(so_far, run.times, times), axis=0)

    totals = sums((response.total_rates / vector.total_scale)[:, ~vector.total_is_fault]).cumsum(axis=0)
    fills = table.storage.fills(at_times(run.level, run.times, times))
    fills = np.hstack([fills, np.pad(totals, [(1, 0), (0, 0)])])
    taken = table.zones.taken(run.setting[:, context.columns])
    shares = sums(taken) / np.diff(times)[:, None]
    paid = vector.costs.paying(run, run)
    costs, was_shut = sums(paid[:, None])[:, 0] / table.scale, sums(response.pinned.astype(float)) > 0
    places = {name: place for place, name in enumerate(vector.names)}
    limited = [places.get(table.names[each], -1) for each in table.limits.names]
    slack = np.where(np.array(limited) < 0, np.inf, response.slack[rows][:, limited] / table.limits.scale)
    offsets, means = table.offsets.copy(), table.mean_fills(fills)
    inside = (np.abs(means[:, :tanks] - 0.5) < 0.5 + tuning.FAR_OUTSIDE).all(axis=1)
    for period in np.flatnonzero(inside).tolist():
        offset, slopes = table.mixed(period, shares[period])
        signals, change = offset + means[period] @ slopes, fills[period + 1] - fills[period]
        turned_away = (signals[:tanks] - change[:tanks]).clip(0) * was_shut[period]
        signals += turned_away @ shutting(slopes)[:tanks]
        offsets[period, -1, :size] += change - signals[:size]
        offsets[period, -1, -1] += costs[period] - signals[-1] - table.overclaimed(period, shares[period])
        offset, slopes = table.mixed(period, taken[rows[period]])
        errors = slack[period] - (offset + fills[period] @ slopes)[size:-1]
        offsets[period, -1, size:-1] += np.where(np.abs(errors) < tuning.GROSS_ERROR, errors, 0)
    return replace(
        table,
        offsets=offsets,
        fills=fills.clip(table.storage.low, table.storage.high),
        shares=shares,
        was_full=np.pad(was_shut, [(0, 0), (0, size - tanks)]),
    )


def within_set_points(table: SnapshotTable, context: SearchContext, response: Response) -> SnapshotTable:
    """The table knows the model's own controls only as they acted in a run. Keep each from firing sooner."""
    run, storage, times = response.run, table.storage, table.times
    low, high, at_max_level = storage.low.copy(), storage.high.copy(), storage.at_max_level.copy()
    rows = run.times.searchsorted(times, "right") - 1
    for tank in {tank for tank, _ in context.control_levels}:
        points = np.array([level for each, level in context.control_levels if each == tank])
        points = (points - storage.datum[tank]) / storage.ranges[tank]
        sides = np.sign((storage.fills(run.level)[:, [tank]] - points).round(3))
        reached = (sides == 0) | (sides != np.vstack([sides[:1], sides[:-1]]))
        # A control that has acted does nothing more until another has undone it.
        last_reached = np.maximum.accumulate(reached * np.arange(1, len(sides) + 1)[:, None])
        sides = (sides * (last_reached < last_reached.max(axis=1, keepdims=True).clip(1)))[rows]
        above = np.where((sides < 0) & (points < 1), points - tuning.SET_POINT_DISTANCE, np.inf).min(axis=1)
        below = np.where((sides > 0) & (points > 0), points + tuning.SET_POINT_DISTANCE, -np.inf).max(axis=1)
        at_max_level[:, tank] &= above == np.inf
        high[:, tank] = np.minimum(high[:, tank], np.maximum(above, table.fills[:, tank]))
        low[:, tank] = np.maximum(low[:, tank], np.minimum(below, table.fills[:, tank]))
    return replace(
        table, storage=replace(storage, low=low, high=np.maximum(high, low), at_max_level=at_max_level)
    )
