"""Which pumps have storage behind them, and which have no hour to spare."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pumpsched.hydraulics.engine import driven_actions
from pumpsched.hydraulics.probe import Probe, States
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.hydraulics.zones import pressure_zones, reservoir_feeders
from pumpsched.planning.instance import Instance
from pumpsched.planning.replay import Replay
from pumpsched.problem.scope import LEVEL_TOLERANCE, NO_FLOW

_IN_BALANCE = 0.01  # Of the volume pumped.


class FlatOut(NamedTuple):
    """A pressure zone whose pumps all run throughout today, and whose tanks gain nothing even so."""

    pumps: list[str]
    tanks: list[str]
    lost: float
    """The volume by which the tanks fall."""
    pumped: float

    @property
    def falls_short(self) -> bool:
        return self.lost > _IN_BALANCE * self.pumped


def out_of_service(instance: Instance, today: Replay) -> frozenset[str]:
    """The tanks that are idle today, and would be at another level too. A full one may only lack room."""
    network, idle = instance.network, instance.spec.idle_tanks
    if not idle:
        return idle
    problem, run = today.problem, today.whole_run()
    switched = {node for link in (*problem.driven, *instance.spec.valves) for node in network.link_ends[link]}
    others = tuple(link for link in problem.driven if link not in network.pump_ids)
    status, setting = (run.of(each, others)[0].tolist() for each in ("driven_status", "driven_setting"))
    levels = [tank.level_at(50) if tank.id in idle else tank.level for tank in network.tanks]
    settings = np.array([run.speed[0], np.maximum(run.speed.max(axis=0), 1)])
    driven = driven_actions(network, others, status, setting)
    states = States([0, 0], np.array([levels, levels]), settings, [driven, driven])
    inflow = Probe(problem.plant, network.pump_ids).snapshots(states, Outputs(driven=others), [1, 1]).inflow
    moves = np.abs(inflow).max(axis=0) * network.units.volume_per_flow > NO_FLOW
    return idle - switched - {tank for tank, moved in zip(network.tank_ids, moves, strict=True) if moved}


def pumps_without_storage(instance: Instance, today: Replay) -> list[str]:
    """Their water reaches no tank in service, and no reservoir that is there to be filled."""
    network = instance.network
    stores = {*network.tank_ids, *instance.spec.reservoir_inflows} - out_of_service(instance, today)
    feeders = reservoir_feeders(network)
    return [
        pump
        for pump in network.pump_ids
        if pump not in feeders and not any(node in stores for node, _ in network.sides.walk(pump, True))
    ]


def flat_out_zones(instance: Instance, run: Run) -> Iterator[FlatOut]:
    """Left out are zones with a source of their own, or with a full tank that holds a pump back."""
    network, zones = instance.network, pressure_zones(instance.network)
    ends = np.reshape([zones[node] for pump in network.pump_ids for node in network.link_ends[pump]], (-1, 2))
    in_service = [
        (i, tank) for i, tank in enumerate(network.tanks) if tank.id not in instance.spec.idle_tanks
    ]
    for zone in sorted(set(ends[:, 1].tolist()) - {zones[source] for source in network.sources}):
        pumps = np.flatnonzero(ends[:, 1] == zone)
        tanks = {i: tank for i, tank in in_service if zones[tank.id] == zone}
        lifts_all_day = (ends[pumps, 0] != zone).all() and (run.speed[:-1, pumps] > 0).all()
        no_gain = all(
            run.level[-1, i] <= tank.level + LEVEL_TOLERANCE
            and run.level[1:, i].max() < tank.max_level - LEVEL_TOLERANCE
            for i, tank in tanks.items()
        )
        if tanks and lifts_all_day and no_gain:
            yield FlatOut(
                [network.pump_ids[each] for each in pumps],
                [tank.id for tank in tanks.values()],
                float((run.volume[0] - run.volume[-1])[list(tanks)].sum()),
                float((run.spans @ run.flow[:, pumps]).sum()) * network.units.volume_per_flow,
            )
