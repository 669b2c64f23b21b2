"""Which demand scenarios a descent simulates. Each one slows every step, and most never decide anything."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pumpsched.problem.evaluator import Evaluation
from pumpsched.search.constraint_vector import WorkingSet
from pumpsched.study.specification import FORECAST, Case, Specification


def first_cases(spec: Specification) -> tuple[Case, ...]:
    """The forecast, and the scenarios with the most and the least demand. A mean cost needs them all."""
    if not spec.minimize_worst:
        return spec.priced_cases
    by_demand = sorted(spec.priced_cases, key=lambda case: _mean_factor(case, spec.horizon))
    return tuple(case for case in spec.priced_cases if case in (FORECAST, by_demand[0], by_demand[-1]))


def watching_cases(working_set: WorkingSet, evaluations: Sequence[Evaluation]) -> WorkingSet:
    """Add the dearest of these cases, and the one with the greatest violation."""
    priced = (each for each in evaluations if not each.case.fine)
    added = [max(priced, key=lambda each: each.bill.cost).case]
    worst = max(evaluations, key=lambda each: each.violation)
    if worst.violation:
        added.append(worst.case)
    cases = dict.fromkeys([*working_set.cases, *added])
    return replace(working_set, cases=tuple(sorted(cases, key=lambda case: case.fine)))


def _mean_factor(case: Case, horizon: int) -> float:
    times, factors = zip((0, 1.0), *case.demand, strict=True)
    return float(np.diff(np.minimum([*times, horizon], horizon)) @ factors) / horizon
