"""Runs of a week. Controls that react to levels differ from day to day, so one day proves little."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from statistics import fmean

import numpy as np

from pumpsched._util.clock import DAY
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.run import Run
from pumpsched.hydraulics.simulator import SPARE_STEPS
from pumpsched.hydraulics.trigger_simulator import TriggerSimulator
from pumpsched.problem.constraint import Margin
from pumpsched.problem.evaluator import FAILED, Evaluation, Evaluator, assess
from pumpsched.problem.switching import rule_margins, timelines
from pumpsched.study.initial_state import LinkState
from pumpsched.study.sources import SourceState
from pumpsched.study.specification import FORECAST, Case, Relaxations, Specification

DRIFT = "late drift"
_WEEK, _LAST_DAYS = 7 * DAY, 2 * DAY
_MOST_DRIFT = 0.02  # Of a tank's range.
_PER_START = 0.05


def repeats_of(spec: Specification) -> tuple[Specification, ...]:
    """The specification of each repeat of the horizon in a week. They differ in what they excuse."""
    later: Sequence[Mapping[Case, Relaxations]] = spec.later_relaxations or [{}] * (
        max(-(-_WEEK // spec.horizon), 2) - 1
    )
    sources = tuple(replace(each, before=SourceState()) for each in spec.limits.sources)
    settled = replace(spec, limits=replace(spec.limits, recoveries={}, sources=sources), later_relaxations=())
    return (spec, *(replace(settled, relaxations=each) for each in later))


@dataclass(frozen=True)
class MultiDayEvaluation:
    """One run of several horizons, each of them evaluated and priced as the study's one would be."""

    run: Run
    evaluations: Sequence[Evaluation]
    """They end with the one in which the run failed, if it did."""
    overall: Sequence[Margin]
    """The limits that only the whole run shows."""
    repeats: int

    @cached_property
    def violation(self) -> float:
        # An evaluation counts a broken rule once. A search does better for knowing by how many starts.
        broken = (
            each
            for v in self.evaluations
            if v.violation
            for each in v.rule_margins()
            if each.limit == "starts"
        )
        return (
            sum(evaluation.violation for evaluation in self.evaluations)
            + _PER_START * sum(-each.margin for each in broken if not each.ok)
            + sum(-each.margin / each.bound / 10 for each in self.overall if not each.ok)
            + 2 * FAILED * (self.repeats - len(self.evaluations))
        )

    @property
    def cost(self) -> float:
        """The mean for one horizon."""
        return fmean(evaluation.bill.cost for evaluation in self.evaluations)

    @property
    def stored_water_change(self) -> float:
        return float((self.run.volume[-1] - self.run.volume[0]).sum())

    def relaxations(self, repeat: int) -> Relaxations:
        """What one repeat gets wrong that 'as-today' lets another run get wrong too."""
        if repeat >= len(self.evaluations) or self.evaluations[repeat].run.failure:
            return {}
        drifts = {
            (DRIFT, each.item): each.value for each in self.overall if each.limit == DRIFT and not each.ok
        }
        return {**self.evaluations[repeat].relaxations(), **drifts}


class MultiDaySimulator:
    """Runs an evaluator's model on for several horizons, at the same prices in each."""

    def __init__(
        self, evaluator: Evaluator, spare_steps: int = SPARE_STEPS, skeleton: Plant | None = None
    ) -> None:
        """A `skeleton` is run in place of that model."""
        self._evaluator, self._spare_steps = evaluator, spare_steps
        self._outputs = evaluator.least_outputs if skeleton else evaluator.outputs
        self._network, self._horizon = evaluator.network, evaluator.spec.horizon
        self.simulator = TriggerSimulator(skeleton or evaluator.problem.plant)

    def run(self, case: Case, repeats: int) -> Run:
        evaluator, horizon = self._evaluator, self._horizon
        shifts = range(0, horizon if case.week_long else repeats * horizon, horizon)
        demand = tuple((time + shift, factor) for shift in shifts for time, factor in case.demand)
        with evaluator.budget.spending(repeats):
            return self.simulator.simulate(
                {},
                self._outputs,
                repeats * horizon,
                evaluator.step(case),
                demand,
                self._spare_steps,
                evaluator.budget.deadline,
            )

    def evaluate(self, specs: Sequence[Specification], case: Case = FORECAST) -> MultiDayEvaluation:
        return self.assess(self.run(case, len(specs)), specs, case)

    def assess(self, run: Run, specs: Sequence[Specification], case: Case) -> MultiDayEvaluation:
        evaluations: list[Evaluation] = []
        for spec, part in zip(specs, _split(run, self._horizon), strict=False):
            if evaluations:
                before = zip(spec.links, evaluations[-1].timelines, strict=True)
                spec = replace(
                    spec, links=tuple(replace(r, before=LinkState(each.ends_on)) for r, each in before)
                )
            evaluations.append(assess(self._network, spec, case, part))
        last = specs[-1]
        overall = (
            [*self._drifts(run, last, case), *_spells(run, last, case)] if run.times[-1] >= _WEEK else []
        )
        return MultiDayEvaluation(run, evaluations, overall, len(specs))

    def _drifts(self, run: Run, spec: Specification, case: Case) -> Iterator[Margin]:
        """How far each tank keeps going one way, and in the last two days beyond all that came before.

        A cycle that is out of step with the day does one or the other now and then, but seldom both.
        """
        if case.week_long:
            return
        late, unit = run.times >= run.times[-1] - _LAST_DAYS, self._network.units.length
        now, before = run.level[late], run.level[~late & (run.times >= DAY)]
        ends = run.times[-1] - _LAST_DAYS * np.arange(2, -1, -1)
        spells = [run.spans * ((end - _LAST_DAYS <= run.times) & (run.times < end)) for end in ends]
        rises = np.diff([np.average(run.level, axis=0, weights=each) for each in spells], axis=0)
        down = np.minimum(before.min(axis=0) - now.min(axis=0), -rises.max(axis=0))
        up = np.minimum(now.max(axis=0) - before.max(axis=0), rises.min(axis=0))
        for tank, drift in zip(self._network.tanks, np.maximum(down, up).clip(0).tolist(), strict=True):
            item = f"tank {tank.id}"
            most = max(spec.relaxations.get(case, {}).get((DRIFT, item), 0.0), _MOST_DRIFT * tank.range, 1e-3)
            yield Margin(DRIFT, item, drift, most, most - drift, unit, drift <= most, None, str(case))


def _spells(run: Run, spec: Specification, case: Case) -> Iterator[Margin]:
    """The shortest run and rest, which may span two repeats."""
    if any(rules.min_run or rules.min_rest for rules in spec.links):
        spec = replace(spec, resolution_binds_today=False)
        for rules, timeline in zip(spec.links, timelines(run, int(run.times[-1])), strict=True):
            lengths_only = replace(rules, max_starts=None, max_switches=None, before=LinkState(timeline.on))
            yield from rule_margins(lengths_only, timeline, spec, str(case))


def _split(run: Run, horizon: int) -> Iterator[Run]:
    """Each horizon as a run of its own. A step ends with each, because the report step divides it."""
    arrays = [field.name for field in fields(run) if isinstance(getattr(run, field.name), np.ndarray)]
    for start in range(0, max(int(run.times[-1]), 1), horizon):
        first, last = run.times.searchsorted([start, start + horizon])
        part = {name: getattr(run, name)[first : last + 1] for name in arrays}
        part["times"], part["spans"] = part["times"] - start, np.append(part["spans"][:-1], 0)
        yield Run(run.outputs, **part, failure=run.failure if last + 1 >= len(run.times) else "")
