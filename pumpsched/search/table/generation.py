"""Generation in a table. Each choice is priced as if it had it all, and what is claimed twice is repaid."""

from dataclasses import replace

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import HOUR
from pumpsched.problem.costs import instants
from pumpsched.problem.term import OnGeneration
from pumpsched.search.table import tuning
from pumpsched.search.table.snapshots import Affine, Snapshots
from pumpsched.search.table.table import Claims, SnapshotTable


def with_generation(
    table: SnapshotTable, snapshots: Snapshots, affine: Affine, term: OnGeneration
) -> SnapshotTable:
    costs, spans, tanks = snapshots.vector.costs, np.diff(table.times), len(snapshots.ranges)
    offsets, cost_slopes = table.offsets.copy(), table.cost_slopes.copy()
    used, available, prices = [], [], []
    for period, times in enumerate(instants(table.times[:-1], spans)):
        avoided = costs.avoided(costs.unit_costs(times, snapshots.near.run))
        fills = snapshots.fills[period] + tuning.FILL_INCREMENT * np.eye(tanks + 1, tanks, -1)
        drawn = _alone(snapshots, affine, period, fills) * term.on_meter
        paid = term.paying(drawn[:, :, None], avoided, times).mean(axis=2) * spans[period] / table.scale
        paid[:-1] -= paid[-1]
        slopes = (paid[:, 1:] - paid[:, :1]) / tuning.FILL_INCREMENT
        offsets[period, :, -1] += paid[:, 0] - slopes @ fills[0]
        cost_slopes[period, :, :tanks] += slopes

        surplus = term.generation.surplus.at(times)
        kw = np.minimum(drawn[:, 0].sum(axis=1)[:, None] * HOUR, surplus).mean(axis=1)
        used.append(kw[:-1] - kw[-1])
        available.append(surplus.mean() - kw[-1])
        prices.append(-paid[:-1, 0].sum() / max(used[-1].sum(), tuning.NEGLIGIBLE))
    claims = Claims(np.array(used), np.array(available), np.array(prices))
    return replace(table, offsets=offsets, cost_slopes=cost_slopes, claims=(*table.claims, claims))


def _alone(snapshots: Snapshots, affine: Affine, period: int, fills: Floats) -> Floats:
    """Parts by `fills` by pumps: the kWh a second under each choice while the other zones rest.

    In the last part they all rest, and only the pumps that are not scheduled may run.
    """
    vector, zones = snapshots.vector, snapshots.zones
    pumps = np.arange(affine.offsets.shape[2])[vector.buying][vector.costs.of_pumps]
    parts = affine.offsets[period][:, None, pumps] + fills @ affine.slopes[affine.block[period]][..., pumps]
    choices = map(zones.choices, range(len(zones)))
    resting = parts[[each[parts[each, 0].sum(axis=1).argmin()] for each in choices]]
    at_rest = parts[-1] + resting.sum(axis=0)
    return np.concatenate([at_rest + parts[:-1] - resting[zones.of_choice], at_rest[None]]).clip(0)
