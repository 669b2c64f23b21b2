"""Which links affect each other, and which are interchangeable: found by switching each one off."""

from dataclasses import dataclass, replace

import numpy as np

from pumpsched._util.arrays import Floats
from pumpsched.hydraulics.probe import States
from pumpsched.search.constraint_vector import Response
from pumpsched.search.context import SearchContext
from pumpsched.search.sensitivity import tuning
from pumpsched.search.steep_curves import Neighbours, hard_to_start, kept_apart
from pumpsched.study.tariffs.tariff import on_meter


@dataclass(frozen=True)
class Interactions:
    """Links are named by their place among the scheduled ones, and tanks by theirs in the network."""

    coupled: tuple[tuple[int, ...], ...]
    """For each link, the others whose flow it changes or that change its own."""
    tanks: tuple[tuple[int, ...], ...]
    """For each link, the tanks that it fills or drains."""
    sources: tuple[tuple[int, ...], ...]
    """Likewise, the sources whose flow it changes."""
    half_full: States
    """The state in which all this was measured, with every link on."""
    groups: tuple[tuple[int, ...], ...]
    """Sets of links that are identical in hydraulics, prices and rules, if not in state. Each is in one."""
    may_fill: frozenset[str]
    """The tanks that can shut when full without stalling a pump: the water has somewhere else to go."""
    power: tuple[float, ...]
    """Each link's power, with all of them on [kW]. A valve's is 0."""
    specific_energy: tuple[float, ...]
    """That power over its flow: infinite if it then has none."""
    coupling: Floats
    """For each pair of links, the greater relative change in the flow of one when the other stops."""
    hard_to_start: frozenset[int]
    """The pumps at whose start EPANET may not converge."""
    kept_apart: Neighbours
    """For each pump that needs it, the links with which it must not start."""


def find_interactions(context: SearchContext, response: Response) -> Interactions:
    """`response` is of any run in which no tank is guarded."""
    links, network = context.spec.scheduled, context.network
    all_on = np.array([rules.setting for rules in links])
    settings = np.vstack([all_on, all_on * (1 - np.eye(len(links)))])
    middle = [(tank.min_level + tank.max_level) / 2 for tank in network.tanks]
    run = context.snapshots(response, [0] * len(settings), np.tile(middle, (len(settings), 1)), settings).run
    valve_flow = np.abs(run.of("link_flow", list(context.spec.valves)))
    flow = np.hstack([run.flow, valve_flow])[:, context.columns]
    power = np.hstack([run.power, 0 * valve_flow])[:, context.columns]
    coupling = np.abs(flow[1:] - flow[0]) / (
        np.maximum(flow[1:], flow[0]) + tuning.SAME_SHARE * flow.max() + 1e-12
    )
    coupling = np.maximum(coupling, coupling.T) * (1 - np.eye(len(links)))
    changes = coupling > tuning.COUPLED_SHARE
    filling = np.abs(run.inflow[1:] - run.inflow[0])
    reached = filling > tuning.COUPLED_SHARE * filling.max(axis=1, initial=0, keepdims=True)
    drawn = np.abs(run.supply[1:] - run.supply[0]) > tuning.COUPLED_SHARE * np.abs(run.supply).max(axis=0)

    rates, stations = context.spec.rates, context.spec.limits.pumps_limited_together
    singled_out = {each.pump for each in context.problem.plant.followers}
    singled_out |= set(context.evaluator.least_outputs.links)
    singled_out |= {rules.requires for rules in context.spec.links if rules.requires}

    def terms(link: int) -> object:
        column, name = context.columns[link], links[link].id
        memberships = [name in members for members in stations]
        memberships += [on_meter(name, pumps) for _, pumps in (*rates.peak_charges, *rates.energy_tiers)]
        memberships += [name in each.pumps for each in rates.generation]
        return (
            replace(links[link], id=name if name in singled_out else "", before=None),
            context.spec.prices_for(name),
            context.evaluator.costs.per_start[column],
            memberships,
        )

    def alike(a: int, b: int) -> bool:
        effects = [
            np.append(run.inflow[1 + each], [flow[0, each], run.power[1 + each].sum()]) for each in (a, b)
        ]
        return (
            (bool(changes[a, b]) or network.link_ends[links[a].id] == network.link_ends[links[b].id])
            and terms(a) == terms(b)
            and np.allclose(effects[0], effects[1], tuning.SAME_SHARE, tuning.SAME_SHARE * flow[0, a])
        )

    groups: list[list[int]] = []
    for link in range(len(links)):
        if group := next((group for group in groups if alike(group[0], link)), None):
            group.append(link)
        else:
            groups.append([link])
    hard = hard_to_start(context, response.run, coupling)
    return Interactions(
        coupled=tuple(tuple(np.flatnonzero(row).tolist()) for row in changes),
        tanks=tuple(tuple(np.flatnonzero(row).tolist()) for row in reached),
        sources=tuple(tuple(np.flatnonzero(row).tolist()) for row in drawn),
        half_full=States([0], np.array([middle]), settings[:1], context.driven_states(response.run, [0])),
        groups=tuple(map(tuple, groups)),
        may_fill=_may_fill(context, response, np.array(middle), all_on),
        power=tuple(power[0].tolist()),
        specific_energy=tuple(np.where(flow[0] > 0, power[0] / flow[0].clip(1e-12), np.inf).tolist()),
        coupling=coupling,
        hard_to_start=hard,
        kept_apart=kept_apart(context, response.run, coupling, hard),
    )


def _may_fill(context: SearchContext, response: Response, middle: Floats, all_on: Floats) -> frozenset[str]:
    tanks = context.network.tanks
    if context.spec.limits.forbid_full:
        return frozenset()
    levels = np.where(np.eye(len(tanks) + 1, len(tanks), -1), [tank.max_level for tank in tanks], middle)
    run = context.snapshots(response, [0] * len(levels), levels, np.tile(all_on, (len(levels), 1))).run
    stalls = (run.flow[1:] < tuning.SAME_SHARE * run.flow[0]).any(axis=1)
    overflows = run.inflow[1:].diagonal() > tuning.SAME_SHARE * np.abs(run.inflow[0])
    return frozenset(tank.id for tank, harmful in zip(tanks, stalls | overflows, strict=True) if not harmful)
