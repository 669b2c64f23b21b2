"""Local search: linearise, step by a linear program within a trust region, simulate, and keep what gains."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from math import ceil, inf

import numpy as np

from nonsmooth.smoothing import exponential_max, exponential_weights
from pumpsched._util.arrays import Floats
from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.codes import NOT_CONVERGED
from pumpsched.hydraulics.run import Run
from pumpsched.problem.evaluator import FAILED, objective
from pumpsched.search.constraint_vector import WorkingSet, share_of_curve
from pumpsched.search.context import SearchContext
from pumpsched.search.descent import tuning
from pumpsched.search.descent.moves import MoveLimits, Moves
from pumpsched.search.descent.point import FINE, DescentOptions, Point, Precision
from pumpsched.search.descent.program import Solver
from pumpsched.search.descent.step import Step
from pumpsched.search.descent.trust_region import TrustRegion
from pumpsched.search.discontinuities import cut_between, watching_pressure, watching_runout
from pumpsched.search.sensitivity.interactions import Interactions
from pumpsched.search.sensitivity.linear import Flip, linearise
from pumpsched.search.sensitivity.slopes import Change, Slopes
from pumpsched.search.sensitivity.tuning import COUPLED_SHARE
from pumpsched.search.steep_curves import staggered
from pumpsched.study.specification import Case


class Descent:
    def __init__(
        self, context: SearchContext, interactions: Interactions, scale: float, precision: Precision = FINE
    ) -> None:
        self.context, self.scale, self.precision = context, scale, precision
        self._slopes = Slopes(context, interactions, precision.snapshots_per_hour)
        self.interactions = interactions
        self._move_limits = MoveLimits(context, interactions)
        self._solver = Solver()
        self._blamed: set[tuple[Change, int]] = set()
        """The change and hour of each flip within which an unforeseen fault began. It is not tried again."""

    def forget(self) -> None:
        """Measure the slopes afresh, and give the flips that were blamed another chance."""
        self._slopes.forget()
        self._blamed.clear()

    def visit(self, schedule: Schedule, working_set: WorkingSet) -> Point:
        cases = working_set.cases
        spec, schedule = self.context.spec, self._move_limits.steady_flows.steadied(schedule)
        schedule = staggered(spec, self.interactions.kept_apart, schedule)
        trials = tuple(self.context.trial(schedule, working_set, case) for case in cases)
        costs = np.array([trial.cost for trial, case in zip(trials, cases, strict=True) if not case.fine])
        cost, weights = float(costs.mean()), np.full(len(costs), 1 / len(costs))
        if spec.minimize_worst and len(costs) > 1:
            tau = tuning.SMOOTHING * self.scale
            cost, weights = exponential_max(costs, tau), exponential_weights(costs, tau)
        shares = (*weights.tolist(), *[0.0] * (len(cases) - len(costs)))
        return Point(schedule, working_set, trials, cost, objective(spec, costs.tolist()), shares)

    def merit(self, point: Point, weight: float) -> float:
        return point.cost / self.scale + weight * point.violation

    def may_go_on(self, options: DescentOptions, cases: Sequence[Case] = ()) -> bool:
        """Whether the budget holds a step, its slopes, the reserve and a verification."""
        verifications = 1.0
        if options.reserve:
            verifications += 1 / 2  # The first often fails, mostly before its slow runs.
        if any(case.fine for case in cases):
            verifications += 1  # The step itself then takes as long as one.
        spent = self.context.evaluator.allowance.spent
        return spent <= options.until and self.context.can_try(options.reserve + 2, verifications)

    def descend(self, point: Point, options: DescentOptions) -> Point:
        """Step until the switch times have converged and openings, if allowed, bring no gain."""
        trust = TrustRegion(options.radius)
        converged, may_open = False, options.openings
        violations: list[float] = []
        for count in range(1, options.steps + 1):
            violations.append(point.violation)
            opening = may_open and (converged or count % tuning.STEPS_PER_OPENING == 0)
            if (
                (converged and not opening)
                or (options.least_change and not point.violation)
                or point.violation >= FAILED
                or _stuck(violations)
                or not self.may_go_on(options, point.cases)
            ):
                break
            if converged:  # The other switches need room to make way for an opening.
                trust = TrustRegion(max(trust.radius, tuning.SMALL_RADIUS))
            moves = self._moves(point, options, opening)
            if not moves.columns and not moves.adjustments:
                break
            before, working_set = self.merit(point, options.weight), point.working_set
            point = self._stepped(point, moves, options, trust)
            if point.working_set != working_set:
                converged = False
                continue
            gain = before - self.merit(point, options.weight)
            if opening and converged and gain < tuning.NOTABLE * options.tolerance:
                may_open = False
            still_repairing = options.must_be_feasible and point.violation > 0 and gain > 0
            converged = gain < options.tolerance and not still_repairing
        return point

    def multipliers(self, point: Point, options: DescentOptions) -> list[Floats]:
        """Those of a step that only moves the switches which there are."""
        moves = self._moves(point, options, opening=False)
        if not moves.columns and not moves.adjustments:
            return []
        step, room = self._step(point, moves, options)
        return step.multipliers(np.minimum(room, TrustRegion(options.radius).radii(moves)))

    def with_cut(self, safe: Point, crossed: Run) -> WorkingSet:
        """The safe point's working set, with one more cut if the other run crossed a discontinuity."""
        working_set, cut = safe.working_set, cut_between(self.context, safe.trials[0].response.run, crossed)
        if cut is None or cut in working_set.cuts or len(working_set.cuts) >= tuning.MOST_CUTS:
            return working_set
        return replace(working_set, cuts=(*working_set.cuts, cut))

    def _moves(self, point: Point, options: DescentOptions, opening: bool) -> Moves:
        interval = ceil(tuning.OPENING_INTERVAL / options.grid) * options.grid
        open_at = range(0, self.context.spec.horizon, interval) if opening else ()
        return Moves(self._move_limits, point.schedule, open_at, options.risky_starts)

    def _step(self, point: Point, moves: Moves, options: DescentOptions) -> tuple[Step, Floats]:
        """The step's model, and how far each of its columns can go at the most."""
        responses = (trial.response for trial in point.trials)
        linears = [
            linearise(self.context, self._slopes, each, moves.flips, moves.adjustments) for each in responses
        ]
        own = [0 if _kind(each.flip) in self._blamed else each.room for each in moves.columns]
        room = np.min(
            [np.array(own + moves.setting_room, dtype=float), *(each.room for each in linears)], axis=0
        )
        return Step(point, moves, linears, options, self.scale, self._solver), room

    def _stepped(self, point: Point, moves: Moves, options: DescentOptions, trust: TrustRegion) -> Point:
        """Try ever shorter steps. Return a better point, or a larger working set, or else the same."""
        step, room = self._step(point, moves, options)
        radii, shrunk = trust.radii(moves), 1.0
        least_gain = 0 if options.must_be_feasible and point.violation else options.tolerance
        for _ in range(tuning.MOST_STEP_TRIALS):
            reach = np.maximum(radii * shrunk, step.grid)
            amounts, predicted = step.best_within(np.minimum(reach, room))
            if predicted <= least_gain or not amounts.any():
                break
            best = tried = self.visit(step.leads_to(amounts), point.working_set)
            if (diverged := _diverged(point, tried)) is not None:
                # What follows in such a run is noise, and teaches nothing.
                blamed = self._blame(moves, amounts, [diverged], tried)
                room[blamed] = 0
                if not blamed:
                    shrunk *= tuning.BACKTRACK_FACTOR
                continue
            good_gain = tuning.GOOD_GAIN_RATIO * predicted
            violates_more = point.violation < tried.violation + options.safety < FAILED
            if _gain(step, tried) < good_gain and violates_more:
                room[self._blame(moves, amounts, _new_faults(point, tried), tried)] = 0
                retry = self._retried(step, amounts, tried, np.minimum(reach, room))
                if retry and _gain(step, retry[0]) > _gain(step, tried):
                    best, amounts = retry
            if (gain := _gain(step, best)) > 0:
                trust.adapt(shrunk, trusted=gain > good_gain)
                return best
            if (working_set := self._enlarged(point, tried)) != point.working_set:
                return self.visit(point.schedule, working_set)
            if (amounts <= step.grid).all() or not self.context.can_try(2, 1):
                break
            shrunk = tuning.BACKTRACK_FACTOR * min(shrunk, float((amounts / radii).max()))
        return point

    def _retried(
        self, step: Step, amounts: Floats, tried: Point, reach: Floats
    ) -> tuple[Point, Floats] | None:
        """The step that allows for the errors seen at `tried`, if it is another."""
        again, _ = step.corrected(amounts, tried).best_within(reach)
        if (again == amounts).all() or not self.context.can_try(1, 1):
            return None
        return self.visit(step.leads_to(again), tried.working_set), again

    def _blame(self, moves: Moves, amounts: Floats, times: list[int], tried: Point) -> list[int]:
        """The columns under way at these times or, if some of them act on a pump in trouble, just those."""
        blamed, run = moves.overlapping(amounts.tolist(), times), tried.trials[0].response.run
        pumps, link_ids = self.context.network.pumps, self.context.link_ids
        beyond = (share_of_curve(self.context.network, run) > 1) | (run.flow <= 0)
        troubled = {pump.id for pump in compress(pumps, (beyond & (run.speed > 0)).sum(axis=0))}
        coupling = self.interactions.coupling[[each in troubled for each in link_ids]]
        near = coupling.max(axis=0, initial=0) > COUPLED_SHARE
        suspects = [
            place
            for place in blamed
            if any(link_ids[link] in troubled or near[link] for link, _ in moves.columns[place].flip.change)
        ]
        self._blamed.update({_kind(moves.columns[place].flip) for place in suspects or blamed})
        return suspects or blamed

    def _enlarged(self, point: Point, failed: Point) -> WorkingSet:
        """The working set with what a rejected step ran into."""
        worst = max(failed.trials, key=lambda trial: trial.violation).response
        working_set = watching_runout(self.context, point.working_set, worst.run)
        rise = worst.violation - worst.faults - point.violation
        if worst.faults > point.trials[0].response.faults:
            working_set = watching_pressure(
                self.context, working_set, failed.schedule, worst.vector.scope.case, worst.run
            )
        if rise > tuning.LEAST_JUMP:
            working_set = self.with_cut(replace(point, working_set=working_set), worst.run)
        return working_set


def _stuck(violations: list[float]) -> bool:
    """Whether the last few steps have left a notable violation much as it was."""
    earlier, last = violations[: -tuning.STUCK_STEPS], violations[-tuning.STUCK_STEPS :]
    return min(last) > max(tuning.STUCK_SHARE * min(earlier, default=inf), tuning.SLIGHT_VIOLATION)


def _kind(flip: Flip) -> tuple[Change, int]:
    return flip.change, flip.time // HOUR


def _gain(step: Step, tried: Point) -> float:
    point, weight = step.point, step.options.weight
    if step.options.must_be_feasible and tried.violation and not point.violation:
        return -inf  # A repair never gives up feasibility.
    return (point.cost - tried.cost) / step.scale + weight * (point.violation - tried.violation)


def _diverged(point: Point, tried: Point) -> int | None:
    """When the hydraulics first fail to converge in `tried`, if they always do in `point`."""
    for before, after in zip(point.trials, tried.trials, strict=True):
        run = after.response.run
        if NOT_CONVERGED in run.warnings and NOT_CONVERGED not in before.response.run.warnings:
            return int(run.times[run.warnings == NOT_CONVERGED][0])
    return None


def _new_faults(point: Point, tried: Point) -> list[int]:
    """The times at which a fault begins in `tried` while `point` has none."""
    times: list[int] = []
    for before, after in zip(point.trials, tried.trials, strict=True):
        run, faulty = after.response.run, after.response.faulting > 0
        begins = run.times[faulty & ~np.append(False, faulty[:-1])]
        was_sound = before.response.faulting[before.response.run.times.searchsorted(begins, "right") - 1] == 0
        times += begins[was_sound].tolist()
    return times
