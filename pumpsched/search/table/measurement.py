"""Fill a table from snapshots taken around one run. The fewer that can be afforded, the more are shared."""

from dataclasses import replace
from itertools import compress

import numpy as np

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched._util.clock import DAY
from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.codes import NOT_CONVERGED
from pumpsched.search.constraint_vector import RIM, Response
from pumpsched.search.context import SearchContext
from pumpsched.search.initialization import Initialization
from pumpsched.search.sensitivity.interactions import Interactions
from pumpsched.search.table import tuning
from pumpsched.search.table.table import Limits, Storage, Table, at_times
from pumpsched.search.table.zones import find_zones
from pumpsched.study.specification import Specification

_ROUNDING = 1e-7  # Of a limit's scale.
_LEAST_RANGE = 1e-3


def period_length(spec: Specification) -> int:
    if spec.resolution >= tuning.SHORTEST_PERIOD:
        return spec.resolution
    return -(-tuning.USUAL_PERIOD // spec.resolution) * spec.resolution


def measure(
    context: SearchContext, initialization: Initialization, schedule: Schedule, near: Response
) -> Table:
    """`near` is of the schedule. A tank that it lets fill is measured with its guard, if it ever had one."""
    watched = near.vector.working_set
    if not initialization.working_set.guarded <= watched.guarded:
        guarded = replace(watched, guarded=watched.guarded | initialization.working_set.guarded)
        near = context.trial(schedule, guarded).response
    return _Measurement(context, initialization.interactions, near).table(initialization.scale)


class _Measurement:
    def __init__(self, context: SearchContext, interactions: Interactions, near: Response) -> None:
        self.context, self.near, self.vector = context, near, near.vector
        spec, run, scope = context.spec, near.run, near.vector.scope
        self.times = np.append(np.arange(0, spec.horizon, period_length(spec)), spec.horizon)
        self.rows = run.times.searchsorted(self.times, "right") - 1
        self.datum, self.ranges = scope.of_tanks("min_level"), scope.of_tanks("range").clip(_LEAST_RANGE)
        fills = (at_times(run.level, run.times, self.times) - self.datum) / self.ranges
        self.fills = fills.clip(tuning.CLEAR_OF_ENDS, 1 - tuning.CLEAR_OF_ENDS)
        settings = run.setting[self.rows][:, context.columns]
        self.zones = zones = find_zones(spec, interactions, settings)
        self.taken = zones.taken(settings)
        self.counts = np.rint(self.taken @ zones.counts).astype(int)
        self.reached = np.zeros((len(zones), len(self.ranges)), dtype=bool)
        """The tanks that each zone fills or drains."""
        for group, zone in zip(zones.groups, zones.of_group, strict=True):
            self.reached[zone, interactions.tanks[group[0]]] = True
        self.most_flows = np.array([pump.max_flow for pump in context.network.pumps])
        self.near_runout = np.zeros(len(self.most_flows), dtype=bool)
        self.base = self.solved(np.arange(len(self.times)), self.fills, self.counts)

    def solved(self, periods: Ints, fills: Floats, counts: Ints) -> Response:
        levels, settings = self.datum + fills * self.ranges, self.zones.settings(self.context.spec, counts)
        rows, times = self.rows[periods].tolist(), self.times[periods].tolist()
        return self.context.snapshots(self.near, rows, levels, settings, times)

    def varied(self, period: int) -> Ints:
        """For each choice, the counts of the whole network: the other zones do as in the run."""
        own = self.zones.of_choice[:, None] == self.zones.of_group
        return np.where(own, self.zones.counts, self.counts[period])

    def blocks(self, most: float) -> tuple[list[int], Ints]:
        """Gather periods that are alike. Return one to measure for each block, and each period's block."""
        run, starts, links = self.base.run, self.times[:-1], self.context.spec.scheduled
        windows = [each for rules in links for each in (rules.must_run, rules.out_of_service)]
        inside = [sum(((a <= starts) & (starts < b) for a, b in each), 0 * starts) for each in windows]
        kinds = np.unique(np.transpose(inside), axis=0, return_inverse=True)[1].ravel()
        demand = run.supply.sum(axis=1) - run.inflow.sum(axis=1)
        order = np.lexsort((demand[:-1], *self.near.run.driven_status[self.rows[:-1]].T, kinds))
        evenly = np.arange(len(starts)) * int(np.clip(most, 1, len(starts))) // len(starts)
        firsts = np.flatnonzero((np.diff(evenly) != 0) | (np.diff(kinds[order]) != 0)) + 1
        block, measured = np.zeros(len(starts), dtype=int), []
        for place, members in enumerate(np.split(order, firsts)):
            block[members] = place
            measured.append(int(members[len(members) // 2]))
        return measured, block

    def unsound(self, solved: Response) -> Floats:
        run, most = solved.run, self.most_flows
        self.near_runout |= (run.flow > tuning.NEAR_RUNOUT * most * run.speed.clip(1e-3)).any(axis=0)
        trickling = (run.speed > 0) & (run.flow < tuning.TRICKLE * run.speed * np.nan_to_num(most, posinf=0))
        return np.asarray(solved.unsound + trickling.sum(axis=1) / DAY)

    def effects(self, period: int) -> tuple[Floats, Floats]:
        """By how much each choice changes the signals, and the rate of the faults that it adds."""
        counts, of_choice = self.varied(period), self.zones.of_choice
        new = np.flatnonzero(self.taken[period] == 0)
        solved = self.solved(
            np.full(len(new), period), np.tile(self.fills[period], (len(new), 1)), counts[new]
        )
        effects, faults = np.zeros((len(counts), solved.signals.shape[1])), np.zeros(len(counts))
        effects[new] = solved.signals - self.base.signals[period]
        effects[new[solved.run.warnings == NOT_CONVERGED]] = 0
        faults[new] = self.unsound(solved) - self.unsound(self.base)[period]
        faults += (effects[:, self.vector.summed] / self.vector.total_scale).clip(
            0
        ) @ self.vector.total_is_fault
        least = np.minimum.reduceat(faults, of_choice.searchsorted(np.arange(len(self.zones))))
        return effects, faults - least[of_choice]

    def slopes(self, period: int, by_choice: bool) -> Floats:
        """Parts by tanks by signals."""
        tanks, fills = len(self.ranges), self.fills[period]
        counts = np.vstack([self.varied(period), self.counts[period]])
        wanted = self.reached[self.zones.of_choice] & (self.taken[period] == 0)[:, None] & by_choice
        wanted = np.vstack([wanted, np.ones(tanks, dtype=bool)])
        part, moved = np.nonzero(np.column_stack([wanted.any(axis=1), wanted]))
        slopes = np.zeros((len(counts), tanks, self.base.signals.shape[1]))
        if not tanks:
            return slopes
        increments = np.where(fills < 0.5, tuning.FILL_INCREMENT, -tuning.FILL_INCREMENT)
        states = fills + np.eye(tanks + 1, tanks, -1)[moved] * increments
        solved, unmoved = (
            self.solved(np.full(len(part), period), states, counts[part]),
            part.searchsorted(part),
        )
        known = solved.run.warnings != NOT_CONVERGED
        differences = ((solved.signals - solved.signals[unmoved]) * (known & known[unmoved])[:, None])[
            moved > 0
        ]
        slopes[wanted] = differences / increments[moved[moved > 0] - 1, None]
        slopes[:-1] -= slopes[-1] * wanted[:-1, :, None]
        return slopes

    def table(self, scale: float) -> Table:
        context, vector, zones, times = self.context, self.vector, self.zones, self.times
        tanks, periods = len(self.ranges), len(times) - 1
        affordable = tuning.BUDGET_SHARE * context.runs_left() * context.steps_in_a_run / 2
        measured, block = self.blocks(affordable / len(zones.counts))
        effects, faults = (np.array(each)[block] for each in zip(*map(self.effects, measured), strict=True))
        at_fills = self.fills[measured][block]
        full_cost = tanks + (1 + self.reached.sum(axis=1))[zones.of_choice].sum()
        by_choice = bool(affordable >= full_cost)
        most = min(
            affordable / (full_cost if by_choice else 2 * tanks + 1), periods / tuning.PERIODS_PER_SLOPE
        )
        measured, block = self.blocks(most)
        slopes = np.array([self.slopes(period, by_choice) for period in measured])

        offsets = np.zeros((periods, *slopes.shape[1::2]))
        for period, own in enumerate(block):
            parts = offsets[period, :-1] = effects[period] - at_fills[period] @ slopes[own, :-1]
            at_run = self.fills[period] @ slopes[own]
            common = self.base.signals[period] - at_run[-1]
            offsets[period, -1] = common - self.taken[period] @ (parts + at_run[:-1])

        # From the signals of the constraint vector to those of the table.
        limited = offsets[:, :, vector.limited] / vector.scale
        limited[:, -1] -= vector.floor / vector.scale
        gradients = slopes[..., vector.limited] / vector.scale
        applies = self.base.slack < np.inf
        is_bound = (np.abs(gradients[:, -1]).max(axis=0) > _ROUNDING).sum(axis=0) == 1
        is_bound &= ~vector.jumps & (
            np.abs(effects[..., vector.limited]).max(axis=(0, 1)) < _ROUNDING * vector.scale
        )
        storage = self.storage(applies & is_bound, gradients[0, -1])
        per_fill = np.where(is_bound, np.abs(gradients[0, -1]).max(axis=0, initial=0), 1).clip(_ROUNDING)
        per_unit = 1 / np.append(vector.scale * per_fill, vector.total_scale)
        worst = np.minimum.reduceat(
            limited[:, :-1], zones.of_choice.searchsorted(np.arange(len(zones))), axis=1
        )
        worst = limited[:, -1] + worst.sum(axis=1) + gradients.clip(max=0).sum(axis=(1, 2))[block]
        kept = np.flatnonzero(~is_bound & applies.any(axis=0) & (worst < 0).any(axis=0))

        spans, capped = np.diff(times), ~vector.total_is_fault
        instants = times[:-1, None] + spans[:, None] * np.arange(1, 12, 2) // 12
        prices = vector.costs.unit_costs(instants.ravel(), self.near.run).reshape(*instants.shape, -1)
        prices = prices.mean(axis=1) * spans[:, None] / scale

        def changes(signals: Floats) -> Floats:
            totals = (signals[..., vector.summed] / vector.total_scale)[..., capped]
            return np.concatenate([signals[..., vector.filling] / storage.volumes, totals], axis=-1)

        def padded(by_tank: Floats) -> Floats:
            """Nothing depends on a total."""
            return np.pad(by_tank, [(0, capped.sum() * (axis == 2)) for axis in range(by_tank.ndim)])

        costs = np.einsum("kps,ks->kp", offsets[..., vector.buying], prices)
        cost_slopes = [
            slopes[own][..., vector.buying] @ price for own, price in zip(block, prices, strict=True)
        ]
        # A last period that is cut short has slopes of its own.
        slopes, gradients = (np.concatenate([each, each[block[-1:]]]) for each in (slopes, gradients))
        lengths = np.append(np.full(len(measured), spans[0]), spans[-1])[:, None, None, None]
        return Table(
            times,
            context.spec.step,
            scale,
            zones,
            storage,
            Limits(kept, vector.scale[kept], applies[:, kept], (vector.price * vector.scale / scale)[kept]),
            vector.names,
            per_unit,
            offsets=np.dstack([changes(offsets) * spans[:, None, None], limited[..., kept], costs]),
            slopes=padded(np.concatenate([changes(slopes) * lengths, gradients[..., kept]], axis=3)),
            block=np.append(block[:-1], len(measured)),
            cost_slopes=padded(np.array(cost_slopes)),
            near_runout=tuple(compress(context.network.pump_ids, self.near_runout)),
            faults=faults * spans[:, None],
            fills=np.pad(self.fills, [(0, 0), (0, capped.sum())]).clip(storage.low, storage.high),
            shares=self.taken[:-1],
        )

    def storage(self, bounding: Flags, gradients: Floats) -> Storage:
        """`bounding` says when each limit is a bound on one tank, and `gradients` on which."""
        vector, scope, times = self.vector, self.vector.scope, self.times
        capped = np.flatnonzero(~vector.total_is_fault)
        tanks, size = len(self.ranges), len(self.ranges) + len(capped)
        low, high = np.zeros((len(times), size)), np.ones((len(times), size))
        low_limit, high_limit = np.full(low.shape, -1), np.full(low.shape, -1)
        caps = (vector.total_cap / vector.total_scale)[capped]
        low[:, tanks:], high[:, tanks:] = np.minimum(2 * caps, -1), np.maximum(2 * caps, 1)
        high[-1, tanks:], high_limit[-1, tanks:] = caps, len(vector.scale) + capped
        for limit in np.flatnonzero(bounding.any(axis=0)):
            slope = gradients[tank := np.abs(gradients[:, limit]).argmax(), limit]
            at = self.fills[:, tank] - self.base.slack[:, limit] / vector.scale[limit] / slope
            bounds, owners = (low, low_limit) if slope > 0 else (high, high_limit)
            tighter = bounding[:, limit] & (slope * (at - bounds[:, tank]) > 0)
            bounds[tighter, tank], owners[tighter, tank] = at[tighter], limit
        low[0] = high[0] = np.append((scope.of_tanks("level") - self.datum) / self.ranges, 0 * caps)
        volumes, rims = scope.working_volumes, [i for i, name in enumerate(vector.names) if name[0] == RIM]
        return Storage(
            (
                *(f"tank {each}" for each in scope.network.tank_ids),
                *(vector.names[len(vector.scale) + each][1] for each in capped),
            ),
            self.datum,
            self.ranges,
            volumes,
            low,
            np.maximum(high, low),
            low_limit,
            high_limit,
            at_rim=np.isin(high_limit, [-1, *rims]) & (np.arange(size) < tanks),
            may_fill=np.append(vector.rim < np.inf, caps < -np.inf),
            severity=np.append(self.ranges / scope.level_scale, np.ones(len(capped))),
        )
