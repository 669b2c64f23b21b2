"""Make a table from snapshots: sort the limits into bounds on one tank and others, and price the power."""

from dataclasses import replace
from itertools import compress

import numpy as np

from pumpsched._util.arrays import Flags, Floats
from pumpsched.decisions.schedule import Schedule
from pumpsched.problem.costs import instants
from pumpsched.search.constraint_vector import MAX_LEVEL, Response
from pumpsched.search.context import SearchContext
from pumpsched.search.plan import Initialization
from pumpsched.search.table.generation import with_generation
from pumpsched.search.table.snapshots import Snapshots
from pumpsched.search.table.table import Limits, SnapshotTable, Storage

_ROUNDING = 1e-7  # Of a limit's scale.


def measure(
    context: SearchContext, initialization: Initialization, schedule: Schedule, near: Response
) -> SnapshotTable:
    """`near` is of the schedule. A tank that it lets fill is measured with its guard, if it ever had one."""
    watched = near.vector.working_set
    if not initialization.working_set.guarded <= watched.guarded:
        guarded = replace(watched, guarded=watched.guarded | initialization.working_set.guarded)
        near = context.trial(schedule, guarded).response
    return _table(Snapshots(context, initialization.interactions, near), initialization.scale)


def _table(snapshots: Snapshots, scale: float) -> SnapshotTable:
    context, vector, zones, times = snapshots.context, snapshots.vector, snapshots.zones, snapshots.times
    effects = snapshots.effects()
    offsets, slopes, block = affine = snapshots.affine(effects)

    slack, gradients = offsets[..., vector.limited] / vector.scale, slopes[..., vector.limited] / vector.scale
    slack[:, -1] -= vector.floor / vector.scale
    applies = snapshots.base.slack < np.inf
    on_one_tank = (np.abs(gradients[:, -1]).max(axis=0) > _ROUNDING).sum(axis=0) == 1
    on_no_link = np.abs(effects.signals[..., vector.limited]).max(axis=(0, 1)) < _ROUNDING * vector.scale
    is_bound = on_one_tank & on_no_link & ~vector.jumps
    storage = _storage(snapshots, applies & is_bound, gradients[0, -1])
    per_fill = np.where(is_bound, np.abs(gradients[0, -1]).max(axis=0, initial=0), 1)
    worst = (
        slack[:, -1] + zones.least(slack[:, :-1]).sum(axis=1) + gradients.clip(max=0).sum(axis=(1, 2))[block]
    )
    kept = np.flatnonzero(~is_bound & applies.any(axis=0) & (worst < 0).any(axis=0))

    spans, capped, prices = np.diff(times), ~vector.total_is_fault, _prices(snapshots) / scale
    costs = np.einsum("kps,ks->kp", offsets[..., vector.buying], prices)
    cost_slopes = [slopes[own][..., vector.buying] @ price for own, price in zip(block, prices, strict=True)]

    def changes(signals: Floats) -> Floats:
        totals = (signals[..., vector.summed] / vector.total_scale)[..., capped]
        return np.concatenate([signals[..., vector.filling] / storage.volumes, totals], axis=-1)

    def padded(by_tank: Floats) -> Floats:
        """Nothing depends on a total."""
        return np.pad(by_tank, [(0, capped.sum() * (axis == 2)) for axis in range(by_tank.ndim)])

    # A last period that is cut short has slopes of its own.
    lengths = np.append(np.full(len(slopes), spans[0]), spans[-1])[:, None, None, None]
    slopes, gradients = (np.concatenate([each, each[block[-1:]]]) for each in (slopes, gradients))
    fills = np.pad(snapshots.fills, [(0, 0), (0, capped.sum())]).clip(storage.low, storage.high)
    table = SnapshotTable(
        times,
        context.spec.step,
        scale,
        zones,
        storage,
        Limits(kept, vector.scale[kept], applies[:, kept], (vector.price * vector.scale / scale)[kept]),
        vector.names,
        per_unit=1 / np.append(vector.scale * per_fill, vector.total_scale),
        offsets=np.dstack([changes(offsets) * spans[:, None, None], slack[..., kept], costs]),
        slopes=padded(np.concatenate([changes(slopes) * lengths, gradients[..., kept]], axis=3)),
        block=np.append(block[:-1], len(slopes) - 1),
        cost_slopes=padded(np.array(cost_slopes)),
        near_runout=tuple(compress(context.network.pump_ids, effects.near_runout)),
        faults=effects.faults * spans[:, None],
        fills=fills,
        shares=snapshots.taken[:-1],
        was_full=np.zeros(fills[1:].shape, dtype=bool),
    )
    for term in vector.costs.generation:
        table = with_generation(table, snapshots, affine, term)
    return table


def _prices(snapshots: Snapshots) -> Floats:
    """Periods by the things on the bill: the cost of buying one a second throughout."""
    spans = np.diff(snapshots.times)
    times = instants(snapshots.times[:-1], spans)
    prices = snapshots.vector.costs.unit_costs(times.ravel(), snapshots.near.run)
    return np.asarray(prices.reshape(*times.shape, -1).mean(axis=1) * spans[:, None])


def _storage(snapshots: Snapshots, bounding: Flags, gradients: Floats) -> Storage:
    """`bounding` says when each limit is a bound on one tank, and `gradients` on which."""
    vector, scope, times = snapshots.vector, snapshots.vector.scope, snapshots.times
    capped = np.flatnonzero(~vector.total_is_fault)
    tanks, size = len(snapshots.ranges), len(snapshots.ranges) + len(capped)
    low, high = np.zeros((len(times), size)), np.ones((len(times), size))
    low_limit, high_limit = np.full(low.shape, -1), np.full(low.shape, -1)
    caps = (vector.total_cap / vector.total_scale)[capped]
    totals = caps - (snapshots.near.total_slack / vector.total_scale)[capped]
    low[:, tanks:], high[:, tanks:] = np.minimum(2 * np.minimum(caps, totals), -1), np.maximum(2 * caps, 1)
    high[-1, tanks:], high_limit[-1, tanks:] = caps, len(vector.scale) + capped
    for limit in np.flatnonzero(bounding.any(axis=0)):
        slope = gradients[tank := np.abs(gradients[:, limit]).argmax(), limit]
        at = snapshots.fills[:, tank] - snapshots.base.slack[:, limit] / vector.scale[limit] / slope
        bounds, owners = (low, low_limit) if slope > 0 else (high, high_limit)
        tighter = bounding[:, limit] & (slope * (at - bounds[:, tank]) > 0)
        bounds[tighter, tank], owners[tighter, tank] = at[tighter], limit
    low[0] = high[0] = np.append((scope.of_tanks("level") - snapshots.datum) / snapshots.ranges, 0 * caps)
    volumes, tops = scope.working_volumes, [i for i, name in enumerate(vector.names) if name[0] == MAX_LEVEL]
    return Storage(
        (
            *(f"tank {each}" for each in scope.network.tank_ids),
            *(vector.names[len(vector.scale) + each][1] for each in capped),
        ),
        snapshots.datum,
        snapshots.ranges,
        volumes,
        low,
        np.maximum(high, low),
        low_limit,
        high_limit,
        at_max_level=np.isin(high_limit, [-1, *tops]) & (np.arange(size) < tanks),
        may_fill=np.append(vector.top < np.inf, np.zeros(len(caps), dtype=bool)),
        severity=np.append(snapshots.ranges / scope.level_scale, np.ones(len(capped))),
    )
