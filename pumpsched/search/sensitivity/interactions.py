"""Which links affect each other, and which are interchangeable: found by switching each one off."""

from dataclasses import dataclass, replace

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.search.constraint_vector import Response
from pumpsched.search.context import SearchContext

_COUPLED, _SAME = 0.03, 1e-4


@dataclass(frozen=True)
class Interactions:
    """Links are named by their place among the scheduled ones, and tanks by theirs in the network."""

    coupled: tuple[tuple[int, ...], ...]
    """For each link, the others whose flow it changes or that change its own."""
    tanks: tuple[tuple[int, ...], ...]
    """For each link, the tanks that it fills or drains."""
    groups: tuple[tuple[int, ...], ...]
    """Sets of pumps that are alike in hydraulics, prices and rules. Each pump is in one."""
    may_fill: frozenset[str]
    """The tanks that can shut when full without stalling a pump: the water has somewhere else to go."""
    power: tuple[float, ...]
    """Each pump's, with all of them running [kW]."""


def find_interactions(context: SearchContext, response: Response) -> Interactions:
    """`reading` is of any run in which no tank is guarded."""
    pumps, network = context.spec.scheduled, context.network
    all_on = np.array([rules.setting for rules in pumps])
    speeds = np.vstack([all_on, all_on * (1 - np.eye(len(pumps)))])
    middle = [(tank.min_level + tank.max_level) / 2 for tank in network.tanks]
    run = context.snapshots(response, [0] * len(speeds), np.tile(middle, (len(speeds), 1)), speeds).run
    valve_flow = np.abs(run.of("link_flow", context.spec.valves))
    flow = np.hstack([run.flow, valve_flow])[:, context.columns]
    power = np.hstack([run.power, 0 * valve_flow])[:, context.columns]
    changes = np.abs(flow[1:] - flow[0]) > _COUPLED * np.maximum(flow[1:], flow[0]) + 1e-6 * flow.max()
    changes = (changes | changes.T) & ~np.eye(len(pumps), dtype=bool)
    filling = np.abs(run.inflow[1:] - run.inflow[0])
    reached = filling > _COUPLED * filling.max(axis=1, initial=0, keepdims=True)

    rates, stations = context.spec.rates, context.spec.limits.stations.values()
    singled_out = {each.pump for each in context.problem.plant.followers} | {
        pump for _, pump in rates.peak_charges
    }
    singled_out |= set(context.evaluator.least_outputs.links)

    def specs(pump: int) -> object:
        column, name = context.columns[pump], pumps[pump].id
        memberships = [name in members for members, _ in stations]
        return (
            replace(pumps[pump], id=name * (name in singled_out)),
            context.spec.prices_for(name),
            context.evaluator.costs.per_start[column],
            memberships,
        )

    def alike(a: int, b: int) -> bool:
        effects = [
            np.append(run.inflow[1 + each], [flow[0, each], run.power[1 + each].sum()]) for each in (a, b)
        ]
        return (
            bool(changes[a, b])
            and specs(a) == specs(b)
            and np.allclose(effects[0], effects[1], _SAME, _SAME * flow[0, a])
        )

    groups: list[list[int]] = []
    for pump in range(len(pumps)):
        if group := next((group for group in groups if alike(group[0], pump)), None):
            group.append(pump)
        else:
            groups.append([pump])
    return Interactions(
        coupled=tuple(tuple(np.flatnonzero(row).tolist()) for row in changes),
        tanks=tuple(tuple(np.flatnonzero(row).tolist()) for row in reached),
        groups=tuple(map(tuple, groups)),
        may_fill=_may_fill(context, response, np.array(middle), all_on),
        power=tuple(power[0].tolist()),
    )


def _may_fill(context: SearchContext, response: Response, middle: Floats, all_on: Floats) -> frozenset[str]:
    tanks = context.network.tanks
    if context.spec.limits.forbid_full:
        return frozenset()
    levels = np.where(np.eye(len(tanks) + 1, len(tanks), -1), [tank.max_level for tank in tanks], middle)
    run = context.snapshots(response, [0] * len(levels), levels, np.tile(all_on, (len(levels), 1))).run
    stalls = (run.flow[1:] < _SAME * run.flow[0]).any(axis=1)
    swallows = run.inflow[1:].diagonal() > _SAME * np.abs(run.inflow[0])
    return frozenset(tank.id for tank, harmful in zip(tanks, stalls | swallows, strict=True) if not harmful)
