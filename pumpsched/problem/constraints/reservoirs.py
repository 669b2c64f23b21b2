"""Reservoirs that pumps fill. EPANET lets them give any amount, so resting those pumps would look free."""

from collections.abc import Iterator

import numpy as np

from pumpsched.problem.constraint import AT_MOST, Constraint
from pumpsched.problem.items import named
from pumpsched.problem.scope import Scope, pick


def constraints(scope: Scope) -> Iterator[Constraint]:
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
        tolerance=1e-3 * scale,
        summed=True,
    )
