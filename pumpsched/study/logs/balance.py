"""Each zone's demand, from its water balance: what flows in, less what flows out and what its tanks gain."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.clock import HOUR
from pumpsched._util.wording import listed
from pumpsched.hydraulics.network import Network, Tank
from pumpsched.hydraulics.zones import pressure_zones
from pumpsched.model.controls import driven_links
from pumpsched.model.document import Document
from pumpsched.study.logs.log import Log

_LONGEST_BRIDGED = HOUR


@dataclass(frozen=True, eq=False)
class ZoneBalance:
    """A part of the network that has customers, and that water enters and leaves only by known flows."""

    name: str
    nodes: frozenset[str]
    customers: tuple[str, ...]
    tanks: tuple[str, ...]
    links: Mapping[str, int]
    """Those that cross its boundary: 1 if they point in, and -1 if out."""
    demand: Floats | None
    """The mean from each time of the log to the next, with leaks. It is NaN where a reading is missing."""
    lacks: str
    """Why it has no balance, if it has none."""


def zone_balances(
    log: Log, document: Document, network: Network, estimated: Mapping[str, Floats] | None = None
) -> list[ZoneBalance]:
    """`estimated` has flows at the log's times, for the links and times at which none is logged."""
    flows = _known_flows(log, network, estimated or {}, _closed_links(document, network))
    zone_of, members = pressure_zones(network, flows.keys()), defaultdict(set)
    for node, zone in zone_of.items():
        members[zone].add(node)
    found = []
    for nodes in members.values():
        if not (customers := tuple(each for each in network.customers if each in nodes)):
            continue
        tanks = [tank for tank in network.tanks if tank.id in nodes]
        ends = {link: network.link_ends[link] for link in flows}
        links = {link: sign for link, (a, b) in ends.items() if (sign := (b in nodes) - (a in nodes))}
        lacks, demand = _lacks(nodes, log, network, flows), None
        if not lacks:
            inflow = sum((sign * flows[link] for link, sign in links.items()), np.zeros(len(log.times)))
            stored = sum((_stored(tank, log, document) for tank in tanks), np.zeros(len(log.times)))
            gain = np.diff(stored) / np.diff(log.times) / network.units.volume_per_flow
            demand = (inflow[:-1] + inflow[1:]) / 2 - gain
            if np.isnan(demand).all():
                lacks, demand = "its levels and flows are never all known at once", None
        ids = tuple(tank.id for tank in tanks)
        name = f"the zone of {listed(ids)}" if ids else f"the zone of junction {customers[0]}"
        found.append(ZoneBalance(name, frozenset(nodes), customers, ids, links, demand, lacks))
    return found


def _closed_links(document: Document, network: Network) -> set[str]:
    """The pipes and valves that the model keeps closed, such as those between two districts."""
    status = {
        line.words[0]: line.words[-1] for name in ("PIPES", "STATUS") for line in document.section(name)
    }
    closed = {link for link, word in status.items() if word.upper() == "CLOSED"}
    return closed - driven_links(document) - set(network.pump_ids)


def _known_flows(
    log: Log, network: Network, estimated: Mapping[str, Floats], closed: set[str]
) -> dict[str, Floats]:
    flows, logged, states = {}, log.flows, log.states
    for link in network.links:
        on = log.running(link) if link in network.pump_ids else states.get(link)
        if on is None and link in closed and link not in logged:
            on = np.zeros(len(log.times))
        never_ran = on is not None and not (on > 0).any()
        if link not in logged and link not in estimated and not never_ran:
            continue
        flow = logged.get(link, np.full(len(log.times), np.nan))
        if on is not None:
            flow = np.where(np.isnan(flow) & (on == 0), 0.0, flow)
        if link in estimated:
            flow = np.where(np.isnan(flow), estimated[link], flow)
        flows[link] = _bridged(log.times, flow)
    return flows


def _bridged(times: Ints, values: Floats) -> Floats:
    """With short runs of NaN interpolated."""
    known = ~np.isnan(values)
    if known.all() or not known.any():
        return values
    bounds = np.concatenate([[-np.inf], times[known], [np.inf]])
    is_short = np.diff(bounds)[known.cumsum()] <= _LONGEST_BRIDGED
    return np.where(~known & is_short, np.interp(times, times[known], values[known]), values)


def _lacks(nodes: set[str], log: Log, network: Network, flows: Mapping[str, Floats]) -> str:
    if sources := [source for source in network.sources if source in nodes]:
        pumps = [p for p in network.pump_ids if p not in flows and network.link_ends[p][0] in nodes]
        through = f", nor that of pump {listed(pumps)}" if pumps else ""
        return f"the flow from reservoir {listed(sources)} is not logged{through}"
    if tanks := [tank for tank in network.tank_ids if tank in nodes and tank not in log.levels]:
        return f"the level of tank {listed(tanks)} is not logged"
    return ""


def _stored(tank: Tank, log: Log, document: Document) -> Floats:
    """NaN while the tank may be spilling, as that water is no demand."""
    levels = _bridged(log.times, log.levels[tank.id])
    if tank.can_overflow:
        levels = np.where(levels < tank.max_level - 0.01 * tank.range, levels, np.nan)
    return tank_volumes(document, tank, levels)


def tank_volumes(document: Document, tank: Tank, levels: Floats) -> Floats:
    """The volume at each level, up to a constant."""
    words = next(line.words for line in document.section("TANKS") if line.words[0] == tank.id)
    if not tank.has_curve:
        return np.pi * float(words[5]) ** 2 / 4 * levels
    points = [line.words[1:3] for line in document.section("CURVES") if line.words[0] == words[7]]
    depths, volumes = np.array(points, dtype=float).T
    return np.asarray(np.interp(levels, depths, volumes))
