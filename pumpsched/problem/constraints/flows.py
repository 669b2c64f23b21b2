"""Flows in links and from sources, and links that are held open or closed."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched._util.clock import DAY
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Constraint, share_inside
from pumpsched.problem.scope import Scope, fault, named, pick


def constraints(scope: Scope) -> Iterator[Constraint]:
    yield from _flows(scope)
    yield from _daily_caps(scope)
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


def _daily_caps(scope: Scope) -> Iterator[Constraint]:
    """Days are counted from the first plan's start. Part of a day has a whole day's cap."""
    network, limits, caps = scope.network, scope.spec.limits, scope.spec.limits.daily_caps
    supply, whole = pick("supply", network.sources, caps), np.array(list(caps.values()))
    left = (whole - [limits.drawn.get(source, 0.0) for source in caps]).clip(0)
    ends = range(limits.day_ends, scope.spec.horizon + DAY, DAY)

    def drawn(day: int, run: Run) -> Floats:
        share = share_inside(((max(ends[day] - DAY, 0), ends[day]),), run)[:, None]
        return np.asarray(np.maximum(supply(run), 0) * network.units.volume_per_flow * share)

    for day in range(len(ends)):
        name = "daily cap" + f", day {day + 1}" * (len(ends) > 1)
        scale = whole + 0.1 * scope.of_tanks("max_volume").sum() + 1
        items = named("source", caps)
        yield Constraint(
            name,
            items,
            network.units.volume,
            partial(drawn, day),
            AT_MOST,
            whole if day else left,
            scale,
            1e-6 * scale,
            summed=True,
        )


def _held_links(scope: Scope) -> Iterator[Constraint]:
    held = scope.spec.limits.held
    wanted = [state == "open" for state in held.values()]
    items = tuple(f"link {link} ({state})" for link, state in held.items())
    wrong = fault("not as held", items, lambda run: run.of("driven_status", list(held)) != wanted, False)
    yield replace(wrong, reads=Outputs(driven=tuple(held)))
