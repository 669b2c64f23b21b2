"""Local search: linearise, step by a linear program within a trust region, simulate, and keep what gains."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from nonsmooth.smoothing import exponential_max, exponential_weights
from pumpsched.arrays import Floats
from pumpsched.clock import HOUR
from pumpsched.hydraulics.run import Run
from pumpsched.problem.bench import Bench, Trial
from pumpsched.problem.gauge import View
from pumpsched.problem.judge import FAILED, objective
from pumpsched.problem.linear import Flip, Linear, least_slacks, linearise
from pumpsched.problem.slopes import Slopes
from pumpsched.problem.survey import Survey
from pumpsched.schedule import Schedule
from pumpsched.search.cliffs import fence_between, minding_pressure, minding_runout
from pumpsched.search.moves import SHORTEST_OPENING, SPEED_GRID, Moves, Switch, Terrain
from pumpsched.search.program import Program, Solver
from pumpsched.study.brief import Case

TOLERANCE = 3e-5
"""The gain, in cost scales, that is not worth a step."""
_LONGEST_REACH = 3 * HOUR
_SPEED_PER_SECOND = 0.1 / HOUR  # How a trust region in time translates to one in speed.
_SMOOTHING = 1e-3  # Of the cost scale, for the worst of several scenarios.
_CLIFF, _MOST_FENCES = 0.015, 6
_HOPE = 6  # How many more steps like the last are allowed for in reaching a merit to beat.
_HARD = 1e4
_FRICTION = 1e-5 / HOUR  # Keeps still what has no reason to move.


@dataclass(frozen=True)
class Point:
    """A schedule, tried in the cases that the search is watching."""

    schedule: Schedule
    view: View
    cases: tuple[Case, ...]
    trials: tuple[Trial, ...]
    cost: float
    """With several scenarios, the worst is smoothed."""
    exact_cost: float
    shares: tuple[float, ...]
    """Of each case in the cost."""

    @cached_property
    def miss(self) -> float:
        return sum(trial.miss for trial in self.trials)


@dataclass(frozen=True)
class Pace:
    """How one descent goes about it."""

    weight: float
    """Of a unit of miss, in cost scales."""
    radius: int
    grid: int
    steps: int
    openings: bool = False
    spare_starts: int = 0
    safety: float = 1e-5
    """How far inside each limit to aim."""
    firmness: float = 1
    """How much more a miss weighs in choosing a step than in judging it."""
    must_land: bool = False
    """Go on while there is any miss to mend, however slight."""
    cushion: float = 0
    """How much further to aim, as a share of what rounding one switch could do."""
    until: float = inf
    """The count of simulations at which to stop."""
    reserve: float = 0
    """Runs to leave in the budget, besides a proof."""
    to_beat: float = inf
    """Give up once this merit is out of sight."""


class Descent:
    def __init__(self, bench: Bench, survey: Survey, scale: float) -> None:
        self.bench, self.survey, self.scale = bench, survey, scale
        self.terrain, self.slopes = Terrain(bench.brief, survey), Slopes(bench, survey)
        self._solver = Solver()
        self._blamed: Counter[Flip] = Counter()
        """In this descent, how often each flip was under way when an unforeseen fault began."""

    def visit(self, schedule: Schedule, view: View, cases: tuple[Case, ...]) -> Point:
        trials = tuple(self.bench.trial(schedule, view, case) for case in cases)
        costs = np.array([trial.cost for trial, case in zip(trials, cases, strict=True) if not case.fine])
        cost, shares = float(costs.mean()), np.full(len(costs), 1 / len(costs))
        if self.bench.brief.minimize_worst and len(costs) > 1:
            tau = _SMOOTHING * self.scale
            cost, shares = exponential_max(costs, tau), exponential_weights(costs, tau)
        return Point(
            schedule,
            view,
            cases,
            trials,
            cost,
            objective(self.bench.brief, costs.tolist()),
            (*shares.tolist(), *[0.0] * (len(cases) - len(costs))),
        )

    def merit(self, point: Point, weight: float) -> float:
        return point.cost / self.scale + weight * point.miss

    def may_go_on(self, pace: Pace, cases: Sequence[Case] = ()) -> bool:
        proofs = 1 + bool(pace.reserve) + any(case.fine for case in cases)
        return self.bench.judge.effort.spent <= pace.until and self.bench.can_afford(pace.reserve + 2, proofs)

    def descend(self, point: Point, pace: Pace) -> Point:
        radii: dict[Switch, tuple[float, int]] = {}
        """Each switch's own trust radius, and the way it last moved."""
        self._blamed.clear()
        radius, settled, opened_in_vain = float(pace.radius), False, False
        for step in range(pace.steps):
            if point.miss >= FAILED or not self.may_go_on(pace, point.cases):
                break
            opening = pace.openings and not opened_in_vain and (settled or step % 3 == 2)
            if settled and not opening:
                break
            if settled:
                radius, radii = max(radius, pace.radius / 4), {}
            moves = Moves(
                self.terrain, point.schedule, self._hours(pace.grid) if opening else (), pace.spare_starts
            )
            if not moves.columns and not moves.retunes:
                break
            before = self.merit(point, pace.weight)
            stepped, amounts, shrunk, foretold = self._step(point, moves, pace, radius, radii)
            if stepped.view != point.view:
                point, settled = stepped, False
                continue
            gain = before - self.merit(stepped, pace.weight)
            if gain > 0:
                trusted = gain > 0.5 * foretold
                radii = _adapted(
                    radii, moves.shifted(amounts), stepped.schedule, radius, shrunk, trusted, pace.grid
                )
                radius = min(radius * shrunk * (1.5 if trusted else 0.7), _LONGEST_REACH)
                point = stepped
            opened_in_vain = opening and settled and gain < 3 * TOLERANCE
            settled = max(gain, 0.3 * foretold * (gain > 0)) < TOLERANCE
            settled &= not (pace.must_land and point.miss > 0 and gain > 0)
            if step and before - gain - _HOPE * max(gain, foretold) > pace.to_beat:
                break
        return point

    def leap(self, point: Point, pace: Pace) -> Schedule:
        """One long step taken on trust, which can cross a ridge that a descent would turn back from."""
        moves = Moves(self.terrain, point.schedule, self._hours(pace.grid), pace.spare_starts)
        if not moves.columns:
            return point.schedule
        linears, room, grid = self._model(point, moves, pace)
        reach = np.floor(np.minimum(room, pace.radius) / grid) * grid
        return moves.apply(self._solve(point, linears, moves, pace, reach, grid)[0].tolist(), pace.grid)

    def fenced(self, safe: Point, fallen: Run) -> View:
        """The safe point's view, with a fence more if the other run has gone over a cliff."""
        view, fence = safe.view, fence_between(self.bench, safe.trials[0].reading.run, fallen)
        if fence is None or fence in view.fences or len(view.fences) >= _MOST_FENCES:
            return view
        return replace(view, fences=(*view.fences, fence))

    def _model(self, point: Point, moves: Moves, pace: Pace) -> tuple[list[Linear], Floats, Floats]:
        """The linear model of each case, and each column's room and grid."""
        linears = [
            linearise(self.bench, self.slopes, t.reading, moves.flips, moves.retunes) for t in point.trials
        ]
        rooms = [column.room * (self._blamed[column.flip] < 2) for column in moves.columns]
        own_room = np.array(rooms + moves.speed_room, dtype=float)
        room = np.min([own_room, *(each.room for each in linears)], axis=0)
        return linears, room, np.array([pace.grid] * len(moves.columns) + [SPEED_GRID] * len(moves.retunes))

    def _hours(self, grid: int) -> Sequence[int]:
        return range(0, self.bench.brief.horizon, -(-HOUR // grid) * grid)

    def _step(
        self, point: Point, moves: Moves, pace: Pace, radius: float, radii: dict[Switch, tuple[float, int]]
    ) -> tuple[Point, list[float], float, float]:
        """Return the point reached, the amounts, how the trust region shrank, and the gain foretold."""
        linears, room, grid = self._model(point, moves, pace)
        opening = 3 * SHORTEST_OPENING
        own = [
            min(
                (radii.get(s, (radius,))[0] for s in column.switches),
                default=max(radius, opening * (not column.carries_on)),
            )
            for column in moves.columns
        ]
        trust = np.array(own + [radius * _SPEED_PER_SECOND] * len(moves.retunes))
        shrunk, foretold, fall = 1.0, 0.0, inf
        for _ in range(4):
            reach = np.floor(np.minimum(np.maximum(trust * shrunk, grid), room) / grid + 1e-6) * grid
            amounts, foretold = self._solve(point, linears, moves, pace, reach, grid)
            if foretold <= TOLERANCE * (point.miss == 0 or not pace.must_land) or not amounts.any():
                break
            tried = first_try = self.visit(moves.apply(amounts.tolist(), pace.grid), point.view, point.cases)
            gain = self._gain(point, tried, pace)
            if gain < 0.3 * foretold and point.miss < tried.miss + pace.safety < FAILED:
                # The limits curve away from their tangents: aim again, allowing for the error just seen.
                corrected = [
                    _corrected(each, amounts, trial)
                    for each, trial in zip(linears, tried.trials, strict=True)
                ]
                room[blamed := moves.overlapping(amounts.tolist(), _new_faults(point, tried))] = 0
                reach[blamed] = 0
                self._blamed.update(moves.columns[place].flip for place in blamed)
                again, _ = self._solve(point, corrected, moves, pace, reach, grid)
                if (again != amounts).any():
                    retried = self.visit(moves.apply(again.tolist(), pace.grid), point.view, point.cases)
                    if (better := self._gain(point, retried, pace)) > gain:
                        tried, amounts, gain = retried, again, better
            if gain > 0:
                return tried, amounts.tolist(), shrunk, foretold
            worst = max(first_try.trials, key=lambda trial: trial.miss).reading
            fall, last_fall = worst.miss - worst.faults - point.miss, fall
            case = worst.gauge.setting.case
            view = minding_runout(self.bench, point.view, worst.run)
            if worst.faults > point.trials[0].reading.faults:
                view = minding_pressure(self.bench, view, first_try.schedule, case, worst.run)
            # A miss that does not shrink with the step is not curvature.
            if fall > max(_CLIFF, 0.7 * last_fall if radius > HOUR / 4 else 0):
                view = self.fenced(replace(point, view=view), worst.run)
            if view != point.view:
                return self.visit(point.schedule, view, point.cases), [], shrunk, foretold
            if (amounts <= grid).all():
                break
            shrunk = 0.3 * min(shrunk, float((amounts / trust).max()))
        return point, [], shrunk, foretold

    def _gain(self, point: Point, tried: Point, pace: Pace) -> float:
        takes_off_again = pace.must_land and tried.miss > 0 == point.miss
        return -inf if takes_off_again else self.merit(point, pace.weight) - self.merit(tried, pace.weight)

    def _solve(
        self, point: Point, linears: list[Linear], moves: Moves, pace: Pace, reach: Floats, grid: Floats
    ) -> tuple[Floats, float]:
        order_slopes, order_slack = moves.order_rows(reach)
        cost, groups, slack = np.full(len(reach), _FRICTION), [], []
        weights: list[Floats] = []
        for linear, share in zip(linears, point.shares, strict=True):
            cost += share * linear.cost / self.scale + pace.weight * linear.faults
            groups.append(linear.groups + sum(map(len, weights)))
            weights.append(np.where(linear.prices > 0, share * linear.prices / self.scale, pace.weight))
            slack.append(linear.slack - pace.safety)
        groups.append(np.full(len(order_slack), sum(map(len, weights))))
        program = Program(
            cost,
            reach,
            np.concatenate([*slack, order_slack / _LONGEST_REACH]),
            np.vstack([*(linear.slopes for linear in linears), order_slopes / _LONGEST_REACH]),
            np.concatenate(groups),
            np.concatenate([*weights, [_HARD]]),
            np.concatenate([*(linear.prices == 0 for linear in linears), [False]]),
        ).pruned(pace.cushion * grid)
        self._solver.load(program.cautious(pace.firmness, pace.cushion * grid))
        amounts, reach = self._solver.solve(), reach.copy()
        for _ in range(3):
            if not (unwanted := moves.conflicts(amounts.tolist(), reach.tolist())):
                break
            reach[unwanted] = 0
            self._solver.forbid(unwanted)
            amounts = self._solver.solve()
        reach[moves.shifts : len(moves.columns)] *= amounts[moves.shifts : len(moves.columns)] > 0
        if pace.grid == 1:
            amounts = np.rint(amounts / grid) * grid
        else:
            amounts = self._on_grid(replace(program, reach=reach), amounts, grid, pace)
        return amounts, program.gain(amounts)

    def _on_grid(self, program: Program, amounts: Floats, grid: Floats, pace: Pace) -> Floats:
        """Round a step. If that spoils a landing, solve for whole steps near it, which takes far longer."""
        program = program.cautious(1, pace.cushion / 2 * grid)
        rounded = program.rounded(amounts, grid)
        if not pace.cushion or program.gain(rounded) > 0.9 * program.gain(amounts):
            return rounded
        self._solver.load(replace(program, reach=np.minimum(program.reach, rounded + 2 * grid)), grid)
        return max(rounded, np.rint(self._solver.solve() / grid) * grid, key=program.gain)


def _new_faults(point: Point, tried: Point) -> list[int]:
    """The times at which a fault begins in the one that the other did not have then."""
    times: list[int] = []
    for before, after in zip(point.trials, tried.trials, strict=True):
        run, faulty = after.reading.run, after.reading.faulting > 0
        begins = run.times[faulty & ~np.append(False, faulty[:-1])]
        was_sound = before.reading.faulting[before.reading.run.times.searchsorted(begins, "right") - 1] == 0
        times += begins[was_sound].tolist()
    return times


def _corrected(linear: Linear, amounts: Floats, trial: Trial) -> Linear:
    foretold = np.full(len(linear.prices), inf)
    np.minimum.at(foretold, linear.groups, linear.slack + linear.slopes @ amounts)
    error = least_slacks(trial.reading)[linear.groups] - foretold[linear.groups]
    return replace(linear, slack=linear.slack + np.where(np.isfinite(error), error, 0))


def _adapted(
    radii: dict[Switch, tuple[float, int]],
    shifts: dict[Switch, int],
    schedule: Schedule,
    radius: float,
    shrunk: float,
    trusted: bool,
    grid: int,
) -> dict[Switch, tuple[float, int]]:
    """A switch that turns back has passed its best place, and one that goes on as far as it may has not."""
    adapted = {}
    for switch in radii.keys() | shifts.keys():
        own, last = radii.get(switch, (radius, 0))
        own, shift = own * shrunk, shifts.get(switch, 0)
        if shift * last < 0:
            own *= 0.5
        elif abs(shift) > own - 2 * grid:
            own *= 1.8 if trusted else 0.8
        adapted[switch[0], switch[1] + shift] = (min(max(own, grid), _LONGEST_REACH), shift or last)
    return adapted
