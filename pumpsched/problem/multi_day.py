"""Horizons in a row: one run of a model, in which each horizon is held and priced as the last left it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from pumpsched._util.clock import DAY
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.hydraulics.simulator import SPARE_STEPS
from pumpsched.hydraulics.trigger_simulator import TriggerSimulator
from pumpsched.problem.carry import Carrier, carrier_of, starting_from
from pumpsched.problem.constraint import Margin
from pumpsched.problem.costs import mean_bill
from pumpsched.problem.evaluator import FAILED, Evaluation, Evaluator, assess
from pumpsched.study.specification import FORECAST, Case, Excuses, Specification

DRIFT = "late drift"
_WEEK, _LAST_DAYS = 7 * DAY, 2 * DAY
MOST_DRIFT = 0.02  # Of a tank's range.
_PER_START = 0.05


def repeats_of(spec: Specification) -> tuple[Specification, ...]:
    """The specification of each repeat of the horizon in a week. They differ in what they excuse."""
    count = max(-(-_WEEK // spec.horizon), 2)
    later: Sequence[Mapping[Case, Excuses]] = spec.later_excuses or [{}] * (count - 1)
    return (spec, *(replace(spec, excuses=each, later_excuses=()) for each in later))


def in_a_row(
    network: Network, specs: Iterable[Specification], runs: Iterable[Run], case: Case = FORECAST
) -> Iterator[Evaluation]:
    """Each horizon, with the starts, volumes, peaks and energy of those before it counted."""
    carrier: Carrier | None = None
    last: Evaluation | None = None
    for number, (spec, run) in enumerate(zip(specs, runs, strict=False)):
        if last:
            carrier = carrier or carrier_of(network, last.spec, last.timelines)
            carrier = replace(carrier, start=carrier.state_after(last.run, spec.horizon))
            spec = starting_from(spec, carrier.start, number * spec.horizon)
        last = assess(network, spec, case, run)
        yield last


@dataclass(frozen=True)
class MultiDayEvaluation:
    """One run of several horizons, each of them evaluated and priced as the study's one would be."""

    run: Run
    """Of them all, without the junctions."""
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
        return mean_bill([each.bill for each in self.evaluations]).cost

    @property
    def stored_water_change(self) -> float:
        return float((self.run.volume[-1] - self.run.volume[0]).sum())

    def to_excuse(self, repeat: int) -> Excuses:
        """What one repeat gets wrong that 'as-today' lets another run get wrong too."""
        if repeat >= len(self.evaluations) or self.evaluations[repeat].run.failure:
            return {}
        drifts = {
            (DRIFT, each.item): each.value for each in self.overall if each.limit == DRIFT and not each.ok
        }
        return {**self.evaluations[repeat].to_excuse(), **drifts}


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

    def horizons(self, case: Case, repeats: int, step: int | None = None) -> Iterator[Run]:
        evaluator, horizon = self._evaluator, self._horizon
        shifts = range(0, horizon if case.week_long else repeats * horizon, horizon)
        demand = tuple((time + shift, factor) for shift in shifts for time, factor in case.demand)
        step, deadline = step or evaluator.step(case), evaluator.allowance.deadline
        return self.simulator.horizons(
            {}, self._outputs, horizon, step, demand, self._spare_steps, deadline, repeats
        )

    def run(self, case: Case, repeats: int, step: int | None = None) -> list[Run]:
        with self._evaluator.allowance.spending(repeats):
            return list(self.horizons(case, repeats, step))

    def evaluate(self, specs: Sequence[Specification], case: Case = FORECAST) -> MultiDayEvaluation:
        return self.assess(self.run(case, len(specs)), specs, case)

    def evaluations(
        self, specs: Sequence[Specification], case: Case, step: int | None = None
    ) -> Iterator[Evaluation]:
        """Each horizon is run, and charged for, only once it is asked for."""

        def runs() -> Iterator[Run]:
            horizons = self.horizons(case, len(specs), step)
            while True:
                with self._evaluator.allowance.spending(1):
                    run = next(horizons)
                yield run
                if run.failure:
                    return

        return in_a_row(self._network, specs, runs(), case)

    def assess(self, runs: Sequence[Run], specs: Sequence[Specification], case: Case) -> MultiDayEvaluation:
        return self.outcome(list(in_a_row(self._network, specs, runs, case)), specs, case)

    def outcome(
        self, evaluations: Sequence[Evaluation], specs: Sequence[Specification], case: Case
    ) -> MultiDayEvaluation:
        whole = _joined([each.run for each in evaluations], self._horizon)
        overall = list(self._drifts(whole, specs[-1], case)) if whole.times[-1] >= _WEEK else []
        return MultiDayEvaluation(whole, evaluations, overall, len(specs))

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
            most = max(spec.excuses.get(case, {}).get((DRIFT, item), 0.0), MOST_DRIFT * tank.range, 1e-3)
            yield Margin(DRIFT, item, drift, most, most - drift, unit, drift <= most, None, str(case))


def _joined(runs: Sequence[Run], horizon: int) -> Run:
    """Each horizon may have read other junctions, so those are left out."""
    last = runs[-1]
    shifted = [replace(run, times=run.times + number * horizon) for number, run in enumerate(runs)]

    def column(name: str) -> Any:
        """A horizon's last row is the next one's first."""
        parts = [getattr(run, name) for run in shifted]
        if name in ("pressure", "demand", "unmet"):
            parts = [each[:, :0] for each in parts]
        return np.concatenate([*(each[:-1] for each in parts[:-1]), parts[-1]])

    arrays = [field.name for field in fields(last) if isinstance(getattr(last, field.name), np.ndarray)]
    return replace(
        last, outputs=replace(last.outputs, junctions=()), **{name: column(name) for name in arrays}
    )
