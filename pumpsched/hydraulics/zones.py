"""Pressure zones: the parts into which the pumps cut a network."""

from collections import defaultdict
from collections.abc import Collection

from pumpsched.hydraulics.network import Network


def pressure_zones(network: Network, cuts: Collection[str] | None = None) -> dict[str, int]:
    """A number for each node, which it shares with those that it can reach without passing a pump.

    With `cuts`, those links part the zones in place of the pumps.
    """
    parting = set(network.pump_ids if cuts is None else cuts)
    neighbours = defaultdict(list)
    for link, (start, end) in network.link_ends.items():
        if link not in parting:
            neighbours[start].append(end)
            neighbours[end].append(start)
    zones: dict[str, int] = {}
    count = 0
    for node in network.nodes:
        if node not in zones:
            zones[node], frontier = count, [node]
            while frontier:
                found = [each for each in neighbours[frontier.pop()] if each not in zones]
                zones |= dict.fromkeys(found, count)
                frontier += found
            count += 1
    return zones


def reservoir_feeders(network: Network) -> dict[str, tuple[str, ...]]:
    """The pumps that only fill reservoirs from which other pumps draw, each with those reservoirs."""
    zones = pressure_zones(network)
    supplied = {zones[node] for node in (*network.customers, *network.tank_ids)}
    ends = {pump: [zones[node] for node in network.link_ends[pump]] for pump in network.pump_ids}
    between = {inlet for inlet, outlet in ends.values() if inlet != outlet} - supplied
    filled = {
        pump: tuple(source for source in network.sources if zones[source] == outlet)
        for pump, (inlet, outlet) in ends.items()
        if outlet in between and inlet != outlet
    }
    return {pump: sources for pump, sources in filled.items() if sources}
