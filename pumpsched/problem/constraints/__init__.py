"""Every hydraulic limit, by topic. Each module here has a function `constraints(scope)` that yields some."""

from dataclasses import replace

import numpy as np

from pumpsched._util.discovery import modules_of
from pumpsched.problem.constraint import Constraint
from pumpsched.problem.scope import Scope
from pumpsched.study.specification import Excuses

_FIRST = ("soundness", "pressures", "levels")  # Violations are listed in this order: causes before symptoms.


def build_constraints(scope: Scope) -> list[Constraint]:
    excuses = scope.spec.excuses.get(scope.case.forecast, {})
    built = (
        each for module in modules_of(__name__, _FIRST) for each in module.constraints(scope) if each.items
    )
    return [_relaxed(each, excuses) if each.excusable and excuses else each for each in built]


def _relaxed(constraint: Constraint, excuses: Excuses) -> Constraint:
    today = np.array([excuses.get((constraint.name, item), np.nan) for item in constraint.items])
    # A target that has since been lowered may already be the looser.
    as_given = np.isnan(today) | (constraint.sense * (today - constraint.bound) > 0)
    grace = constraint.tolerance if constraint.grace is None else constraint.grace
    return replace(
        constraint,
        bound=np.where(as_given, constraint.bound, today),
        tolerance=np.where(as_given, constraint.tolerance, grace),
    )
