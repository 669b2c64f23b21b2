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
from pumpsched.model.demands import Demand, Demands, base_demands, bases_by_pattern
from pumpsched.model.document import Document
from pumpsched.study.logs.balance import ZoneBalance, zone_balances
from pumpsched.study.logs.log import Log
from pumpsched.study.tariffs.tariff import StepSeries

HOURS = DAY // HOUR
_PIPES = ("pipe", "check valve")
_ANY_FLOW = 1e5  # To end the level curve of a pump that has no highest flow.


@dataclass(frozen=True)
class Zone:
    """Customers whose demand is fitted together: those between the same pumps and flow meters."""

    name: str
    demands: tuple[Demand, ...]
    hourly: Floats
    """The model's own demand in each clock hour of its first day."""
    balance: ZoneBalance


@dataclass(frozen=True)
class Adjustment:
    """Factors on the model as it was given. What is not named stays as it is."""

    head: Mapping[str, float] = field(default_factory=dict)
    efficiency: Mapping[str, float] = field(default_factory=dict)
    capacity: Mapping[str, float] = field(default_factory=dict)
    """By group of pipes."""
    mean_days: Mapping[str, Floats] = field(default_factory=dict)
    """By zone, its demand in each clock hour."""
    blends: Mapping[str, float] = field(default_factory=dict)
    """By zone, from 0 to 1: see `Adjustable.multipliers`."""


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
        log, day, found = self.log, self.day, []
        cuts = {pump: np.full(len(log.times), np.nan) for pump in self.network.pump_ids}
        starts = self.elapsed(np.arange(HOURS) * HOUR)
        for balance in zone_balances(log, self.document, self.network, estimated=cuts):
            if demands := tuple(each for each in day.all if each.junction in balance.nodes):
                flow = day.flow(demands) * self.network.demand_multiplier
                own = StepSeries.of(day.edges, np.append(flow, flow[0]))
                hourly = (own.integral(starts + HOUR) - own.integral(starts)) / HOUR
                if hourly.mean() > 0:
                    found.append(Zone(balance.name, demands, hourly, balance))
        return found

    def metered_day(self, zone: Zone, until: int) -> Floats:
        """The mean of a zone's balance in each clock hour, up to a time. NaN where the meters give none."""
        log, demand = self.log, zone.balance.demand
        if demand is None or not self._has_only_demands(zone):
            return np.full(HOURS, np.nan)
        spans = np.diff(log.times)
        known = np.isfinite(demand) & (log.times[1:] <= until) & (spans <= HOUR)
        hours = ((log.clock[:-1] + spans // 2) % DAY // HOUR)[known]
        seconds, volumes = (np.bincount(hours, each[known], HOURS) for each in (spans, spans * demand))
        return np.asarray(volumes / np.where(seconds > 0, seconds, np.nan))

    def _has_only_demands(self, zone: Zone) -> bool:
        """A balance also holds what emitters lose, and what enters as a negative demand."""
        others = [line.words[0] for line in self.document.section("EMITTERS")]
        others += [each.junction for each in base_demands(self.document) if each.base < 0]
        return zone.balance.nodes.isdisjoint(others)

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

    def multipliers(self, zone: Zone, blend: float) -> dict[str, Floats]:
        """For each of a zone's patterns, in each period of `day`, those that give the zone a demand of 1.

        With no blend, the patterns share it as they do in the model. With a full one, they keep their mean
        shares all day, as they would if all the zone's customers drew water at the same times.
        """
        day, bases = self.day, bases_by_pattern(zone.demands)
        own = {pattern: day.multipliers(pattern) for pattern in bases}
        total, multiplier = day.flow(zone.demands), self.network.demand_multiplier
        found = {}
        for pattern, values in own.items():
            steady = values.mean() / total.mean()
            timed = np.where(total > 0, values / np.where(total > 0, total, 1), steady)
            found[pattern] = ((1 - blend) * timed + blend * steady) / multiplier
        return found

    def can_blend(self, zone: Zone) -> bool:
        own, steady = self.multipliers(zone, 0), self.multipliers(zone, 1)
        return not all(np.allclose(own[pattern], steady[pattern], rtol=1e-3, atol=0) for pattern in own)

    def adjusted(self, adjustment: Adjustment) -> Document:
        """The user's file, with only the lines that the adjustment changes."""
        day, patterns = self.day, dict[Demand, Sequence[float]]()
        clock = int(-self.elapsed(np.zeros(1, dtype=np.int64))[0] % DAY)  # At the start of `day`.
        hours = np.arange(day.horizon // HOUR + HOURS + 1)
        for zone in self.zones:
            if (hourly := adjustment.mean_days.get(zone.name)) is not None:
                by_clock = StepSeries.of(hours * HOUR, hourly[hours % HOURS])
                flow = np.diff(by_clock.integral(clock + day.edges)) / day.pattern_step
                new = {
                    pattern: tuple(float(f"{value:.5g}") for value in each * flow)
                    for pattern, each in self.multipliers(zone, adjustment.blends.get(zone.name, 0)).items()
                }
                patterns |= {demand: new[demand.pattern] for demand in zone.demands}
        return self.in_condition(day.written(patterns, "LOGGED"), adjustment)
