"""The first look at a problem, which every later task of the default search relies on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from math import sqrt

import numpy as np

from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.run import Run
from pumpsched.problem.evaluator import Evaluation, score
from pumpsched.problem.scope import LEVEL_TOLERANCE
from pumpsched.search.constraint_vector import WorkingSet
from pumpsched.search.context import SearchContext
from pumpsched.search.discontinuities import watching, watching_runout
from pumpsched.search.plan import Initialization, Plan
from pumpsched.search.scenarios import first_cases
from pumpsched.search.sensitivity.interactions import find_interactions
from pumpsched.search.table.tuning import NEAR_RUNOUT
from pumpsched.search.task import Candidate, TaskReport
from pumpsched.search.water_age import calibrated
from pumpsched.study.specification import FORECAST, Specification

_SPARE_SCHEDULES, _SPARE_VERIFICATIONS = 90, 5  # Enough for a table, or for a long repair.
_TRICKLE = 0.05  # Of a pump's highest flow. With less, it is as good as stalled.
_MOST_FILLINGS = 48  # In a day. A tank that fills more often chatters at its top, where slopes are noise.
_SCALE_SPREAD = 3  # The cost scale stays within this factor of the cost of running every pump all day.
_WEIGHT, _LEAST_WEIGHT = 4.0, 1.5  # The first is for one tank. With more, each holds less of the day's water.


@dataclass(frozen=True)
class Initialize:
    """Reports the initialization, and a plan for each start."""

    starts: Sequence[Schedule]
    simulations: float = _SPARE_SCHEDULES

    def run(self, context: SearchContext, report: TaskReport) -> None:
        first, *others = self.starts
        evaluation = context.evaluator.evaluate(first)
        if evaluation.violation:
            report.offer(Candidate(first, score([evaluation])))
        elif others:  # A start that was given may be better than anything that is found.
            report.offer(Candidate(first, score(context.evaluator.evaluate_cases(first))))
        found = report.initialization = initialized(context, evaluation)

        def add(start: Schedule, cost: float, violation: float) -> None:
            merit = found.merit_estimate(cost, violation)
            report.plans.append(Plan(start, found.working_set, found.weight, merit))

        add(first, evaluation.bill.cost, evaluation.violation)
        for start in others:
            trial = context.trial(start, found.working_set)
            add(start, trial.cost, trial.violation)


def spare_simulations(spec: Specification) -> int:
    return _SPARE_SCHEDULES * len(first_cases(spec)) + _SPARE_VERIFICATIONS * len(spec.cases)


def initialized(context: SearchContext, evaluation: Evaluation) -> Initialization:
    run, tanks = evaluation.run, frozenset(context.network.tank_ids)
    may_fill = _filling_harmlessly(context, run)
    working_set = WorkingSet(guarded=tanks - may_fill, cases=context.first_cases)
    margins = (each for each in evaluation.margins() if not each.is_fault or not each.ok)
    working_set = watching(context, working_set, sorted(margins, key=lambda each: each.margin))
    working_set = watching_runout(context, working_set, run, trigger=NEAR_RUNOUT)
    working_set = calibrated(context, working_set, run)
    unguarded = context.vector(WorkingSet(junctions=run.outputs.junctions), FORECAST)
    interactions = find_interactions(context, unguarded.read(run))
    interactions = replace(interactions, may_fill=interactions.may_fill | may_fill)
    scale = _cost_scale(context, evaluation, interactions.power)
    weight = max(_WEIGHT / sqrt(max(len(tanks), 2)), _LEAST_WEIGHT)
    return Initialization(interactions, scale, working_set, weight, spare_simulations(context.spec))


def _filling_harmlessly(context: SearchContext, run: Run) -> frozenset[str]:
    """A tank that fills in this run, and stalls no pump, is fed by gravity or shares its pumps."""
    spec, tanks = context.spec, context.network.tanks
    if spec.limits.forbid_full:
        return frozenset()
    full = run.level >= np.array([tank.max_level - 2 * LEVEL_TOLERANCE for tank in tanks])
    blocked = (run.speed > 0) & (run.flow <= _TRICKLE * run.flow.max(axis=0))
    stalling = blocked.any(axis=1) | bool(run.failure)  # A run that fails has mostly chattered at a top.
    harmless = (full.any(axis=0) & ~(full & stalling[:, None]).any(axis=0)) | full[0]
    fillings = (full[1:] & (run.inflow[:-1] > 0)).sum(axis=0)
    harmless &= fillings <= _MOST_FILLINGS * spec.horizon / DAY
    return frozenset(compress(context.network.tank_ids, harmless))


def _cost_scale(context: SearchContext, evaluation: Evaluation, power: Sequence[float]) -> float:
    """The cost of the run, within bounds: a run that is unsound can cost nothing, or any amount."""
    spec, run, cost = context.spec, evaluation.run, abs(evaluation.bill.cost)
    hours, rates = np.arange(0, spec.horizon, HOUR), spec.rates
    carbon = rates.carbon_price * rates.carbon.at(hours) if rates.carbon else 0
    prices = np.abs([spec.prices_for(link).at(hours) + carbon for link in context.link_ids]).mean(axis=1)
    drawn = float(run.spans @ run.supply.clip(0).sum(axis=1)) * context.network.units.volume_per_flow
    flat_out = float(prices @ power) * spec.horizon / HOUR
    flat_out += sum(each.charge.rate for each in context.evaluator.costs.peaks) * sum(power)
    flat_out += max(map(abs, rates.water_prices), default=0) * drawn
    if not flat_out:
        return cost or 1.0
    return min(max(cost, flat_out / _SCALE_SPREAD), flat_out * _SCALE_SPREAD)
