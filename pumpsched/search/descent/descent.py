"""Local search: linearise, step by a linear program within a trust region, simulate, and keep what gains."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from math import inf

import numpy as np

from nonsmooth.smoothing import exponential_max, exponential_weights
from pumpsched._util.arrays import Floats
from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.codes import NOT_CONVERGED
from pumpsched.hydraulics.run import Run
from pumpsched.problem.evaluator import FAILED, objective
from pumpsched.search.constraint_vector import WorkingSet
from pumpsched.search.context import SearchContext
from pumpsched.search.descent import tuning
from pumpsched.search.descent.moves import MoveLimits, Moves
from pumpsched.search.descent.point import DescentOptions, Point
from pumpsched.search.descent.program import Solver
from pumpsched.search.descent.step import Step
from pumpsched.search.descent.trust_region import TrustRegion
from pumpsched.search.discontinuities import cut_between, watching_pressure, watching_runout, without_stalls
from pumpsched.search.sensitivity.interactions import Interactions
from pumpsched.search.sensitivity.linear import Flip, linearise
from pumpsched.search.sensitivity.slopes import Change, Slopes
from pumpsched.search.sensitivity.tuning import COUPLED_SHARE
from pumpsched.search.steep_curves import staggered
from pumpsched.study.specification import Case


class Descent:
    def __init__(
        self, context: SearchContext, interactions: Interactions, scale: float, hurried: bool = False
    ) -> None:
        self.context, self.scale, self.slopes = context, scale, Slopes(context, interactions, hurried)
        self._move_limits, self._solver = MoveLimits(context, interactions), Solver()
        self._interactions, self.hurried = interactions, hurried
        """Whether a feasible schedule soon matters more than the last part of a percent."""
        self._blamed: Counter[tuple[Change, int]] = Counter()
        """By change and hour, how often an unforeseen fault began within such a flip."""

    def visit(self, schedule: Schedule, working_set: WorkingSet) -> Point:
        cases = working_set.cases
        spec, schedule = self.context.spec, self._move_limits.steady_flows.steadied(schedule)
        schedule = staggered(spec, self._interactions.kept_apart, schedule)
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
        verifications = 1 + bool(options.reserve) / 2 + any(case.fine for case in cases)
        return self.context.evaluator.budget.spent <= options.until and self.context.can_try(
            options.reserve + 2, verifications
        )

    def descend(self, point: Point, options: DescentOptions) -> Point:
        """Step until the switch times have converged and openings, if allowed, bring no gain."""
        if not self.hurried:
            self._blamed.clear()
        trust, settled, opened_in_vain = TrustRegion(options.radius, options.grid), False, False
        violations: list[float] = []
        for count in range(options.steps):
            violations.append(point.violation)
            due = settled or (count + 1) % tuning.STEPS_PER_OPENING == 0
            opening = options.openings and not opened_in_vain and due
            if (
                (settled and not opening)
                or (options.least_change and point.violation <= options.enough)
                or point.violation >= FAILED
                or (self.hurried and _stuck(violations))
                or not self.may_go_on(options, point.cases)
            ):
                break
            if settled:
                trust = TrustRegion(
                    max(trust.radius, options.radius * tuning.RESTART_RADIUS_SHARE), options.grid
                )
            moves = self._moves(point, options, opening)
            if not moves.columns and not moves.adjustments:
                break
            before, working_set = self.merit(point, options.weight), point.working_set
            point, predicted = self._stepped(point, moves, options, trust)
            if point.working_set != working_set:
                settled = False
                continue
            gain = before - self.merit(point, options.weight)
            opened_in_vain = opening and settled and gain < tuning.LEAST_OPENING_GAIN * options.tolerance
            still_repairing = options.must_be_feasible and point.violation > 0 and gain > 0
            progress = max(gain, tuning.PREDICTION_CREDIT * predicted * (gain > 0))
            settled = progress < options.tolerance and not still_repairing
            if count and before - gain - tuning.LOOK_AHEAD_STEPS * max(gain, predicted) > options.to_beat:
                break
        return point

    def long_step(self, point: Point, options: DescentOptions) -> Schedule:
        """One long step, not checked by simulation. It can cross a ridge at which a descent turns back."""
        moves = self._moves(point, options, opening=True)
        if not moves.columns:
            return point.schedule
        step, room = self._step(point, moves, options)
        return step.leads_to(step.best_within(np.minimum(room, options.radius))[0])

    def multipliers(self, point: Point, options: DescentOptions) -> list[Floats]:
        """Those of a step that only moves the switches which there are."""
        moves = self._moves(point, options, opening=False)
        if not moves.columns and not moves.adjustments:
            return []
        step, room = self._step(point, moves, options)
        return step.multipliers(np.minimum(room, TrustRegion(options.radius, options.grid).radii(moves)))

    def with_cut(self, safe: Point, crossed: Run) -> WorkingSet:
        """The safe point's working set, with one more cut if the other run crossed a discontinuity."""
        working_set, cut = safe.working_set, cut_between(self.context, safe.trials[0].response.run, crossed)
        if cut is None or cut in working_set.cuts or len(working_set.cuts) >= tuning.MOST_CUTS:
            return working_set
        return replace(working_set, cuts=(*working_set.cuts, cut))

    def _moves(self, point: Point, options: DescentOptions, opening: bool) -> Moves:
        times = range(
            0, self.context.spec.horizon, -(-tuning.OPENING_INTERVAL // options.grid) * options.grid
        )
        open_at = times if opening else ()
        return Moves(self._move_limits, point.schedule, open_at, options.spare_starts, options.risky_starts)

    def _step(self, point: Point, moves: Moves, options: DescentOptions) -> tuple[Step, Floats]:
        """The step's model, and how far each of its columns can go at the most."""
        responses = (trial.response for trial in point.trials)
        linears = [
            linearise(self.context, self.slopes, each, moves.flips, moves.adjustments) for each in responses
        ]
        most = 1 if self.hurried else tuning.MOST_FAULTS_PER_FLIP
        own = [each.room * (self._blamed[_kind(each.flip)] < most) for each in moves.columns]
        room = np.min(
            [np.array(own + moves.setting_room, dtype=float), *(each.room for each in linears)], axis=0
        )
        return Step(point, moves, linears, options, self.scale, self._solver), room

    def _stepped(
        self, point: Point, moves: Moves, options: DescentOptions, trust: TrustRegion
    ) -> tuple[Point, float]:
        """Try ever shorter steps. Return a better point, or a larger working set, and the predicted gain."""
        step, room = self._step(point, moves, options)
        radii, shrunk, predicted, rise = trust.radii(moves), 1.0, 0.0, inf
        for _ in range(tuning.MOST_STEP_TRIALS):
            reach = np.maximum(radii * shrunk, step.grid)
            amounts, predicted = step.best_within(np.minimum(reach, room))
            if (
                predicted <= tuning.TOLERANCE * (point.violation == 0 or not options.must_be_feasible)
                or not amounts.any()
            ):
                break
            tried = self.visit(step.leads_to(amounts), point.working_set)
            if (diverged := _diverged(point, tried)) is not None:
                # What follows in such a run is noise, and teaches nothing.
                room[blamed := self._blame(moves, amounts, [diverged], tried)] = 0
                shrunk *= 1 if blamed else tuning.BACKTRACK_FACTOR
                continue
            if _gain(step, tried) < 0 and _overrun(tried) > _overrun(point) + tuning.SURE_JUMP:
                working_set = self.with_cut(point, tried.trials[0].response.run)
                if working_set != point.working_set:
                    return self.visit(point.schedule, working_set), predicted
            best, poor = self._rested(step, tried), tuning.POOR_GAIN_RATIO * predicted
            if _gain(step, tried) < poor and point.violation < tried.violation + options.safety < FAILED:
                room[self._blame(moves, amounts, _new_faults(point, tried), tried)] = 0
                if _gain(step, best) < poor:
                    retry = self._retried(step, amounts, tried, np.minimum(reach, room))
                    if retry and _gain(step, retry[0]) > _gain(step, best):
                        best, amounts = retry
            if (gain := _gain(step, best)) > 0:
                trusted = gain > tuning.GOOD_GAIN_RATIO * predicted
                trust.adapt(moves.shifted(amounts.tolist()), shrunk, trusted)
                return best, predicted
            # A violation that does not shrink with the step is a discontinuity, and not curvature.
            persisting = tuning.PERSISTING_SHARE * rise if trust.radius > tuning.SMALL_RADIUS else 0
            working_set, rise = self._enlarged(point, tried, max(tuning.LEAST_JUMP, persisting))
            if working_set != point.working_set:
                return self.visit(point.schedule, working_set), predicted
            if (amounts <= step.grid).all() or not self.context.can_try(2, 1):
                break
            shrunk = tuning.BACKTRACK_FACTOR * min(shrunk, float((amounts / radii).max()))
        return point, predicted

    def _retried(
        self, step: Step, amounts: Floats, tried: Point, reach: Floats
    ) -> tuple[Point, Floats] | None:
        """The step that allows for the errors seen at `tried`, if it is another."""
        again, _ = step.corrected(amounts, tried).best_within(reach)
        if (again == amounts).all():
            return None
        return self._rested(step, self.visit(step.leads_to(again), tried.working_set)), again

    def _rested(self, step: Step, tried: Point) -> Point:
        """The point with its stalled pumps at rest, if that is better and could make the step a gain."""
        response, point, weight = tried.trials[0].response, step.point, step.options.weight
        if not response.faults:
            return tried
        if self.merit(tried, weight) - weight * response.faults >= self.merit(point, weight):
            return tried
        if (schedule := without_stalls(self.context, tried.schedule, response.run)) == tried.schedule:
            return tried
        return max(tried, self.visit(schedule, tried.working_set), key=partial(_gain, step))

    def _blame(self, moves: Moves, amounts: Floats, times: list[int], tried: Point) -> list[int]:
        """The columns under way at these times or, if some of them act on a pump in trouble, just those."""
        blamed, run = moves.overlapping(amounts.tolist(), times), tried.trials[0].response.run
        pumps, link_ids = self.context.network.pumps, self.context.link_ids
        beyond = (run.flow > run.speed.clip(1e-3) * [pump.max_flow for pump in pumps]) | (run.flow <= 0)
        troubled = {pump.id for pump in compress(pumps, (beyond & (run.speed > 0)).any(axis=0))}
        coupling = self._interactions.coupling[[each in troubled for each in link_ids]]
        near = coupling.max(axis=0, initial=0) > COUPLED_SHARE
        suspects = [
            place
            for place in blamed
            if any(link_ids[link] in troubled or near[link] for link, _ in moves.columns[place].flip.change)
        ]
        self._blamed.update({_kind(moves.columns[place].flip) for place in suspects or blamed})
        return suspects or blamed

    def _enlarged(self, point: Point, failed: Point, jump: float) -> tuple[WorkingSet, float]:
        """The working set with what a rejected step ran into, and that step's rise in violation."""
        worst = max(failed.trials, key=lambda trial: trial.violation).response
        working_set = watching_runout(self.context, point.working_set, worst.run)
        rise = worst.violation - worst.faults - point.violation
        if worst.faults > point.trials[0].response.faults:
            working_set = watching_pressure(
                self.context, working_set, failed.schedule, worst.vector.scope.case, worst.run
            )
        if rise > jump:
            working_set = self.with_cut(replace(point, working_set=working_set), worst.run)
        return working_set, rise


def _stuck(violations: list[float]) -> bool:
    """Whether the last few steps have left a notable violation much as it was."""
    earlier, last = violations[: -tuning.STUCK_STEPS], violations[-tuning.STUCK_STEPS :]
    return min(last) > max(tuning.STUCK_SHARE * min(earlier, default=inf), tuning.SLIGHT_VIOLATION)


def _kind(flip: Flip) -> tuple[Change, int]:
    return flip.change, flip.time // HOUR


def _gain(step: Step, tried: Point) -> float:
    point, weight = step.point, step.options.weight
    if step.options.must_be_feasible and tried.violation > 0 == point.violation:
        return -inf  # A repair never gives up feasibility.
    return (point.cost - tried.cost) / step.scale + weight * (point.violation - tried.violation)


def _overrun(point: Point) -> float:
    """The violation of the limits that change smoothly, such as levels."""
    response = point.trials[0].response
    vector = response.vector
    return float((-response.least_slack / vector.scale).clip(0) @ ~vector.jumps)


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
