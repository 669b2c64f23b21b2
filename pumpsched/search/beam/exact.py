"""Stages run in EPANET itself. Where pumps switch only between stages, the best schedules touch limits."""

from dataclasses import dataclass

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched.decisions.schedule import Schedule
from pumpsched.hydraulics.probe import States
from pumpsched.hydraulics.project import FIRST_ERROR
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraints import build_constraints
from pumpsched.problem.constraints.pressures import any_deficit
from pumpsched.problem.constraints.soundness import UNACCOUNTED
from pumpsched.problem.scope import Scope
from pumpsched.search.beam.stages import Stages
from pumpsched.search.context import SearchContext
from pumpsched.study.specification import FORECAST


@dataclass(frozen=True)
class Transition:
    """The result of running some states for one stage, a row each."""

    fills: Floats
    driven: Ints
    cost: Floats
    violation: Floats


class ExactStages:
    """A state is the tanks' fills and, by its place among those seen, the state of the model's own controls.

    `stages` must cover every zone and tank.
    """

    def __init__(self, context: SearchContext, stages: Stages, any_schedule: Schedule) -> None:
        self._context, self._times, self._table = context, stages.times.tolist(), stages.table
        self._settings = stages.table.zones.settings(context.spec, stages.counts)
        evaluator = context.evaluator
        # Unmet demand gives no warning, so every customer must then be read.
        read = evaluator.all_outputs if context.network.pressure_driven else evaluator.outputs
        self._outputs = context.outputs(read.junctions)
        scope = Scope(context.network, context.spec, FORECAST, self._outputs.junctions)
        self._limits = [
            limit
            for limit in (*build_constraints(scope), *any_deficit(scope))
            if limit.name != UNACCOUNTED and limit.has_slope
        ]
        self._driven = context.driven_states(evaluator.evaluate(any_schedule, outputs=self._outputs).run, [0])

    def run(self, place: int, fills: Floats, driven: Ints, choice: Ints) -> Transition:
        # Each solution starts from the one before, and is quicker the more alike they are.
        order, (now, until) = np.lexsort((fills.sum(axis=1), choice)), self._times[place : place + 2]
        run, reached = self._run(now, until, fills[order], driven[order], choice[order])
        firsts, costs = np.flatnonzero(run.times == now), self._context.evaluator.costs
        paid = costs.paying(run) * run.spans / self._table.scale
        if self._outputs.driven:
            states = self._context.driven_states(run, (np.append(firsts[1:], len(run.times)) - 1).tolist())
            self._driven = list(dict.fromkeys([*self._driven, *states]))
            driven = np.array([self._driven.index(each) for each in states])
        sums = (np.add.reduceat(each, firsts) for each in (paid, self._violations(run)))
        return Transition(
            *(each[order.argsort()] for each in (self._table.storage.fills(reached), driven, *sums))
        )

    def end_violations(self, fills: Floats, driven: Ints, choice: Ints) -> Floats:
        return self._violations(self._run(self._times[-1], self._times[-1] + 1, fills, driven, choice)[0])

    def _run(self, now: int, until: int, fills: Floats, driven: Ints, choice: Ints) -> tuple[Run, Floats]:
        levels, actions = self._table.storage.levels(fills), [self._driven[each] for each in driven.tolist()]
        states = States([now] * len(fills), levels, self._settings[choice], actions)
        return self._context.stages(states, self._outputs, until)

    def _violations(self, run: Run) -> Floats:
        rows = 1.0 * (run.warnings > FIRST_ERROR)
        for limit in self._limits:
            if not limit.summed:
                rows += ((-limit.slack(run) - limit.tolerance) / limit.scale).clip(0, 1).sum(axis=1)
            elif limit.is_fault:
                rates = limit.measure(run) @ ((limit.bound == 0) / limit.scale)
                rows += rates * run.spans * (run.times < self._times[-1])
        return np.asarray(rows)
