"""The first look at a problem, which every later task of the default search relies on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pumpsched._util.clock import DAY, HOUR
from pumpsched.decisions.schedule import Schedule
from pumpsched.problem.evaluator import Evaluation, score
from pumpsched.search.constraint_vector import WorkingSet
from pumpsched.search.context import SearchContext
from pumpsched.search.discontinuities import watching, watching_runout
from pumpsched.search.scenarios import first_cases
from pumpsched.search.sensitivity.interactions import Interactions, find_interactions
from pumpsched.search.table.tuning import NEAR_RUNOUT
from pumpsched.search.task import Candidate, TaskReport
from pumpsched.search.water_age import calibrated
from pumpsched.study.specification import FORECAST, Specification

_SPARE_SCHEDULES, _SPARE_VERIFICATIONS = 90, 5
_GROSS_VIOLATION = 0.03
_TRICKLE = 0.05  # Of a pump's highest flow. With less, it is as good as stalled.
_MOST_FILLINGS = 48  # In a day. A tank that fills more often chatters at its rim, where slopes are noise.


@dataclass(frozen=True)
class Initialization:
    interactions: Interactions
    scale: float
    """The size of an ordinary bill. Merits and tolerances are in this unit."""
    working_set: WorkingSet
    weight: float
    """For a unit of violation: a few times what the water to make it up would cost."""
    spare_simulations: int
    """What a task asks for beyond its main work: enough to repair a schedule and verify it in every case."""

    def promise(self, cost: float, violation: float) -> float:
        """Ranks starts. A descent removes a gross violation for much less than its weight."""
        return cost / self.scale + self.weight * min(violation, _GROSS_VIOLATION)


@dataclass(frozen=True)
class Initialize:
    """Its leads are the initialization, and then the promise of each start."""

    starts: Sequence[Schedule]
    simulations: float = _SPARE_SCHEDULES

    def run(self, context: SearchContext, report: TaskReport) -> None:
        evaluation = context.evaluator.evaluate(self.starts[0])
        if evaluation.violation:
            report.offer(Candidate(self.starts[0], score([evaluation])))
        elif len(self.starts) > 1:  # A start that was given may be better than anything that is found.
            report.offer(Candidate(self.starts[0], score(context.evaluator.evaluate_cases(self.starts[0]))))
        report.leads.append(initialization := initialized(context, evaluation))
        report.leads.append(initialization.promise(evaluation.bill.cost, evaluation.violation))
        for start in self.starts[1:]:
            trial = context.trial(start, initialization.working_set)
            report.leads.append(initialization.promise(trial.cost, trial.violation))


def spare_simulations(spec: Specification) -> int:
    return _SPARE_SCHEDULES * len(first_cases(spec)) + _SPARE_VERIFICATIONS * len(spec.cases)


def initialized(context: SearchContext, evaluation: Evaluation) -> Initialization:
    evaluator, spec, tanks = context.evaluator, context.spec, context.network.tanks
    run = evaluation.run
    full = run.level >= np.array([tank.max_level - 1e-3 for tank in tanks])
    blocked = (run.speed > 0) & (run.flow <= _TRICKLE * run.flow.max(axis=0))
    stalling = blocked.any(axis=1) | bool(run.failure)  # A run that fails has mostly chattered at a rim.
    # A tank that fills today with no harm done is fed by gravity, or shares its pumps with another.
    harmless = (full.any(axis=0) & ~(full & stalling[:, None]).any(axis=0)) | full[0]
    harmless &= (full[1:] & (run.inflow[:-1] > 0)).sum(axis=0) <= _MOST_FILLINGS * spec.horizon / DAY
    may_fill = harmless & (not spec.limits.forbid_full)
    working_set = WorkingSet(
        frozenset(tank.id for tank, free in zip(tanks, may_fill, strict=True) if not free),
        cases=context.first_cases,
    )
    pressures = (each for each in evaluation.margins() if not each.is_fault or not each.ok)
    working_set = watching(context, working_set, sorted(pressures, key=lambda each: each.margin))
    working_set = calibrated(context, watching_runout(context, working_set, run, trigger=NEAR_RUNOUT), run)
    found = find_interactions(
        context, context.vector(WorkingSet(junctions=run.outputs.junctions), FORECAST).read(run)
    )
    found = replace(found, may_fill=found.may_fill | (set(context.network.tank_ids) - working_set.guarded))
    hours, rates = np.arange(0, spec.horizon, HOUR), spec.rates
    carbon = rates.carbon_price * rates.carbon.at(hours) if rates.carbon else 0
    prices = np.abs([spec.prices_for(link).at(hours) + carbon for link in context.link_ids]).T.mean(axis=0)
    flat_out = float(prices @ found.power) * spec.horizon / HOUR
    flat_out += sum(each.charge.rate for each in evaluator.costs.peaks) * sum(found.power)
    drawn = float(run.spans @ run.supply.clip(0).sum(axis=1)) * context.network.units.volume_per_flow
    flat_out += max(map(abs, rates.water_prices), default=0) * drawn
    # A run that is unsound can cost nothing, or any amount.
    scale = min(max(abs(evaluation.bill.cost), flat_out / 3), 3 * flat_out or abs(evaluation.bill.cost))
    weight = max(4 / max(len(tanks), 2) ** 0.5, 1.5)
    return Initialization(found, scale or 1.0, working_set, weight, spare_simulations(spec))
