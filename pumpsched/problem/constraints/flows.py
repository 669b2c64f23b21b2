"""Flows in links, and links that are held open or closed."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Constraint
from pumpsched.problem.items import named
from pumpsched.problem.scope import Scope, fault


def constraints(scope: Scope) -> Iterator[Constraint]:
    yield from _flows(scope)
    yield from _held_links(scope)


def _flows(scope: Scope) -> Iterator[Constraint]:
    limits = scope.spec.limits
    for name, sense, bounds in (
        ("least flow", AT_LEAST, limits.min_flows),
        ("most flow", AT_MOST, limits.max_flows),
    ):
        values = np.array(list(bounds.values()))
        scale = np.abs(values) + 0.01 / scope.network.units.volume_per_flow
        yield Constraint(
            name,
            named("link", bounds),
            scope.network.units.flow,
            partial(Run.of, quantity="link_flow", ids=tuple(bounds)),
            sense,
            values,
            scale=scale,
            tolerance=1e-5 * scale,
            applies=scope.during,
            jumps=True,
            reads=Outputs(links=tuple(bounds)),
        )


def _held_links(scope: Scope) -> Iterator[Constraint]:
    held = scope.spec.limits.held
    wanted = [state == "open" for state in held.values()]
    items = tuple(f"link {link} ({state})" for link, state in held.items())
    wrong = fault("not as held", items, lambda run: run.of("driven_status", list(held)) != wanted, False)
    yield replace(wrong, reads=Outputs(driven=tuple(held)))
