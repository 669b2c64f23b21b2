"""Pressures and unmet demand at junctions, and EPANET's warnings."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pumpsched.hydraulics.codes import VALVE_BELOW_SETTING, WARNINGS
from pumpsched.hydraulics.run import Outputs
from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Constraint
from pumpsched.problem.items import named
from pumpsched.problem.scope import NO_FLOW, Scope, fault
from pumpsched.study.specification import WARNING, Specification

LOWEST_PRESSURE, UNMET = "lowest pressure", "unmet demand"
_PRESSURE_SCALE = 100.0


def constraints(scope: Scope) -> Iterator[Constraint]:
    yield from _pressures(scope)
    yield from _warnings(scope)


def needs_every_customer(spec: Specification) -> bool:
    """EPANET counts the junctions that are below 0, so only other bounds need them all read at every step."""
    return bool(spec.limits.min_pressure or spec.pressure_floors) or spec.limits.max_pressure is not None


def any_deficit(scope: Scope) -> Iterator[Constraint]:
    """For runs that read few junctions: a negative pressure at any other, where its warning is hidden.

    Where demand is pressure-driven, EPANET's count includes shortfalls that are too small to be faults.
    """
    if not (scope.network.pressure_driven or scope.spec.is_excused(LOWEST_PRESSURE)):
        yield fault(
            "deficit",
            ("any junction",),
            lambda run: ((run.deficient > 0) & (run.warnings == VALVE_BELOW_SETTING))[:, None],
        )


def _pressures(scope: Scope) -> Iterator[Constraint]:
    network, limits, watched = scope.network, scope.spec.limits, scope.junctions
    junctions = named("junction", watched)
    is_named = np.array([junction in limits.node_pressure for junction in watched], dtype=bool)
    # Floors that come from today's run are those of the forecast's demand.
    own_floors = limits.node_pressure or ({} if scope.case.scenario else scope.spec.pressure_floors)
    floors = np.array([own_floors.get(junction, limits.min_pressure or 0.0) for junction in watched])
    small = network.units.small_pressure
    pressure = partial(
        Constraint,
        items=junctions,
        unit=network.units.pressure,
        measure=lambda run: run.pressure,
        scale=_PRESSURE_SCALE * small,
        tolerance=(0.1 if scope.case.fine else 9e-4) * small,
        applies=lambda run: ((run.demand > 0) | is_named) & scope.during(run),
        jumps=True,
        reads=Outputs(junctions=tuple(limits.node_pressure)),
    )
    # Under a floor that the user set, today's faults are excused only if they also chose 'as-today'.
    excusable = limits.end_levels == "as-today" or (limits.min_pressure is None and not limits.node_pressure)
    yield pressure(LOWEST_PRESSURE, sense=AT_LEAST, bound=floors, excusable=excusable, grace=0.099 * small)
    if limits.max_pressure is not None:
        yield pressure("highest pressure", sense=AT_MOST, bound=np.full(len(watched), limits.max_pressure))
    if network.pressure_driven:
        noticeable = 100 * NO_FLOW / network.units.volume_per_flow
        yield fault(UNMET, junctions, lambda run: run.unmet > noticeable)


def _warnings(scope: Scope) -> Iterator[Constraint]:
    codes = np.array(list(WARNINGS))
    items = tuple(f"{code}, {meaning}" for code, meaning in WARNINGS.items())
    yield fault(WARNING, items, lambda run: run.warnings[:, None] == codes)
