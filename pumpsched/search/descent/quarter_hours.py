"""Move switch times to the quarter hour, and let the few that are left make up for it.

This is diving (Wolsey 1998, "Integer Programming", chapter 12): one time after another is fixed in a step's
linear program, and stays so if the program can still keep every limit at the cost that is allowed.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import chain

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Schedule
from pumpsched.search.context import SearchContext
from pumpsched.search.descent import tuning
from pumpsched.search.descent.descent import Descent
from pumpsched.search.descent.moves import Moves
from pumpsched.search.descent.point import DescentOptions, Point
from pumpsched.search.descent.step import Step
from pumpsched.search.descent.trust_region import TrustRegion
from pumpsched.search.sensitivity.interactions import Interactions
from pumpsched.search.steady_flow import Switch
from pumpsched.study.specification import Specification

QUARTER = HOUR // 4


def odd_times(spec: Specification, schedule: Schedule) -> int:
    """How many switches are not on a quarter hour of the clock."""
    return sum(bool((spec.clock_start + time) % QUARTER) for each in schedule.values() for time in each.edges)


class ToQuarterHours(Descent):
    """Its steps do not seek the least cost, but the fewest odd times at a cost below `most`."""

    def __init__(self, context: SearchContext, interactions: Interactions, scale: float, most: float) -> None:
        super().__init__(context, interactions, scale)
        self._most = most

    def descend(self, point: Point, options: DescentOptions) -> Point:
        radius = float(tuning.RADIUS)
        for _ in range(options.steps):
            moves = self._moves(point, options, opening=False)
            if not moves.shifts or not self.may_go_on(options, point.cases):
                break
            step, room = self._step(point, moves, options)
            reach = np.minimum(room, np.maximum(TrustRegion(radius).radii(moves), step.grid))
            schedule = step.leads_to(_Dive(self.context, step, reach).within(self._most - point.exact_cost))
            if schedule == point.schedule:
                break
            tried = self.visit(schedule, point.working_set)
            excess = max(tried.exact_cost - self._most, 0) / self.scale + tried.violation
            if not excess:
                return tried
            jumped, working_set = excess > point.violation + tuning.LEAST_JUMP, self._enlarged(point, tried)
            if jumped and working_set == point.working_set:  # A control may have fired, at a cost alone.
                working_set = self.with_cut(point, tried.trials[0].response.run)
            if working_set != point.working_set:
                point = self.visit(point.schedule, working_set)
                continue
            if not jumped:  # The next step can take the excess back.
                point = tried
            radius *= tuning.BACKTRACK_FACTOR
        return point


class _Dive:
    def __init__(self, context: SearchContext, step: Step, reach: Floats) -> None:
        self._context, self._step, self._columns = context, step, _by_time(step.moves)
        self._reach = np.floor(reach / step.grid + 1e-6) * step.grid
        self._reach[np.setdiff1d(range(step.moves.shifts), list(chain(*self._columns)))] = 0
        self._error = step.options.back_off * step.grid
        self._program = step.program(self._reach).pruned(self._error)
        self._priced = replace(self._program, weights=self._program.weights * ~self._program.is_hard)
        step.solver.load(self._program)

    def within(self, spare: float) -> Floats:
        """The step's amounts, at a cost that is at most so much higher."""
        solver, waiting = self._step.solver, sorted(self._columns, key=self._distance)
        stages = [(solver.solve(), list[int]())]  # The amounts, and the columns that are fixed.
        unavoidable = self._violation(stages[0][0])
        for share in (1 / len(waiting), 1):  # The times that cost little go first.
            for columns in waiting[:]:
                self._context.evaluator.allowance.require(0)
                amounts, fixed = stages[-1]
                rise = self._rise(amounts)
                found = self._fixed(columns, rise + share * (spare - rise), unavoidable)
                if found is not None:
                    stages.append((found, fixed + columns))
                    waiting.remove(columns)
        for amounts, fixed in reversed(stages):  # Rounding the other times has its cost too.
            if self._rise(rounded := self._rounded(amounts, fixed)) < spare:
                break
        return rounded

    def _fixed(self, columns: list[int], most: float, violation: float) -> Floats | None:
        """Hold one time at the cheaper quarter hour, if that stays within this rise and violation."""
        solver, best = self._step.solver, None
        for own in self._choices(columns):
            solver.bound(columns, own, own)
            found = solver.solve()
            if self._violation(found) <= violation + 1e-7 and self._rise(found) <= most:
                best, most = found, self._rise(found) - tuning.TOLERANCE * self._step.scale
        if best is None:
            solver.bound(columns, np.zeros(len(columns)), self._reach[columns])
        else:
            solver.bound(columns, best[columns], best[columns])
        return best

    def _past(self, columns: list[int]) -> int:
        return (self._context.spec.clock_start + self._step.moves.columns[columns[0]].flip.time) % QUARTER

    def _distance(self, columns: list[int]) -> int:
        return min(past := self._past(columns), QUARTER - past)

    def _choices(self, columns: list[int]) -> list[Floats]:
        """The amounts that bring these switches to the quarter hour on either side, the nearer first."""
        past = self._past(columns)
        directions = np.array([self._step.moves.columns[place].flip.direction for place in columns])
        found = []
        for shift in sorted({-past, -past % QUARTER}, key=abs):
            amounts = (directions * shift).clip(0).astype(float)
            if amounts.sum() == abs(shift) and (amounts <= self._reach[columns]).all():
                found.append(amounts)
        return found

    def _rise(self, amounts: Floats) -> float:
        return -self._priced.gain(amounts) * self._step.scale

    def _violation(self, amounts: Floats) -> float:
        program = self._program
        slack = program.slack + program.slopes @ amounts
        return float(-slack[program.is_hard[program.groups]].clip(max=0).sum())

    def _rounded(self, amounts: Floats, fixed: list[int]) -> Floats:
        """The times that are not fixed go to the study's resolution."""
        program, grid = self._program, self._step.grid
        free = ~np.isin(range(len(grid)), fixed)
        settled = np.rint(amounts / grid) * grid * ~free
        rest = replace(program, slack=program.slack + program.slopes @ settled, reach=self._reach * free)
        return np.asarray(settled + rest.cautious(self._error / 2).rounded(amounts * free, grid))


def _by_time(moves: Moves) -> list[list[int]]:
    """The columns of each switch. Switches that can move together do."""
    columns: dict[tuple[Switch, ...], list[int]] = defaultdict(list)
    for place, column in enumerate(moves.columns[: moves.shifts]):
        columns[column.switches].append(place)
    together = {switch for switches in columns if len(switches) > 1 for switch in switches}
    return [each for switches, each in columns.items() if len(switches) > 1 or switches[0] not in together]
