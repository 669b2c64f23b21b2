"""What the engine knows of a model before any run, as plain data. Values are in the model's units."""

import ctypes as ct
from collections import defaultdict
from dataclasses import dataclass, fields
from functools import cached_property
from math import inf, isfinite, log

from pumpsched._util.clock import DAY
from pumpsched.decisions.valve import Action
from pumpsched.errors import InputError
from pumpsched.hydraulics.codes import (
    FLOW_UNITS,
    FRESH_FLOWS,
    LINK_KINDS,
    Count,
    LinkValue,
    NodeType,
    NodeValue,
    Option,
    Time,
)
from pumpsched.hydraulics.project import Project, library
from pumpsched.hydraulics.sides import ONE_WAY, Sides
from pumpsched.model.controls import open_actions
from pumpsched.model.document import Document
from pumpsched.model.private_copy import private_copy
from pumpsched.model.screening import screen
from pumpsched.model.units import is_metric, pressure_unit

_OVERFLOW = "EPANET's results are not numbers. Look for an absurd diameter, roughness, curve or demand."
_LONGEST_TIME = 50 * 366 * DAY


@dataclass(frozen=True)
class Units:
    flow: str
    length: str
    volume: str
    pressure: str

    @property
    def volume_per_flow(self) -> float:
        """The volume that one unit of flow carries in a second."""
        return 1 / FLOW_UNITS[self.flow]

    @property
    def small_pressure(self) -> float:
        """What a tolerance of pressure is a share of: one unit, but a metre of water in place of a bar."""
        return 0.098 if self.pressure == "bar" else 1.0


@dataclass(frozen=True)
class Times:
    """The [TIMES] section, in seconds."""

    duration: int
    step: int
    pattern_step: int
    pattern_start: int
    report_step: int
    rule_step: int
    clock_start: int


@dataclass(frozen=True)
class Tank:
    id: str
    elevation: float
    level: float
    min_level: float
    max_level: float
    volume: float
    max_volume: float
    can_overflow: bool
    has_curve: bool

    @property
    def range(self) -> float:
        return self.max_level - self.min_level

    def level_at(self, percent: float) -> float:
        return round(self.min_level + percent / 100 * self.range, 8)


@dataclass(frozen=True)
class Pump:
    id: str
    speed: float
    """As the model declares it."""
    has_pattern: bool
    prices: tuple[float, ...]
    """Per kWh, for each period of its price pattern."""
    curve: tuple[tuple[float, float], ...]
    """Flow and head. A constant-power pump has none."""

    @property
    def exponent(self) -> float:
        """That of the power law which EPANET fits to a curve of three points. It is 0 for other curves."""
        if len(self.curve) != 3 or self.curve[0][0] != 0:
            return 0.0
        (_, shutoff), (low, high_head), (high, low_head) = self.curve
        return log((shutoff - low_head) / (shutoff - high_head)) / log(high / low)

    @property
    def max_flow(self) -> float:
        """At full speed, the flow above which EPANET warns that the pump has left its curve."""
        if len(self.curve) == 1:
            return 2 * self.curve[0][0]
        if self.exponent:  # The power law is followed to no head.
            (_, shutoff), (low, high_head), _ = self.curve
            return float(low * (shutoff / (shutoff - high_head)) ** (1 / self.exponent))
        return self.curve[-1][0] if self.curve else inf


@dataclass(frozen=True)
class Network:
    name: str
    units: Units
    times: Times
    nodes: dict[str, int]
    """The engine's index of each."""
    links: dict[str, int]
    link_ends: dict[str, tuple[str, str]]
    link_kinds: dict[str, str]
    junctions: tuple[str, ...]
    customers: tuple[str, ...]
    """The junctions that have a demand or an emitter."""
    sources: tuple[str, ...]
    tanks: tuple[Tank, ...]
    pumps: tuple[Pump, ...]
    demand_charge: float
    demand_multiplier: float
    pressure_driven: bool
    open_actions: dict[str, Action]
    """What opens each valve."""

    @cached_property
    def tank_ids(self) -> tuple[str, ...]:
        return tuple(tank.id for tank in self.tanks)

    @cached_property
    def pump_ids(self) -> tuple[str, ...]:
        return tuple(pump.id for pump in self.pumps)

    @cached_property
    def flow_through_links(self) -> dict[str, dict[str, int]]:
        """For each tank with several links, the sign of a flow that leaves it by each."""
        found: dict[str, dict[str, int]] = {tank: {} for tank in self.tank_ids}
        for link, ends in self.link_ends.items():
            for node, sign in zip(ends, (1, -1), strict=True):
                if node in found:
                    found[node][link] = sign
        return {tank: signs for tank, signs in found.items() if len(signs) > 1}

    def pumps_serving_tanks(self) -> set[str]:
        """The pumps from whose outlet water can reach a tank."""
        upstream = defaultdict(list)
        for link, (start, end) in self.link_ends.items():
            upstream[end].append(start)
            if self.link_kinds[link] not in ONE_WAY:
                upstream[start].append(end)
        reaching, frontier = set(self.tank_ids), list(self.tank_ids)
        while frontier:
            found = set(upstream[frontier.pop()]) - reaching - set(self.sources)
            reaching |= found
            frontier += found
        return {pump for pump in self.pump_ids if self.link_ends[pump][1] in reaching}

    @cached_property
    def sides(self) -> Sides:
        return Sides(self.link_ends, self.link_kinds, self.sources)

    def tank_filled_by(self, pump: str) -> str | None:
        """The tank that water from a pump's outlet reaches through the fewest pumps, and then links."""
        return next(
            (node for node, _ in self.sides.walk(pump, downstream=True) if node in self.tank_ids), None
        )


def describe(document: Document) -> Network:
    """Read a model, and refuse one that the engine cannot be trusted to run."""
    screen(document)
    project = Project(private_copy(document))
    times = _times(project)
    nodes = {project.id("node", i): i for i in range(1, project.integer("count", Count.NODES) + 1)}
    links = {project.id("link", i): i for i in range(1, project.integer("count", Count.LINKS) + 1)}
    by_type = defaultdict(list)
    for name, index in nodes.items():
        by_type[project.integer("nodetype", index)].append(name)
    kinds = {name: LINK_KINDS[project.integer("linktype", index)] for name, index in links.items()}
    names = ["", *nodes]
    ends, start, end = {}, ct.c_int(), ct.c_int()
    for name, index in links.items():
        project.call("getlinknodes", index, ct.byref(start), ct.byref(end))
        ends[name] = (names[start.value], names[end.value])
    demand_model = ct.c_int()
    project.call("getdemandmodel", ct.byref(demand_model), *(ct.byref(ct.c_double()) for _ in range(3)))
    network = Network(
        name=document.name,
        units=_units(project, document),
        times=times,
        nodes=nodes,
        links=links,
        link_ends=ends,
        link_kinds=kinds,
        junctions=tuple(by_type[NodeType.JUNCTION]),
        customers=tuple(name for name in by_type[NodeType.JUNCTION] if _draws_water(project, nodes[name])),
        sources=tuple(by_type[NodeType.RESERVOIR]),
        tanks=tuple(_tank(project, name, nodes[name]) for name in by_type[NodeType.TANK]),
        pumps=tuple(_pump(project, name, links[name]) for name in links if kinds[name] == "pump"),
        demand_charge=project.option(Option.DEMAND_CHARGE),
        demand_multiplier=project.option(Option.DEMAND_MULTIPLIER),
        pressure_driven=bool(demand_model.value),
        open_actions=open_actions(document),
    )
    _require_finite_start(project, network)  # Last, because solving changes the pumps' settings.
    return network


def _times(project: Project) -> Times:
    times = Times(**{each.name: project.time(Time[each.name.upper()]) for each in fields(Times)})
    for name, seconds in vars(times).items():
        if not 0 <= seconds <= _LONGEST_TIME:
            label = name.replace("_", " ")
            raise InputError(f"{project.name}: the {label} in [TIMES] is negative or over 50 years. Fix it.")
    if not times.rule_step and project.integer("count", Count.RULES):  # The engine would divide by it.
        raise InputError(
            f"{project.name}: rules need a Rule Timestep of a second or more. Set it in [TIMES]."
        )
    return times


def _require_finite_start(project: Project, network: Network) -> None:
    project.call("initH", FRESH_FLOWS)
    library().EN_runH(project.handle, ct.byref(ct.c_long()))
    if not all(isfinite(project.node(index, NodeValue.HEAD)) for index in network.nodes.values()):
        raise InputError(f"{network.name}: {_OVERFLOW}")


def _units(project: Project, document: Document) -> Units:
    options = document.section("OPTIONS")
    flow = list(FLOW_UNITS)[project.integer("flowunits")] if project.conversion.flow == 1 else "CMS"
    length = "m" if is_metric(options) else "ft"
    return Units(flow, length, f"{length}³", pressure_unit(options))


def _draws_water(project: Project, index: int) -> bool:
    demands = range(1, project.integer("numdemands", index) + 1)
    has_demand = any(project.number("basedemand", index, demand) for demand in demands)
    return has_demand or project.node(index, NodeValue.EMITTER) > 0


def _tank(project: Project, name: str, index: int) -> Tank:
    return Tank(
        id=name,
        elevation=project.node(index, NodeValue.ELEVATION),
        level=project.node(index, NodeValue.INITIAL_LEVEL),
        min_level=project.node(index, NodeValue.MIN_LEVEL),
        max_level=project.node(index, NodeValue.MAX_LEVEL),
        volume=project.node(index, NodeValue.INITIAL_VOLUME),
        max_volume=project.node(index, NodeValue.MAX_VOLUME),
        can_overflow=bool(project.node(index, NodeValue.CAN_OVERFLOW)),
        has_curve=bool(project.node(index, NodeValue.VOLUME_CURVE)),
    )


def _pump(project: Project, name: str, index: int) -> Pump:
    price = project.link(index, LinkValue.PRICE) or project.option(Option.PRICE)
    factors = [1.0]
    if pattern := int(project.link(index, LinkValue.PRICE_PATTERN) or project.option(Option.PRICE_PATTERN)):
        periods = range(1, project.integer("patternlen", pattern) + 1)
        factors = [project.number("patternvalue", pattern, period) for period in periods]
    points, flow, head = [], ct.c_double(), ct.c_double()
    if curve := int(project.link(index, LinkValue.HEAD_CURVE)):
        for point in range(1, project.integer("curvelen", curve) + 1):
            project.call("getcurvevalue", curve, point, ct.byref(flow), ct.byref(head))
            points.append((flow.value / project.conversion.flow, head.value))
    return Pump(
        id=name,
        speed=project.link(index, LinkValue.INITIAL_SETTING),
        has_pattern=bool(project.link(index, LinkValue.SPEED_PATTERN)),
        prices=tuple(price * factor for factor in factors),
        curve=tuple(points),
    )
