"""The linear program of one step: minimize cost plus the weighted worst violation of each group of rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import highspy
import numpy as np

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched.search.descent import tuning
from pumpsched.search.highs import open_highs


@dataclass(frozen=True)
class StepProgram:
    """Columns run from 0 to `reach`. A row's violation is the negative part of `slack + slopes @ amounts`."""

    cost: Floats
    reach: Floats
    slack: Floats
    slopes: Floats
    groups: Ints
    """Each row's group, in ascending order."""
    weights: Floats
    is_hard: Flags
    """By group. The others are peak charges, and the order of switches."""

    def pruned(self, rounding_error: Floats) -> "StepProgram":
        """Without the rows that no step within reach can violate, and with the groups numbered afresh."""
        kept = np.flatnonzero(
            self.slack + np.minimum(self.slopes, 0) @ self.reach < self._room_for(rounding_error)
        )
        present, groups = np.unique(self.groups[kept], return_inverse=True)
        return StepProgram(
            self.cost,
            self.reach,
            self.slack[kept],
            self.slopes[kept],
            groups,
            self.weights[present],
            self.is_hard[present],
        )

    def cautious(self, rounding_error: Floats) -> "StepProgram":
        """The same, with hard rows leaving room for any one column's rounding error."""
        return replace(self, slack=self.slack - self._room_for(rounding_error))

    def _room_for(self, rounding_error: Floats) -> Floats | float:
        if not rounding_error.any():
            return 0.0
        return np.asarray(
            (np.abs(self.slopes) * rounding_error * (self.reach > 0)).max(axis=1) * self.is_hard[self.groups]
        )

    def values(self, amounts: Floats, changes: Floats) -> Floats:
        """The objective after each column of changes to the amounts."""
        costs = self.cost @ amounts + self.cost @ changes
        if not len(self.slack):
            return np.asarray(costs)
        violations = np.maximum(-(self.slack + self.slopes @ amounts)[:, None] - self.slopes @ changes, 0)
        worst = np.maximum.reduceat(violations, self.groups.searchsorted(np.arange(len(self.weights))))
        return np.asarray(costs + self.weights @ worst)

    def gain(self, amounts: Floats) -> float:
        before, after = self.values(amounts, np.column_stack([-amounts, np.zeros_like(amounts)]))
        return float(before - after)

    def rounded(self, amounts: Floats, grid: Floats) -> Floats:
        """The best amounts nearby that are multiples of `grid`, by changing one or two at a time."""
        exact, reach = amounts / grid, self.reach
        amounts = np.rint(exact) * grid
        by_fraction = np.argsort(-np.abs(exact - np.rint(exact)), kind="stable")
        fractional = int((np.abs(exact - np.rint(exact)) > 1e-6).sum())
        free = by_fraction[reach[by_fraction] > 0][: max(fractional, tuning.MOST_PAIRED // 2)]
        singles = np.zeros((len(grid), 2 * len(free)))
        singles[np.repeat(free, 2), np.arange(2 * len(free))] = np.outer(grid[free], [1, -1]).ravel()
        value = self.values(amounts, np.zeros((len(grid), 1)))[0]
        for _ in range(2 * len(free)):
            moved = amounts[:, None] + singles
            changes = singles[:, ((moved > -1e-9) & (moved < reach[:, None] + 1e-9)).all(axis=0)]
            values = self.values(amounts, changes)
            if not len(values):
                break
            if values.min() > value - 1e-12:
                best = np.argsort(values, kind="stable")[: tuning.MOST_PAIRED]
                first, second = np.triu_indices(len(best), 1)
                changes = changes[:, best[first]] + changes[:, best[second]]
                values = self.values(amounts, changes)
            if not len(values) or values.min() > value - 1e-12:
                break
            amounts, value = amounts + changes[:, values.argmin()], values.min()
        return amounts


class Solver:
    """HiGHS, holding one program. Of many rows it is given only those that turn out to matter."""

    def __init__(self) -> None:
        self._highs = open_highs()

    def load(self, program: StepProgram) -> None:
        self._program, groups = program, len(program.weights)
        self._units = np.where(program.reach > 0, program.reach, 1)
        self._highs.clearModel()
        self._refused = not np.isfinite(program.cost).all()
        most = np.append((program.reach / self._units).round(), np.full(groups, np.inf))
        self._highs.addVars(len(most), np.zeros(len(most)), most)
        everything = np.arange(len(most), dtype=np.int32)
        self._highs.changeColsCost(
            len(most),
            everything,
            np.append(program.cost * self._units * tuning.OBJECTIVE_SCALE, program.weights),
        )
        self._loaded: list[int] = []
        self._waiting = np.ones(len(program.slack), dtype=bool)
        self._add(np.sort(np.argsort(program.slack, kind="stable")[: tuning.FIRST_ROWS]))

    def bound(self, columns: Sequence[int], least: Floats, most: Floats) -> None:
        places, first = np.unique(np.array(columns, dtype=np.int32), return_index=True)
        units = self._units[places]
        self._highs.changeColsBounds(len(places), places, least[first] / units, most[first] / units)

    def solve(self) -> Floats:
        """The best amounts. If HiGHS fails they are all 0, which is always a step that may be taken."""
        program, columns = self._program, len(self._program.cost)
        while True:  # Each round loads another row, so it ends.
            if not self._solved():
                self._highs.clearSolver()  # A basis that was kept from the last round may be to blame.
                if not self._solved():
                    return np.zeros(columns)
            solution = np.array(self._highs.getSolution().col_value)
            amounts: Floats = (solution[:columns] * self._units).clip(0, program.reach)
            violations = solution[columns:] / tuning.OBJECTIVE_SCALE
            if not self._waiting.any():
                break
            violated = self._waiting & (
                program.slack + program.slopes @ amounts + violations[program.groups] < -1e-7
            )
            if not violated.any():
                break
            self._add(np.flatnonzero(violated))
        return amounts

    def group_duals(self) -> Floats:
        """After `solve`: what a unit less slack in each group's rows would cost. NaN if HiGHS failed."""
        program, solution = self._program, self._highs.getSolution()
        if self._refused or not solution.dual_valid:
            return np.full(len(program.weights), np.nan)
        return np.bincount(program.groups[self._loaded], solution.row_dual, len(program.weights)).astype(
            float
        )

    def _solved(self) -> bool:
        if self._refused or self._highs.run() == highspy.HighsStatus.kError:
            return False
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def _add(self, rows: Ints) -> None:
        program = self._program
        self._waiting[rows] = False
        self._loaded += rows.tolist()
        matrix = np.zeros((len(rows), len(program.cost) + len(program.weights)))
        matrix[:, : len(program.cost)] = program.slopes[rows] * self._units * tuning.OBJECTIVE_SCALE
        matrix[
            np.abs(matrix) < tuning.NEGLIGIBLE_SLOPE * np.abs(matrix).max(axis=1, initial=0, keepdims=True)
        ] = 0
        matrix[np.arange(len(rows)), len(program.cost) + program.groups[rows]] = 1
        row_of, column_of = matrix.nonzero()
        starts = row_of.searchsorted(np.arange(len(rows))).astype(np.int32)
        bounds = -program.slack[rows] * tuning.OBJECTIVE_SCALE, np.full(len(rows), np.inf)
        status = self._highs.addRows(
            len(rows), *bounds, len(row_of), starts, column_of.astype(np.int32), matrix[row_of, column_of]
        )
        self._refused |= status == highspy.HighsStatus.kError or not np.isfinite(matrix).all()
