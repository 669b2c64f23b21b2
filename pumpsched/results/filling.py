"""Which tanks each pump fills."""

from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.zones import pressure_zones


def tanks_filled(network: Network) -> dict[str, list[str]]:
    """Those in its outlet's zone. Those behind a pressure valve count only if there is no other."""
    regulated = [link for link, kind in network.link_kinds.items() if kind in ("pump", "PRV", "PSV")]
    zonings, found = (pressure_zones(network, regulated), pressure_zones(network)), {}
    for pump in network.pump_ids:
        outlet = network.link_ends[pump][1]
        near, far = ([t for t in network.tank_ids if zones[t] == zones[outlet]] for zones in zonings)
        found[pump] = near or far
    return found
