"""The horizon cut into stages, in each of which a fixed number of each group of identical pumps runs."""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.hydraulics.probe import States
from pumpsched.hydraulics.project import FIRST_ERROR
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraints import build_constraints
from pumpsched.problem.constraints.pressures import any_deficit
from pumpsched.problem.constraints.soundness import UNACCOUNTED
from pumpsched.problem.scope import Scope
from pumpsched.search.beam import tuning
from pumpsched.search.constraint_vector import under_peak
from pumpsched.search.context import SearchContext
from pumpsched.search.identical_pumps import shared_out
from pumpsched.search.sensitivity.interactions import Interactions
from pumpsched.study.specification import FORECAST, Specification


def countable_groups(spec: Specification, interactions: Interactions) -> list[tuple[int, ...]]:
    """Identical pumps can be counted as a group only if no rule but their starts tells them apart."""
    groups: list[tuple[int, ...]] = []
    for group in interactions.groups:
        rules = spec.scheduled[group[0]]
        individual = rules.min_run or rules.min_rest or rules.max_switches is not None or not rules.repeats
        groups += [(link,) for link in group] if individual else [group]
    return groups


def few_choices(spec: Specification, interactions: Interactions) -> bool:
    """Whether every way of combining the links can be tried at every stage."""
    return prod(len(group) + 1 for group in countable_groups(spec, interactions)) <= tuning.MOST_CHOICES


def stage_length(spec: Specification) -> int:
    if spec.resolution >= tuning.SHORTEST_STAGE:
        return spec.resolution
    return -(-tuning.USUAL_STAGE // spec.resolution) * spec.resolution


@dataclass(frozen=True)
class Transition:
    """The result of running some states for one stage, a row each."""

    levels: Floats
    driven: Ints
    cost: Floats
    peaks: Floats
    """The highest power under each peak charge."""
    drawn: Floats
    """The amount added to each capped total."""
    violation: Floats


class Stages:
    """Runs states through stages in EPANET. A state is the tank levels and, by its place among those seen,
    the state of the model's own controls; a choice is a row of `choices`."""

    def __init__(self, context: SearchContext, interactions: Interactions, any_schedule: Schedule) -> None:
        self.context, self.spec = context, context.spec
        self.times = range(0, self.spec.horizon, stage_length(self.spec))
        self.groups = countable_groups(self.spec, interactions)
        self.rules = [self.spec.scheduled[group[0]] for group in self.groups]
        self.choices: Ints = np.array(list(product(*(range(len(group) + 1) for group in self.groups))))
        self._settings = np.zeros((len(self.choices), len(context.link_ids)))
        for group, rules, running in zip(self.groups, self.rules, self.choices.T, strict=True):
            self._settings[:, group] = rules.setting * (running[:, None] > np.arange(len(group)))
        evaluator = context.evaluator
        # Unmet demand gives no warning, so every customer must then be read.
        read = evaluator.all_outputs if context.network.pressure_driven else evaluator.outputs
        self._outputs = context.outputs(read.junctions)
        scope = Scope(context.network, self.spec, FORECAST, self._outputs.junctions)
        self._limits = [
            limit
            for limit in (*build_constraints(scope), *any_deficit(scope))
            if limit.name != UNACCOUNTED and limit.has_slope
        ]
        self._totals = [limit for limit in self._limits if limit.summed and not limit.is_fault]
        self.caps = np.concatenate([np.zeros(0), *(each.bound + each.tolerance for each in self._totals)])
        self._meters = [under_peak(scope, each, 0.0) for each in context.evaluator.costs.peaks]
        self.first_levels, self.ranges = scope.of_tanks("level")[None], scope.of_tanks("range").clip(1e-3)
        self.volumes = scope.working_volumes
        self._driven = context.driven_states(
            context.evaluator.evaluate(any_schedule, outputs=self._outputs).run, [0]
        )

    def run(self, now: int, levels: Floats, driven: Ints, choice: Ints) -> Transition:
        run, reached = self._run(now, min(now + self.times.step, self.spec.horizon), levels, driven, choice)
        firsts, costs = np.flatnonzero(run.times == now), self.context.evaluator.costs
        costs = (costs.quantities(run) * costs.unit_costs(run.times)).sum(axis=1) * run.spans
        peaks = np.array([-limit.slack(run)[:, 0] for limit in self._meters]).reshape(-1, len(run.times)).T
        if self._outputs.driven:
            states = self.context.driven_states(run, (np.append(firsts[1:], len(run.times)) - 1).tolist())
            self._driven = list(dict.fromkeys([*self._driven, *states]))
            driven = np.array([self._driven.index(each) for each in states])
        violation = np.add.reduceat(self._violations(run), firsts)
        rates = np.hstack([np.zeros((len(run.times), 0)), *(limit.measure(run) for limit in self._totals)])
        cost, drawn = np.add.reduceat(costs, firsts), np.add.reduceat(rates * run.spans[:, None], firsts)
        return Transition(reached, driven, cost, np.maximum.reduceat(peaks, firsts), drawn, violation)

    def end_violations(self, levels: Floats, driven: Ints, choice: Ints) -> Floats:
        run, _ = self._run(self.spec.horizon, self.spec.horizon + 1, levels, driven, choice)
        return self._violations(run)

    def schedule(self, choices: list[int]) -> Schedule:
        timelines: dict[int, Timeline] = {}
        for group, rules, running in zip(
            self.groups, self.rules, self.choices[choices].T.tolist(), strict=True
        ):
            timelines |= dict(
                zip(group, shared_out(rules, len(group), self.times, running, self.spec.horizon), strict=True)
            )
        return {link: timelines[place] for place, link in enumerate(self.context.link_ids)}

    def _run(self, now: int, until: int, levels: Floats, driven: Ints, choice: Ints) -> tuple[Run, Floats]:
        states = States(
            [now] * len(levels),
            levels,
            self._settings[choice],
            [self._driven[each] for each in driven.tolist()],
        )
        return self.context.stages(states, self._outputs, until)

    def _violations(self, run: Run) -> Floats:
        rows = 1.0 * (run.warnings > FIRST_ERROR)
        for limit in self._limits:
            if not limit.summed:
                rows += ((-limit.slack(run) - limit.tolerance) / limit.scale).clip(0, 1).sum(axis=1)
            elif limit.is_fault:
                rows += (
                    limit.measure(run)
                    @ ((limit.bound == 0) / limit.scale)
                    * run.spans
                    * (run.times < self.spec.horizon)
                )
        return np.asarray(rows)
