"""Choose one step from a point: its moves and each case's linear model, as a program."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.decisions.schedule import Schedule
from pumpsched.search.context import Trial
from pumpsched.search.descent import tuning
from pumpsched.search.descent.moves import Moves
from pumpsched.search.descent.point import DescentOptions, Point
from pumpsched.search.descent.program import Solver, StepProgram
from pumpsched.search.sensitivity.linear import Linear, least_slacks


@dataclass(frozen=True)
class Step:
    point: Point
    moves: Moves
    linears: Sequence[Linear]
    options: DescentOptions
    scale: float
    solver: Solver

    @property
    def grid(self) -> Floats:
        """The unit of which each column's amount must be a multiple."""
        return np.array(
            [self.options.grid] * len(self.moves.columns)
            + [tuning.SETTING_GRID] * len(self.moves.adjustments)
        )

    def leads_to(self, amounts: Floats) -> Schedule:
        return self.moves.apply(amounts.tolist(), self.options.grid)

    def corrected(self, amounts: Floats, tried: Point) -> "Step":
        """A second-order correction: each limit is shifted by the linear model's error at `tried`."""
        pairs = zip(self.linears, tried.trials, strict=True)
        return replace(self, linears=[_corrected(linear, amounts, trial) for linear, trial in pairs])

    def best_within(self, reach: Floats) -> tuple[Floats, float]:
        """The amount of each move, and the gain in merit that is predicted."""
        moves, options, grid = self.moves, self.options, self.grid
        reach = np.floor(reach / grid + 1e-6) * grid
        program = self.program(reach).pruned(options.back_off * grid)
        self.solver.load(program.cautious(options.back_off * grid))
        amounts, reach = self.solver.solve(), reach.copy()
        shortest = options.grid if options.must_be_feasible else tuning.SHORTEST_OPENING
        for _ in range(tuning.MOST_CONFLICT_ROUNDS):
            if not (unwanted := moves.conflicts(amounts.tolist(), reach.tolist(), shortest)):
                break
            reach[unwanted] = 0
            self.solver.bound(unwanted, reach[unwanted], reach[unwanted])
            amounts = self.solver.solve()
        openings = slice(moves.shifts, len(moves.columns))
        reach[openings] *= amounts[openings] > 0  # Rounding must not open what was not checked for starts.
        amounts = self._on_grid(replace(program, reach=reach), amounts)
        return amounts, program.gain(amounts)

    def multipliers(self, reach: Floats) -> list[Floats]:
        """For each case, the Lagrange multiplier of each group of rows, in cost scales."""
        self.solver.load(self.program(reach))
        self.solver.solve()
        ends = np.cumsum([len(linear.prices) for linear in self.linears])
        return np.split(self.solver.group_duals(), ends)[:-1]

    def program(self, reach: Floats) -> StepProgram:
        options, (order_slopes, order_slack) = self.options, self.moves.order_rows(reach)
        cost, groups = np.full(len(reach), tuning.MOVE_COST), []
        weights: list[Floats] = []
        for linear, share in zip(self.linears, self.point.shares, strict=True):
            cost += share * linear.cost / self.scale + options.weight * linear.faults
            groups.append(linear.groups + sum(map(len, weights)))
            weights.append(np.where(linear.prices > 0, share * linear.prices / self.scale, options.weight))
        if options.least_change:
            own = sum(share * each.cost for each, share in zip(self.linears, self.point.shares, strict=True))
            cost += np.abs(own) / self.scale + tuning.LEAST_CHANGE_SHARE * np.median(np.abs(own)) / self.scale
        return StepProgram(
            cost,
            reach,
            slack=np.concatenate(
                [*(each.slack - options.safety for each in self.linears), order_slack / tuning.LARGEST_RADIUS]
            ),
            slopes=np.vstack([*(each.slopes for each in self.linears), order_slopes / tuning.LARGEST_RADIUS]),
            groups=np.concatenate([*groups, np.full(len(order_slack), sum(map(len, weights)))]),
            weights=np.concatenate([*weights, [tuning.ORDER_WEIGHT]]),
            is_hard=np.concatenate([*(each.prices == 0 for each in self.linears), [False]]),
        )

    def _on_grid(self, program: StepProgram, amounts: Floats) -> Floats:
        """Round a step. To the second, the nearest amounts will do."""
        options, grid = self.options, self.grid
        if options.grid == 1:
            return np.asarray(np.rint(amounts / grid) * grid)
        return program.cautious(options.back_off / 2 * grid).rounded(amounts, grid)


def _corrected(linear: Linear, amounts: Floats, trial: Trial) -> Linear:
    predicted = np.full(len(linear.prices), np.inf)
    np.minimum.at(predicted, linear.groups, linear.slack + linear.slopes @ amounts)
    error = least_slacks(trial.response)[linear.groups] - predicted[linear.groups]
    return replace(linear, slack=linear.slack + np.where(np.isfinite(error), error, 0))
