"""What EPANET lets tanks and pumps do, although no real one can."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pumpsched._util.arrays import Flags, Floats
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraint import Constraint
from pumpsched.problem.items import named
from pumpsched.problem.scope import LEVEL_TOLERANCE, NO_FLOW, Scope, fault

EMPTY, FULL, UNACCOUNTED = "empty", "full", "water unaccounted for"
_BALANCE_TOLERANCE = 0.005  # Of a tank's volume.


def constraints(scope: Scope) -> Iterator[Constraint]:
    yield from _empty_and_full_tanks(scope)
    yield from _stalled_pumps(scope)
    yield from _water_balance(scope)


def idle(network: Network, run: Run) -> Flags:
    """Which tanks exchange no water in a run. They are out of service, and may stand empty."""
    inflow = run.inflow * network.units.volume_per_flow
    return np.asarray(np.abs(run.spans @ inflow) + run.spans @ (-inflow).clip(0) <= NO_FLOW * run.spans.sum())


def _stalled_pumps(scope: Scope) -> Iterator[Constraint]:
    no_flow = NO_FLOW / scope.network.units.volume_per_flow
    pumps = named("pump", scope.network.pump_ids)
    yield fault("stalled", pumps, lambda run: (run.speed > 0) & (run.flow < no_flow))


def _empty_and_full_tanks(scope: Scope) -> Iterator[Constraint]:
    """A tank may touch a limit if it leaves it at once."""
    no_flow = NO_FLOW / scope.network.units.volume_per_flow
    bottom = scope.of_tanks("min_level") + LEVEL_TOLERANCE
    top = scope.of_tanks("max_level") - LEVEL_TOLERANCE
    tanks = named("tank", scope.network.tank_ids)

    starts_empty = scope.of_tanks("level") <= bottom

    def empty(run: Run) -> Flags:
        stays = (run.level <= bottom) & (run.inflow <= no_flow) & (run.times > 0)[:, None]
        return stays & ~(starts_empty & idle(scope.network, run)) if starts_empty.any() else stays

    def full(run: Run) -> Flags:
        return (run.level >= top) & (run.inflow >= -no_flow) & (run.times > 0)[:, None]

    yield fault(EMPTY, tanks, empty)
    if scope.spec.limits.forbid_full:
        yield fault(FULL, tanks, full, excusable=False)


def unaccounted_inflow(network: Network, run: Run) -> Floats:
    """The volume a second that enters each tank and is not stored: negative for water out of nothing."""
    stored = np.zeros_like(run.volume)
    stored[:-1] = run.volume[1:] - run.volume[:-1]
    spans = run.spans[:, None]
    return np.asarray(
        (run.inflow * network.units.volume_per_flow - stored / np.maximum(spans, 1)) * (spans > 0)
    )


def _water_balance(scope: Scope) -> Iterator[Constraint]:
    """EPANET lets an empty tank go on supplying, and a full one swallow water, without a warning."""
    network, volumes = scope.network, scope.of_tanks("max_volume").clip(1e-6)
    may_spill = scope.of_tanks("can_overflow") > 0

    def imbalance(run: Run) -> Floats:
        lost = unaccounted_inflow(network, run)
        at_a_limit = np.abs(lost) > 1e-3 * np.abs(run.inflow) * network.units.volume_per_flow + NO_FLOW
        lost = np.where(may_spill, np.minimum(lost, 0), lost) * at_a_limit
        # EPANET rounds to whole seconds at each filling, either way, so only the net amount is a fault.
        return np.asarray(lost * np.sign(run.spans @ lost))

    yield replace(
        fault(UNACCOUNTED, named("tank", network.tank_ids), imbalance),
        unit=network.units.volume,
        measure=imbalance,
        scale=volumes,
        tolerance=_BALANCE_TOLERANCE * volumes,
        grace=0.98 * _BALANCE_TOLERANCE * volumes,
    )
