"""Pressure zones that have a fault today. They are held as they are, while the others are scheduled."""

from collections.abc import Collection
from dataclasses import replace

from pumpsched._util.clock import MINUTE
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.zones import pressure_zones
from pumpsched.problem.constraints.soundness import EMPTY
from pumpsched.problem.items import id_of, kind_of
from pumpsched.study.specification import END_LEVEL, FORECAST, Specification

_AMPLY = 10  # Times today's fault.


def faulty_nodes(network: Network, spec: Specification) -> set[str]:
    """All the nodes of each zone in which a tank or junction has a fault that `spec` excuses."""
    zones = pressure_zones(network)
    faulty = {
        zones[id_of(item)]
        for limit, item in spec.excuses.get(FORECAST, {})
        if limit != END_LEVEL and kind_of(item) in ("tank", "junction")
    }
    return {node for node, zone in zones.items() if zone in faulty}


def overlooking(network: Network, spec: Specification, nodes: Collection[str]) -> Specification:
    """The limits without those that the faults at these nodes keep breaking.

    The size of such a fault changes wildly with where EPANET's steps happen to end, so with any switch in
    another zone. A search that had to keep it down could not steer.
    """
    tanks = [tank for tank in network.tanks if tank.id in nodes]
    unlimited = {(EMPTY, f"tank {tank.id}"): spec.horizon / MINUTE for tank in tanks}
    unlimited |= {(END_LEVEL, f"tank {tank.id}"): tank.min_level for tank in tanks}
    excuses = {
        case: {key: value * (1 if key[0] == END_LEVEL else _AMPLY) for key, value in each.items()} | unlimited
        for case, each in spec.excuses.items()
    }
    return replace(spec, excuses=excuses)
