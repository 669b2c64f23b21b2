"""Tank levels, during the horizon and at its end."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Constraint
from pumpsched.problem.scope import LEVEL_TOLERANCE, Scope, level_limit
from pumpsched.study.specification import END_LEVEL
from pumpsched.study.tanks import CEILING, RESERVE, LevelWindow


def constraints(scope: Scope) -> Iterator[Constraint]:
    yield from _end_levels(scope)
    yield from _reserves_and_ceilings(scope)
    for window in scope.spec.limits.level_windows:
        yield from _in_windows(scope, window)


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
            excusable=name == END_LEVEL,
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


def _in_windows(scope: Scope, limit: LevelWindow) -> Iterator[Constraint]:
    """A window may begin or end inside a step, in which the level moves at an even rate."""
    sense, column = AT_LEAST if limit.kind == RESERVE else AT_MOST, scope.network.tank_ids.index(limit.tank)
    recovery = scope.spec.limits.recoveries.get((limit.name, limit.tank))
    starts, ends = np.reshape(limit.windows, (-1, 2)).T
    if recovery:  # The first window is under way.
        starts = np.append(recovery.by, starts[1:])
        first = level_limit(
            scope, f"level on the way back to the {limit.name}", sense, {limit.tank: recovery.worst}
        )
        yield replace(first, applies=lambda run: run.times[:, None] <= min(recovery.by, ends[0]))
    if not (kept := starts <= ends).any():
        return

    def worst(run: Run) -> tuple[Floats, Ints, Flags]:
        """For each row: the level, when, and whether any of its step is in a window."""
        times, until, level = run.times[:, None], (run.times + run.spans)[:, None], run.level[:, [column]]
        goes_on = np.append(run.times[1:, None] == until[:-1], False)[:, None]
        rate = (np.roll(level, -1) - level) * goes_on / np.maximum(until - times, 1)
        edges = np.hstack([np.maximum(starts[kept], times), np.maximum(ends[kept], times)])
        inside = (edges <= np.tile(ends[kept], 2)) & (edges < np.maximum(until, times + 1))
        levels, rows = level + rate * (edges - times) * inside, np.arange(len(times))
        place = np.where(inside, sense * levels, np.inf).argmin(axis=1)
        return levels[rows, place, None], edges[rows, place], inside.any(axis=1, keepdims=True)

    yield replace(
        level_limit(scope, limit.name, sense, {limit.tank: limit.level}),
        measure=lambda run: worst(run)[0],
        timed=lambda run: worst(run)[1],
        applies=lambda run: worst(run)[2],
    )
