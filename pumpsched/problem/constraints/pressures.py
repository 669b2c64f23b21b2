"""Pressures at junctions, and EPANET's warnings, which stand in for those that are not read."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pumpsched.hydraulics.codes import WARNINGS
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Outputs
from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Constraint
from pumpsched.problem.scope import NO_FLOW, Scope, fault, named
from pumpsched.study.specification import WARNING, Specification

_PRESSURE_SCALE = 100.0


def constraints(scope: Scope) -> Iterator[Constraint]:
    yield from _pressures(scope)
    yield from _warnings(scope)


def needs_every_customer(network: Network, spec: Specification) -> bool:
    """EPANET itself warns of a negative pressure, so customers need reading only if that is not enough."""
    limited = spec.limits.min_pressure or spec.limits.max_pressure is not None
    return bool(limited or network.pressure_driven or spec.warnings_relaxed)


def _pressures(scope: Scope) -> Iterator[Constraint]:
    network, limits, watched = scope.network, scope.spec.limits, scope.junctions
    junctions = named("junction", watched)
    is_named = np.array([junction in limits.node_pressure for junction in watched], dtype=bool)
    floors = np.array(
        [limits.node_pressure.get(junction, limits.min_pressure or 0.0) for junction in watched]
    )
    pressure = partial(
        Constraint,
        items=junctions,
        unit=network.units.pressure,
        measure=lambda run: run.pressure,
        scale=_PRESSURE_SCALE,
        tolerance=0.1 if scope.case.fine else 9e-4,
        applies=lambda run: ((run.demand > 0) | is_named) & scope.during(run),
        jumps=True,
        reads=Outputs(junctions=tuple(limits.node_pressure)),
    )
    # A floor that the user set is relaxed to today's faults only if they also chose 'as-today'.
    relaxable = limits.end_levels == "as-today" or (limits.min_pressure is None and not limits.node_pressure)
    yield pressure("lowest pressure", sense=AT_LEAST, bound=floors, relaxable=relaxable)
    if limits.max_pressure is not None:
        yield pressure("highest pressure", sense=AT_MOST, bound=np.full(len(watched), limits.max_pressure))
    if network.pressure_driven:
        noticeable = 100 * NO_FLOW
        per_flow = network.units.volume_per_flow
        yield replace(
            fault("unmet demand", junctions, lambda run: run.unmet > 0),
            unit=network.units.volume,
            measure=lambda run: run.unmet * per_flow * (run.unmet * per_flow > noticeable),
            scale=max(0.1 * scope.of_tanks("max_volume").sum(), 1.0),
        )


def _warnings(scope: Scope) -> Iterator[Constraint]:
    codes = np.array(list(WARNINGS))
    items = tuple(f"{code}, {meaning}" for code, meaning in WARNINGS.items())
    yield fault(WARNING, items, lambda run: run.warnings[:, None] == codes)
