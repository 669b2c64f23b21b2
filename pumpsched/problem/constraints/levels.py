"""Tank levels, during the horizon and at its end."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pumpsched._util.arrays import Flags, Ints
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Constraint
from pumpsched.problem.scope import LEVEL_TOLERANCE, Scope, level_limit
from pumpsched.study.specification import CEILING, END_LEVEL, RESERVE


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
    targets = {tank.id: limits.operating_targets.get(tank.id, tank.level) for tank in network.tanks}
    ranges = {tank.id: tank.range for tank in network.tanks}
    for name, bounds in (
        (END_LEVEL, {tank.id: targets[tank.id] for tank in kept}),
        ("end target", limits.end_targets),
    ):
        yield replace(
            level_limit(scope, name, AT_LEAST, bounds),
            tolerance=np.array([0.01 * ranges[tank] for tank in bounds]) if fine else 0.9 * LEVEL_TOLERANCE,
            applies=scope.at_end,
            relaxable=name == END_LEVEL,
        )
    if limits.end_levels == "total":
        areas = scope.working_volumes / scope.of_tanks("range").clip(1e-6)
        to_targets = areas @ (list(targets.values()) - scope.of_tanks("level"))
        start = scope.of_tanks("volume").sum() + to_targets or 1.0
        for name, sense in (("least end volume", AT_LEAST), ("most end volume", AT_MOST)):
            yield Constraint(
                name,
                ("all tanks",),
                "% of the target" if limits.operating_targets else "% of the start",
                lambda run: 100 * run.volume.sum(axis=1, keepdims=True) / start,
                sense,
                np.array([100 * (1 - sense * limits.volume_tolerance)]),
                scale=100.0,
                tolerance=1.0 if fine else 9e-5,
                applies=scope.at_end,
            )


def _reserves_and_ceilings(scope: Scope) -> Iterator[Constraint]:
    limits = scope.spec.limits
    for name, sense, bounds in ((RESERVE, AT_LEAST, limits.reserves), (CEILING, AT_MOST, limits.ceilings)):
        limit = level_limit(scope, name, sense, bounds)
        recoveries = {tank: each for (kind, tank), each in limits.recoveries.items() if kind == name}
        if recoveries:
            since = np.array([recoveries[tank].by if tank in recoveries else 0 for tank in bounds])
            limit = replace(limit, applies=partial(_from, since))
            worst = {tank: each.worst for tank, each in recoveries.items()}
            yield level_limit(scope, f"level on the way back to the {name}", sense, worst)
        yield limit


def _from(times: Ints, run: Run) -> Flags:
    return run.times[:, None] >= times
