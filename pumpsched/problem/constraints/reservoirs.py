"""Reservoirs that receive water. EPANET lets them give any amount, so sending them less would look free."""

from collections.abc import Callable, Collection, Iterator

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.hydraulics.zones import reservoir_feeders
from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Constraint
from pumpsched.problem.items import named
from pumpsched.problem.scope import Scope, pick

INFLOW = "inflow"
_TOLERANCE, _FINE_TOLERANCE = 1e-3, 0.01  # Of today's volume, which is measured at the study's step.


def constraints(scope: Scope) -> Iterator[Constraint]:
    yield from _inflows(scope)
    yield from _net_draws(scope)


def reservoir_inflow(network: Network, reservoirs: Collection[str]) -> Callable[[Run], Floats]:
    """The volume a second that each receives: from the pumps that fill it or, if it has none, on balance."""
    feeders = reservoir_feeders(network)
    fills = [[each in feeders.get(pump, ()) for each in reservoirs] for pump in network.pump_ids]
    pumped = np.reshape(fills, (len(network.pumps), len(reservoirs)))
    supply, has_feeders = pick("supply", network.sources, reservoirs), pumped.any(axis=0)
    return lambda run: np.where(has_feeders, run.flow @ pumped, -supply(run)) * network.units.volume_per_flow


def _inflows(scope: Scope) -> Iterator[Constraint]:
    """Like the end levels, it is held only under the forecast."""
    inflows = scope.spec.reservoir_inflows
    if inflows and not scope.case.scenario:
        volumes = np.array(list(inflows.values()))
        yield Constraint(
            INFLOW,
            named("reservoir", inflows),
            scope.network.units.volume,
            reservoir_inflow(scope.network, inflows),
            AT_LEAST,
            volumes,
            volumes,
            tolerance=(_FINE_TOLERANCE if scope.case.fine else _TOLERANCE) * volumes,
            summed=True,
        )


def _net_draws(scope: Scope) -> Iterator[Constraint]:
    network, refilled = scope.network, scope.spec.refilled_reservoirs
    supply, scale = pick("supply", network.sources, refilled), np.array(list(refilled.values()))
    yield Constraint(
        "net draw",
        named("reservoir", refilled),
        network.units.volume,
        lambda run: supply(run) * network.units.volume_per_flow,
        AT_MOST,
        np.zeros(len(refilled)),
        scale,
        tolerance=_TOLERANCE * scale,
        summed=True,
    )
