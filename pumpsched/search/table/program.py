"""The linear program over a table: for how much of each period is each choice taken?

With shares s, fills x, and the table's signals split into a change in fills d_t, slacks g_t and a cost c_t:

    minimize    sum over t of c_t(m_t, s_t) + penalties
    subject to  x[t+1] = x[t] + d_t(m_t, s_t),   where m_t = x[t] + lag * (x[t+1] - x[t]),
                low[t] <= x[t] <= high[t],   g_t(x[t], s_t) >= 0,
                s >= 0, and each zone's shares sum to 1 in each period.

With generation, a period also pays back what its choices claim beyond what there is.

The signals hold products of s and x, so they are linearized at the last solution. The program has no rules
on switching, so it is a relaxation: cheaper than any schedule. The duals of the balances are the values of
stored water. It follows Bonvin and Demassey (2019), "Extended linear formulation of the pump scheduling
problem in water distribution networks", INOC.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import prod

import highspy
import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched.search.highs import open_highs
from pumpsched.search.table import tuning
from pumpsched.search.table.table import SnapshotTable, shutting

LINEARIZATIONS = 3  # For a close figure. Flows depend on choices times levels, so one is not enough.


@dataclass(frozen=True)
class Solution:
    """Costs are in cost scales."""

    cost: float
    """Without penalties."""
    shares: Floats
    fills: Floats
    water_values: Floats
    """Periods by fills: what one more at the period's end would save."""
    bound_prices: Floats
    """Times by fills: what it costs to raise the low bound by one or, if negative, to lower the high one."""
    limit_prices: Floats
    """Periods by limits: what one more unit of slack would save."""
    turned_away: Floats
    """Periods by fills: by tanks that are full."""
    shortfall: Floats
    """Periods by fills: what had to be added from nowhere or, if negative, taken away."""
    violations: Floats
    """The worst of each limit."""


class TableProgram:
    """HiGHS, with the last basis kept. It always has a solution, since any limit can be broken at a price."""

    def __init__(self, table: SnapshotTable, cyclic: Iterable[int] = ()) -> None:
        """For each tank in `cyclic`, the first fill is a decision too, and x[0] = x[T]."""
        self._cyclic = list(cyclic)
        self.table, self._highs = table, open_highs()
        periods, size, limits = table.periods, table.size, len(table.limits.price)
        claims = (len(table.claims), periods)
        shapes = [table.shares.shape, (periods + 1, size), *[(periods, size)] * 3, (limits,), claims]
        *numbered, self._excess = _numbered(shapes)
        self._shares, self._fills, self._added, self._removed, self._shut, self._violations = numbered
        self._balances, self._limits, self._claims, self._zones = _numbered(
            [(periods, size), (periods + 1, limits), claims, (periods, len(table.zones))]
        )
        columns = sum(map(prod, shapes))
        self._low, self._high = np.zeros(columns), np.full(columns, np.inf)
        self._may_shut = np.zeros(self._shut.shape, dtype=bool)
        self._basis: highspy.HighsBasis | None = None
        self.solution: Solution | None = None
        self.penalty = tuning.PENALTY
        """For a unit of violation, in cost scales."""

    def adopt(self, table: SnapshotTable) -> None:
        """Go on with a corrected table, and with no choice fixed."""
        self.table, self.penalty = table, tuning.PENALTY
        self._low[self._shares], self._high[self._shares] = 0, np.inf
        self.solution = self.solution and replace(self.solution, shares=table.shares, fills=table.fills)

    def fix(self, choices: Ints, shares: Floats) -> None:
        """Hold these choices at their shares, from the next solution on."""
        self._low[self._shares[:, choices]] = self._high[self._shares[:, choices]] = shares

    def solve(self, rounds: int = 1) -> Solution | None:
        """In each round, linearize at the last solution. None if HiGHS fails."""
        for _ in range(rounds):
            near = self.solution or self.table
            if (found := self._solved(near.shares, near.fills)) is None:
                return None
            self.solution = found
        return self.solution

    def _solved(self, shares: Floats, fills: Floats) -> Solution | None:
        highs = self._highs
        costs, constant = self._load(shares, fills)
        if self._basis:
            highs.setBasis(self._basis)
        highs.run()
        if self._basis and highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()  # The last basis may be near singular in the new matrix.
            highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        self._basis, found = highs.getBasis(), highs.getSolution()
        values, duals = np.array(found.col_value), np.array(found.row_dual)
        return Solution(
            cost=float(costs @ values) + constant,
            shares=values[self._shares].round(9).clip(0),
            fills=values[self._fills],
            water_values=-duals[self._balances],
            bound_prices=np.array(found.col_dual)[self._fills],
            limit_prices=duals[self._limits],
            turned_away=values[self._shut],
            shortfall=values[self._added] - values[self._removed],
            violations=values[self._violations],
        )

    def _load(self, shares: Floats, fills: Floats) -> tuple[Floats, float]:
        """Linearize at this course of the day. Return the true cost of each column, and a constant."""
        table, size, lag = self.table, self.table.size, self.table.lag(int(self.table.times[1]))
        costs, constant, entries = np.zeros(len(self._low)), 0.0, []
        least = np.ones(self._zones.max() + 1)
        one, limited = np.eye(size), slice(size, -1)

        def enter(rows: Ints, columns: Ints, matrix: Floats) -> None:
            column, row = np.nonzero(np.abs(matrix) > tuning.NEGLIGIBLE)
            entries.append((rows[row], columns[column], matrix[column, row]))

        def hold_limits(time: int, period: int, parts: Floats, slopes: Floats) -> None:
            rows = self._limits[time]
            enter(rows, self._shares[period], parts[:-1, limited])
            enter(rows, self._fills[time], slopes[:, limited])
            enter(rows, self._violations, np.eye(len(rows)))
            wanted = fills[time] @ slopes[:, limited] - parts[-1, limited]
            least[rows] = np.where(table.limits.applies[time], wanted, -np.inf)

        for period, mean in enumerate(table.mean_fills(fills)):
            offsets, all_slopes = table.parts(period)
            slopes = np.tensordot(np.append(shares[period], 1), all_slopes, 1)
            parts, shut, rows = offsets + mean @ all_slopes, shutting(slopes), self._balances[period]
            common = parts[-1] - mean @ slopes
            enter(rows, self._shares[period], -parts[:-1, :size])
            enter(rows, self._fills[period], -one - (1 - lag) * slopes[:, :size])
            enter(rows, self._fills[period + 1], one - lag * slopes[:, :size])
            enter(rows, self._added[period], -one)
            enter(rows, self._removed[period], one)
            enter(rows, self._shut[period], -shut[:, :size] * table.storage.may_shut[period + 1, :, None])
            least[rows] = common[:size]
            hold_limits(period, period, offsets + fills[period] @ all_slopes, slopes)
            entries.append(
                (self._zones[period, table.zones.of_choice], self._shares[period], np.ones(len(parts) - 1))
            )
            costs[self._shares[period]], costs[self._shut[period]] = parts[:-1, -1], shut[:, -1].clip(0)
            costs[self._fills[period : period + 2]] += np.outer([1 - lag, lag], slopes[:, -1])
            constant += common[-1]
        hold_limits(table.periods, period, offsets + fills[-1] @ all_slopes, slopes)
        costs[self._violations] = table.limits.price
        for claims, rows, excess in zip(table.claims, self._claims, self._excess, strict=True):
            enter(rows, excess, np.eye(table.periods))
            entries.append((rows.repeat(claims.used.shape[1]), self._shares.ravel(), -claims.used.ravel()))
            least[rows], costs[excess] = -claims.available, claims.price.clip(0)
            # Where an excess would earn, the cost is not convex. Its chord keeps the program a relaxation.
            most_used = -table.zones.least(-claims.used).sum(axis=1)
            beyond = 1 - (claims.available / most_used.clip(tuning.NEGLIGIBLE)).clip(max=1)
            costs[self._shares] += (claims.price.clip(max=0) * beyond)[:, None] * claims.used

        self._low[self._fills], self._high[self._fills] = table.storage.low, table.storage.high
        if self._cyclic:
            self._free_the_ends()
        # Left free, the program would throttle the inlet of a tank that is far from full.
        self._may_shut |= (fills > tuning.NEARLY_FULL)[1:] | table.was_full
        self._high[self._shut] = np.where(self._may_shut & table.storage.may_shut[1:], np.inf, 0)
        objective, most = costs.copy(), least.copy()
        objective[self._shares] += tuning.PENALTY * table.faults
        objective[self._added] = objective[self._removed] = self.penalty * table.storage.severity
        objective[self._violations[table.limits.price == 0]] = self.penalty
        most[self._limits] = most[self._claims] = np.inf
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        order = np.argsort(rows, kind="stable")
        starts = rows[order].searchsorted(np.arange(len(least))).astype(np.int32)
        self._highs.clearModel()
        self._highs.addVars(len(costs), self._low, self._high)
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), objective)
        self._highs.addRows(
            len(least), least, most, len(rows), starts, columns[order].astype(np.int32), values[order]
        )
        for tank in self._cyclic:
            ends = self._fills[[0, -1], tank].astype(np.int32)
            self._highs.addRow(0.0, 0.0, len(ends), ends, np.array([1.0, -1.0]))
        return costs, constant

    def _free_the_ends(self) -> None:
        """They get the bounds of the times next to them, which know no end level."""
        storage, tanks = self.table.storage, self._cyclic
        ends = self._fills[[0, -1]][:, tanks]
        self._low[ends] = storage.low[[1, -2]][:, tanks].max(axis=0)
        self._high[ends] = np.maximum(storage.high[[1, -2]][:, tanks].min(axis=0), self._low[ends])


def _numbered(shapes: list[tuple[int, ...]]) -> list[Ints]:
    """Arrays of these shapes, which between them count from 0."""
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    return [
        np.arange(end - np.prod(shape), end).reshape(shape) for end, shape in zip(ends, shapes, strict=True)
    ]
