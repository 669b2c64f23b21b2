"""A run's cost and slacks as linear functions of moves in its schedule, for the price of a few snapshots.

EPANET integrates the tanks by Euler's rule, x[k+1] = x[k] + f[k] (t[k+1] - t[k]). That recursion is
differentiated as it stands, the times of its steps included, so the slopes are those of the run that will
be evaluated, however coarse its step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.clock import HOUR
from pumpsched.search.constraint_vector import Response
from pumpsched.search.context import SearchContext
from pumpsched.search.sensitivity import tuning
from pumpsched.search.sensitivity.slopes import Change, Slopes


class Flip(NamedTuple):
    """Give some links another setting, or none, for a while after `time` (direction +1) or before it (-1)."""

    time: int
    direction: int
    change: Change


class Adjustment(NamedTuple):
    """Raise (direction +1) or lower (-1) a link's setting for the whole of one run."""

    link: int
    start: int
    end: int
    direction: int


@dataclass(frozen=True)
class Linear:
    """Columns are flips, per second, then adjustments, per unit of setting. Rows are scaled."""

    cost: Floats
    """Without peak charges, which are among the rows."""
    faults: Floats
    """The faults that each column adds. What it removes is a row, since faults cannot fall below 0."""
    slack: Floats
    slopes: Floats
    groups: Ints
    """Rows of one limit and item lie together in a group, whose violation is that of its worst row."""
    prices: Floats
    """By group, the cost of a unit of violation. It is 0 for a true limit."""
    room: Floats
    """How far each column's slopes hold: 0 if it would violate a limit at once, however short."""


def least_slacks(response: Response) -> Floats:
    """Each group's least slack, to compare with what a `Linear` predicted."""
    vector = response.vector
    return np.concatenate(
        [response.least_slack / vector.scale, [np.nan], response.total_slack / vector.total_scale]
    )


def linearise(
    context: SearchContext,
    slopes: Slopes,
    response: Response,
    flips: Sequence[Flip],
    adjustments: Sequence[Adjustment],
) -> Linear:
    return _Lineariser(context, slopes, response).linear(flips, adjustments)


class _Lineariser:
    """The state that is carried from step to step holds the changes in: each tank's volume, the step's
    own time, and the sums so far of cost, faults and each total that is near its cap."""

    def __init__(self, context: SearchContext, slopes: Slopes, response: Response) -> None:
        self.context, self.slopes, self.response = context, slopes, response
        self.run, self.vector, self.signals = response.run, response.vector, response.signals
        self.tanks = len(context.network.tanks)
        self.filling = self.signals[:, self.vector.filling]
        self.jacobians, self.jacobian_of = slopes.to_volumes(response)
        begun = response.total_slack < self.vector.total_cap
        self.totals = np.flatnonzero(begun | ~self.vector.total_is_fault)
        self.sum_columns = np.append(self.vector.faulting, self.vector.summed.start + self.totals)
        self.size = self.tanks + 2 + len(self.sum_columns)
        times, model = self.run.times, context.network.times
        self.new_period = (times + model.pattern_start) % model.pattern_step == 0
        self.anchored = (times % model.report_step == 0) | (self.new_period & (model.pattern_start == 0))
        self.anchored[-1] = self.new_period[-1] = True
        costs, middles = self.vector.costs, times + self.run.spans // 2
        self.unit_costs = costs.unit_costs(times, self.run)
        self.marginal_costs = costs.at_the_margin(
            self.signals[:, self.vector.buying], self.unit_costs, middles
        )

    def sum_rates(self, signals: Floats, unit_costs: Floats) -> Floats:
        cost = (signals[:, self.vector.buying] * unit_costs).sum(axis=1, keepdims=True)
        return np.concatenate([cost, signals[:, self.sum_columns]], axis=1)

    def changed_rates(self, signals: Floats, differences: Floats, unit_costs: Floats, times: Ints) -> Floats:
        """For a change that is not small: it may use up what is generated at those times."""
        rates, costs, buying = self.sum_rates(differences, unit_costs), self.vector.costs, self.vector.buying
        if costs.generation:
            rates[:, 0] += costs.for_generation((signals + differences)[:, buying], unit_costs, times)
            rates[:, 0] -= costs.for_generation(signals[:, buying], unit_costs, times)
        return rates

    def linear(self, flips: Sequence[Flip], adjustments: Sequence[Adjustment]) -> Linear:
        vector, response, tanks = self.vector, self.response, self.tanks
        rows, items = self.tight_rows()
        gradients = self.jacobians[self.jacobian_of[rows], :, vector.limited.start + items]
        nodes, impulses, at_own_node, room = self.flip_impulses(flips)
        columns = np.arange(len(flips))
        slopes = np.zeros((len(rows), len(flips) + len(adjustments)))
        row_of, column_of = np.nonzero((rows[:, None] == nodes) & ~vector.jumps[items, None])
        slopes[row_of, column_of] = (gradients[row_of] * at_own_node[column_of]).sum(axis=1)
        if adjustments:
            steps, owners, per_setting = self.adjustment_rates(adjustments)
            nodes, columns = np.append(nodes, steps + 1), np.append(columns, len(flips) + owners)
            sums = self.sum_rates(per_setting, self.marginal_costs[steps])
            parts = np.concatenate([per_setting[:, :tanks], np.zeros((len(steps), 1)), sums], axis=1)
            impulses = np.vstack([impulses, parts * self.run.spans[steps, None]])
            row_of, entry = np.nonzero(rows[:, None] == steps)
            slopes[row_of, len(flips) + owners[entry]] = per_setting[
                entry, vector.limited.start + items[row_of]
            ]
        seen, final = self.propagate(rows, gradients, nodes, columns, impulses, slopes.shape[1])
        order = np.argsort(items, kind="stable")
        scale, total_scale = vector.scale[items], vector.total_scale[self.totals]
        limits, faults = len(vector.scale), final[tanks + 2]
        blocks = [  # Group, slack and slopes, in the order of `least_slacks`.
            (
                items[order],
                (response.slack[rows, items] / scale)[order],
                ((slopes + seen) / scale[:, None])[order],
            ),
            ([limits], [-response.faults], [-np.minimum(faults, 0) * (response.faults > 0)]),
            (
                limits + 1 + self.totals,
                response.total_slack[self.totals] / total_scale,
                -final[tanks + 3 :] / total_scale[:, None],
            ),
        ]
        groups, slack, all_slopes = (np.concatenate(each) for each in zip(*blocks, strict=True))
        return Linear(
            cost=final[tanks + 1],
            faults=np.maximum(faults, 0),
            slack=slack,
            slopes=all_slopes,
            groups=groups,
            prices=np.append(vector.price * vector.scale, np.zeros(1 + len(vector.total_scale))),
            room=np.append(room, np.full(len(adjustments), np.inf)),
        )

    def tight_rows(self) -> tuple[Ints, Ints]:
        """The rows and items that may come to bind: each trough of a slack, and its least in each hour."""
        slack, hours = self.response.slack, self.run.times // HOUR
        new_hour = np.append(True, hours[1:] != hours[:-1])
        hourly = np.minimum.reduceat(slack, np.flatnonzero(new_hour))[new_hour.cumsum() - 1]
        falling, rising = np.ones_like(slack, dtype=bool), np.ones_like(slack, dtype=bool)
        falling[1:], rising[:-1] = slack[1:] < slack[:-1], slack[:-1] <= slack[1:]
        near = slack < np.minimum(self.response.least_slack, 0) + tuning.FAR_SLACK * self.vector.scale
        rows, items = np.nonzero(
            near & ((falling & rising) | ((slack == hourly) & (falling | rising | new_hour[:, None])))
        )
        return rows, items

    def transitions(self) -> Floats:
        """For each step, the matrix that carries the state to the next."""
        run, tanks, vector, clock = self.run, self.tanks, self.vector, self.tanks
        spans, of, filling = run.spans[:-1, None, None], self.jacobian_of[:-1], self.filling[:-1]
        free = ~self.response.pinned[:-1]
        exchange = spans * self.jacobians[:, :, :tanks][of] * free[:, None, :]
        # Two tanks at nearly one head have an unbounded slope between them, yet can only level out.
        exchange /= np.maximum(-exchange.diagonal(axis1=1, axis2=2), 1)[:, :, None]
        matrices = np.tile(np.eye(self.size), (len(of), 1, 1))
        matrices[:, :tanks, :tanks] += exchange.transpose(0, 2, 1)
        in_use = self.marginal_costs[:-1] * (self.signals[:-1, vector.buying] > 0)
        costs = np.einsum("ktq,kq->kt", self.jacobians[:, :, vector.buying][of], in_use)
        matrices[:, clock + 1, :tanks] = spans[:, 0] * costs
        matrices[:, clock + 2 :, :tanks] = spans * self.jacobians[:, :, self.sum_columns][of].transpose(
            0, 2, 1
        )

        # A step ends at a fixed time, or a whole step after the last, or when a tank reaches a set point.
        settings = run.setting[:, self.context.columns]
        fixed = self.anchored[1:] | (settings[1:] != settings[:-1]).any(axis=1)
        trailing = ~fixed & (run.spans[:-1] == self.context.evaluator.step(vector.scope.case))
        next_time = np.zeros((len(of), self.size))
        next_time[trailing, clock] = 1
        for step, tank in self.events(np.flatnonzero(~fixed & ~trailing)):
            next_time[step, :tanks] = -matrices[step, tank, :tanks] / filling[step, tank]
            next_time[step, clock] = 1
        matrices[:, :tanks, clock] = -filling
        matrices[:, clock, clock] = 0
        later = self.signals[1:]
        drop = self.changed_rates(later, self.signals[:-1] - later, self.unit_costs[1:], run.times[1:])
        per_second = np.concatenate([filling, np.ones((len(of), 1)), drop], axis=1)
        return np.asarray(matrices + per_second[:, :, None] * next_time[:, None, :])

    def events(self, steps: Ints) -> list[tuple[int, int]]:
        """Of these steps, those that a tank ended by reaching a set point, with that tank."""
        tanks, points = self.context.set_points
        if not len(steps) or not len(tanks):
            return []
        before, after = self.run.level[steps][:, tanks], self.run.level[steps + 1][:, tanks]
        pace = np.abs(after - before) / self.run.spans[steps, None]
        seconds_off = np.where(
            (pace > 1e-12) & (self.filling[steps][:, tanks] != 0),
            np.abs(after - points) / (pace + 1e-300),
            np.inf,
        )
        found = seconds_off.min(axis=1) < tuning.EVENT_SECONDS
        return list(
            zip(steps[found].tolist(), tanks[seconds_off.argmin(axis=1)][found].tolist(), strict=True)
        )

    def flip_impulses(self, flips: Sequence[Flip]) -> tuple[Ints, Floats, Floats, Floats]:
        """Each flip's node and impulse, what to add to the volumes seen at that node, and its room."""
        run, vector, signals, tanks = self.run, self.vector, self.signals, self.tanks
        times = np.array([flip.time for flip in flips], dtype=int)
        later = np.array([flip.direction > 0 for flip in flips], dtype=bool)
        rows = run.times.searchsorted(times - ~later, "right") - 1
        nodes, beyond = rows + ~later, rows + np.where(later, -1, 1)

        # Where a flip only extends the row on the other side of its node, that row holds the answer.
        settings = run.setting[:, self.context.columns]
        wanted = settings[rows]
        for place, flip in enumerate(flips):
            for link, setting in flip.change:
                wanted[place, link] = setting
        known = (wanted == settings[beyond]).all(axis=1) & ~self.new_period[nodes] & (nodes > 0)
        differences = signals[beyond] - signals[rows]
        unknown = np.flatnonzero(~known).tolist()
        differences[unknown] = self.slopes.to_changes(
            self.response, rows[unknown].tolist(), [flips[i].change for i in unknown]
        )

        jump, after = differences[:, :tanks], self.filling[nodes]
        delay = np.where(later, 1.0, -1.0 * (known & ~self.anchored[nodes]))[:, None]
        inside = times - ~later
        sums = self.changed_rates(signals[rows], differences, vector.costs.unit_costs(inside, run), inside)
        impulses = np.concatenate([jump + after * delay, delay, sums], axis=1)

        # A peak or trough at the node moves along the two lines that meet there.
        before = self.filling[np.maximum(nodes - 1, 0)]
        kinked = (before * after < 0) & (nodes < len(run.times) - 1)[:, None]
        share = np.where(kinked, before / np.where(kinked, before - after, 1), ~later[:, None])
        at_own_node = share * jump - impulses[:, :tanks]

        least = np.minimum(self.response.least_slack, 0)
        allowed = least * (1 + tuning.PEAK_ALLOWANCE * (vector.price > 0)) - 1e-9
        flipped = self.response.slack[rows] + differences[:, vector.limited]
        blocked = ((flipped < allowed) & vector.jumps).any(axis=1) & ~known

        # A flip that removes a fault has nothing left to remove where the fault ends.
        faulty = self.response.faulting > 0
        edges = np.concatenate([[0], run.times[1:][faulty[1:] != faulty[:-1]], run.times[-1:]])
        next_edge = edges[edges.searchsorted(times - ~later, "right").clip(max=len(edges) - 1) - ~later]
        removes_fault = faulty[rows] & (differences[:, vector.faulting] < 0)
        return (
            nodes,
            impulses,
            at_own_node,
            np.where(blocked, 0, np.where(removes_fault, np.abs(next_edge - times), np.inf)),
        )

    def adjustment_rates(self, adjustments: Sequence[Adjustment]) -> tuple[Ints, Ints, Floats]:
        """Every step of every adjusted run, its adjustment, and the signals' slope in its setting."""
        run, steps, owners, changes = self.run, [], [], []
        for owner, (link, start, end, direction) in enumerate(adjustments):
            for step in range(*run.times.searchsorted([start, end])):
                steps.append(step)
                owners.append(owner)
                setting = run.setting[step, self.context.columns[link]]
                changes.append(((link, setting + direction * tuning.INCREMENT),))
        return (
            np.array(steps, dtype=int),
            np.array(owners, dtype=int),
            self.slopes.to_changes(self.response, steps, changes) / tuning.INCREMENT,
        )

    def propagate(
        self, rows: Ints, gradients: Floats, nodes: Ints, columns: Ints, impulses: Floats, width: int
    ) -> tuple[Floats, Floats]:
        """Carry every column's state through the run. Return its effect on each row, and the final state."""
        by_node, by_row = np.argsort(nodes, kind="stable"), np.argsort(rows, kind="stable")
        columns, pushes, gradients = columns[by_node], impulses[by_node].T, gradients[by_row]
        edges = np.arange(len(self.run.times) + 1)
        pushed = nodes[by_node].searchsorted(edges).tolist()
        looking = rows[by_row].searchsorted(edges).tolist()
        state, seen, matrices = np.zeros((self.size, width)), np.zeros((len(rows), width)), self.transitions()
        for node in range(len(self.run.times)):
            if node:
                state = matrices[node - 1] @ state
            if (first := pushed[node]) < (last := pushed[node + 1]):
                state[:, columns[first:last]] += pushes[:, first:last]
            if (first := looking[node]) < (last := looking[node + 1]):
                seen[first:last] = gradients[first:last] @ state[: self.tanks]
        return seen[np.argsort(by_row)], state
