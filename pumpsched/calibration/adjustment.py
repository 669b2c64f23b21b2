"""What a fit changes in a model, and the parts of the model by which it does so."""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import lcm
from typing import NamedTuple

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.clock import DAY, HOUR
from pumpsched.hydraulics.network import Network
from pumpsched.model import condition
from pumpsched.model.demands import Demand, Demands, base_demands
from pumpsched.model.document import Document
from pumpsched.study.logs.balance import ZoneBalance, zone_balances
from pumpsched.study.logs.log import Log
from pumpsched.study.tariffs.tariff import StepSeries

HOURS = DAY // HOUR
_PIPES = ("pipe", "check valve")
_ANY_FLOW = 1e5  # To end the level curve of a pump that has no highest flow.


class Category(NamedTuple):
    """The demands of a zone that get one pattern."""

    area: str
    pattern: str


@dataclass(frozen=True)
class Zone:
    """Customers whose demand is fitted together: those between the same pumps and flow meters."""

    name: str
    demands: Mapping[Demand, Category]
    hourly: Floats
    """The model's own demand in each clock hour of its first day."""
    balance: ZoneBalance

    @cached_property
    def bases(self) -> dict[Category, float]:
        found = defaultdict[Category, float](float)
        for demand, category in self.demands.items():
            found[category] += demand.base
        return dict(found)

    @property
    def areas(self) -> list[str]:
        return list(dict.fromkeys(each.area for each in self.bases))


@dataclass(frozen=True)
class Adjustment:
    """Factors on the model as it was given. What is not named stays as it is."""

    head: Mapping[str, float] = field(default_factory=dict)
    efficiency: Mapping[str, float] = field(default_factory=dict)
    capacity: Mapping[str, float] = field(default_factory=dict)
    """By area."""
    mean_days: Mapping[str, Floats] = field(default_factory=dict)
    """By zone, its demand in each clock hour."""
    weights: Mapping[tuple[str, str], float] = field(default_factory=dict)
    """By zone and area, a factor on its share of the zone's demand."""
    blends: Mapping[str, float] = field(default_factory=dict)
    """By zone, from 0 to 1: see `Adjustable.multipliers`."""


@dataclass(frozen=True)
class Adjustable:
    """A model, with its customers in zones, and its nodes and pipes in areas."""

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
                    categories = {each: Category(self.areas[each.junction], each.pattern) for each in demands}
                    found.append(Zone(balance.name, categories, hourly, balance))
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
    def areas(self) -> dict[str, str]:
        """By node, its nearest tank or source: past no pump, the fewest valves, then the fewest pipes."""
        network, neighbours = self.network, defaultdict(list)
        for link, (start, end) in network.link_ends.items():
            if (kind := network.link_kinds[link]) != "pump":
                neighbours[start].append((kind not in _PIPES, end))
                neighbours[end].append((kind not in _PIPES, start))
        waiting = [(0, 0, tank, f"near tank {tank}") for tank in network.tank_ids]
        waiting = sorted([*waiting, *((0, 0, each, f"near source {each}") for each in network.sources)])
        found = {}
        while waiting:
            valves, links, node, area = heapq.heappop(waiting)
            if node not in found:
                found[node] = area
                for is_valve, other in neighbours[node]:
                    heapq.heappush(waiting, (valves + is_valve, links + 1, other, area))
        return {node: found.get(node, "beyond the pumps") for node in network.nodes}

    @cached_property
    def pipes(self) -> dict[str, list[str]]:
        """By area."""
        found = defaultdict(list)
        for link, (start, _) in self.network.link_ends.items():
            if self.network.link_kinds[link] in _PIPES:
                found[self.areas[start]].append(link)
        return dict(found)

    def in_condition(self, document: Document, adjustment: Adjustment) -> Document:
        """The model, or a skeleton of it, with the adjustment's pumps and pipes."""
        flows = {pump.id: min(pump.max_flow, _ANY_FLOW) for pump in self.network.pumps}
        pipes = {pipe: f for area, f in adjustment.capacity.items() for pipe in self.pipes[area]}
        document = condition.with_head_factors(document, adjustment.head)
        document = condition.with_efficiency_factors(document, adjustment.efficiency, flows)
        return condition.with_capacity_factors(document, pipes)

    def multipliers(self, zone: Zone, adjustment: Adjustment) -> dict[Category, Floats]:
        """In each period of `day`, the multipliers that give a zone a demand of 1.

        With no blend, the categories share it as they do in the model. With a full one, they keep their mean
        shares all day, as they would if all the zone's customers drew water at the same times.
        """
        own = {
            each: self.day.multipliers(each.pattern) * adjustment.weights.get((zone.name, each.area), 1.0)
            for each in zone.bases
        }
        total = np.sum([zone.bases[each] * values for each, values in own.items()], axis=0)
        blend, found = adjustment.blends.get(zone.name, 0.0), {}
        for each, values in own.items():
            steady = values.mean() / total.mean()
            timed = np.where(total > 0, values / np.where(total > 0, total, 1), steady)
            found[each] = ((1 - blend) * timed + blend * steady) / self.network.demand_multiplier
        return found

    def shares(self, zone: Zone, adjustment: Adjustment) -> dict[str, float]:
        """Each area's mean share of a zone's demand."""
        found = dict.fromkeys(zone.areas, 0.0)
        for each, values in self.multipliers(zone, adjustment).items():
            found[each.area] += zone.bases[each] * float(values.mean()) * self.network.demand_multiplier
        return found

    def can_blend(self, zone: Zone) -> bool:
        own, steady = (self.multipliers(zone, Adjustment(blends={zone.name: blend})) for blend in (0, 1))
        return not all(np.allclose(own[each], steady[each], rtol=1e-3, atol=0) for each in own)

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
                    category: tuple(float(f"{value:.5g}") for value in each * flow)
                    for category, each in self.multipliers(zone, adjustment).items()
                }
                patterns |= {demand: new[category] for demand, category in zone.demands.items()}
        return self.in_condition(day.written(patterns, "LOGGED"), adjustment)
