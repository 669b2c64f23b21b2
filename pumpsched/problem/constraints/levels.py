"""Tank levels, during the horizon and at its end."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Constraint
from pumpsched.problem.scope import LEVEL_TOLERANCE, Scope, level_limit
from pumpsched.study.specification import END_LEVEL


def constraints(scope: Scope) -> Iterator[Constraint]:
    yield from _end_levels(scope)
    yield from _reserves_and_ceilings(scope)


def _end_levels(scope: Scope) -> Iterator[Constraint]:
    network, limits, fine = scope.network, scope.spec.limits, scope.case.fine
    if scope.case.scenario or not network.tanks:
        return
    kept = [
        t
        for t in network.tanks
        if limits.end_levels in ("each", "as-today") and t.id not in limits.end_targets
    ]
    ranges = {tank.id: tank.range for tank in network.tanks}
    for name, bounds in (
        (END_LEVEL, {tank.id: tank.level for tank in kept}),
        ("end target", limits.end_targets),
    ):
        yield replace(
            level_limit(scope, name, AT_LEAST, bounds),
            tolerance=np.array([0.01 * ranges[tank] for tank in bounds]) if fine else 0.9 * LEVEL_TOLERANCE,
            applies=scope.at_end,
            relaxable=name == END_LEVEL,
        )
    if limits.end_levels == "total":
        start = scope.of_tanks("volume").sum() or 1.0
        for name, sense in (("least end volume", AT_LEAST), ("most end volume", AT_MOST)):
            yield Constraint(
                name,
                ("all tanks",),
                "% of the start",
                lambda run: 100 * run.volume.sum(axis=1, keepdims=True) / start,
                sense,
                np.array([100 * (1 - sense * limits.volume_tolerance)]),
                scale=100.0,
                tolerance=1.0 if fine else 9e-5,
                applies=scope.at_end,
            )


def _reserves_and_ceilings(scope: Scope) -> Iterator[Constraint]:
    yield level_limit(scope, "reserve", AT_LEAST, scope.spec.limits.reserves)
    yield level_limit(scope, "ceiling", AT_MOST, scope.spec.limits.ceilings)
