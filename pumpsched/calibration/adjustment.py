"""What a fit changes in a model, and the parts of the model by which it does so."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import lcm

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.clock import DAY, HOUR
from pumpsched.hydraulics.network import Network
from pumpsched.model import condition
from pumpsched.model.demands import Demand, Demands
from pumpsched.model.document import Document
from pumpsched.study.logs.balance import zone_balances
from pumpsched.study.logs.log import Log
from pumpsched.study.tariffs.tariff import StepSeries

HOURS = DAY // HOUR
_PIPES = ("pipe", "check valve")


@dataclass(frozen=True)
class Zone:
    """Customers whose demand is fitted together: those between the same pumps and flow meters."""

    name: str
    nodes: frozenset[str]
    demands: tuple[Demand, ...]
    hourly: Floats
    """The model's own demand in each clock hour of its first day."""
    lacks: str
    """Why the log's readings give it no water balance. Empty if they do."""


@dataclass(frozen=True)
class Adjustment:
    """Factors on the model as it was given. What is not named stays as it is."""

    head: Mapping[str, float] = field(default_factory=dict)
    efficiency: Mapping[str, float] = field(default_factory=dict)
    capacity: Mapping[str, float] = field(default_factory=dict)
    """By group of pipes."""
    mean_days: Mapping[str, Floats] = field(default_factory=dict)
    """By zone, its demand in each clock hour."""


@dataclass(frozen=True)
class Adjustable:
    """A model, with its customers in zones and its pipes in groups."""

    document: Document
    network: Network
    log: Log

    @cached_property
    def day(self) -> Demands:
        """The demands over whole days and whole pattern periods, from the period of the model's start."""
        times = self.network.times
        start = times.pattern_start - times.pattern_start % times.pattern_step
        return Demands(self.document, start, times.pattern_step, lcm(times.pattern_step, DAY))

    def elapsed(self, clock: Ints) -> Ints:
        """The times of `day` at which the site's clock shows these readings."""
        times = self.network.times
        return (clock - times.clock_start + times.pattern_start % times.pattern_step) % DAY

    @cached_property
    def zones(self) -> list[Zone]:
        cuts = {pump: np.full(len(self.log.times), np.nan) for pump in self.network.pump_ids}
        found, starts = [], self.elapsed(np.arange(HOURS) * HOUR)
        for zone in zone_balances(self.log, self.document, self.network, estimated=cuts):
            if demands := tuple(each for each in self.day.all if each.junction in zone.nodes):
                flow = self.day.flow(demands) * self.network.demand_multiplier
                own = StepSeries.of(
                    np.append(self.day.edges[:-1], self.day.horizon), np.append(flow, flow[0])
                )
                hourly = (own.integral(starts + HOUR) - own.integral(starts)) / HOUR
                if hourly.mean() > 0:
                    found.append(Zone(zone.name, zone.nodes, demands, hourly, zone.lacks))
        return found

    @cached_property
    def pipe_groups(self) -> dict[str, list[str]]:
        """The pipes that are nearest to each tank or source, counting links and passing no pump."""
        network, neighbours = self.network, defaultdict(list)
        for link, (start, end) in network.link_ends.items():
            if network.link_kinds[link] != "pump":
                neighbours[start].append(end)
                neighbours[end].append(start)
        nearest = {tank: f"near tank {tank}" for tank in network.tank_ids}
        nearest |= {source: f"near source {source}" for source in network.sources}
        waiting = deque(nearest)
        while waiting:
            node = waiting.popleft()
            for other in neighbours[node]:
                if other not in nearest:
                    nearest[other] = nearest[node]
                    waiting.append(other)
        groups = defaultdict(list)
        for link, (start, _) in network.link_ends.items():
            if network.link_kinds[link] in _PIPES:
                groups[nearest.get(start, "between pumps")].append(link)
        return dict(groups)

    def in_condition(self, document: Document, adjustment: Adjustment) -> Document:
        """The model, or a skeleton of it, with the adjustment's pumps and pipes."""
        flows = {pump.id: min(pump.max_flow, _ANY_FLOW) for pump in self.network.pumps}
        pipes = {pipe: f for group, f in adjustment.capacity.items() for pipe in self.pipe_groups[group]}
        document = condition.with_head_factors(document, adjustment.head)
        document = condition.with_efficiency_factors(document, adjustment.efficiency, flows)
        return condition.with_capacity_factors(document, pipes)

    def adjusted(self, adjustment: Adjustment) -> Document:
        """The user's file, with only the lines that the adjustment changes."""
        day, multipliers = self.day, dict[Demand, Sequence[float]]()
        start = int(-self.elapsed(np.zeros(1, dtype=np.int64))[0] % DAY)
        for zone in self.zones:
            if (hourly := adjustment.mean_days.get(zone.name)) is not None:
                hours = np.arange(day.horizon // HOUR + HOURS + 1)
                by_clock = StepSeries.of(hours * HOUR, hourly[hours % HOURS])
                flow = np.diff(by_clock.integral(start + day.edges)) / day.pattern_step
                multipliers |= day.totalling(zone.demands, flow / self.network.demand_multiplier)
        return self.in_condition(day.written(multipliers, "LOGGED"), adjustment)


_ANY_FLOW = 1e5  # To end a level curve of a pump that has no highest flow.
