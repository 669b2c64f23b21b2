"""Fewer pipes that carry the same water.

Branches are trimmed and pipes in parallel are merged, which is exact. Pipes in series are merged too, and the
demand between them is shared between their ends. That is exact only to the first order in the demand, so it
is done where the error in head is small.
"""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from math import inf

HEAD_ERROR = 0.003  # Metres, at the most, from one merger in series at the highest demand.


@dataclass(frozen=True, slots=True)
class Pipe:
    """In the model's units, but for its resistance, which is for metres and cubic metres a second."""

    id: str
    ends: tuple[str, str]
    length: float
    diameter: float
    roughness: float
    minor_loss: float
    resistance: float

    def other_end(self, node: str) -> str:
        return self.ends[self.ends[0] == node]

    def is_like(self, other: "Pipe") -> bool:
        return (self.diameter, self.roughness) == (other.diameter, other.roughness)

    def with_resistance(self, resistance: float) -> "Pipe":
        return replace(self, length=self.length * resistance / self.resistance, resistance=resistance)


@dataclass(frozen=True)
class Customers:
    """Those of one junction."""

    demands: Mapping[str, float]
    """The base demand of each pattern."""
    peak: float
    """At the most, in cubic metres a second."""
    highest: float
    """The elevation of the highest whose head cannot be above the junction's."""

    def joined_by(self, others: "Customers", share: float, highest: float) -> "Customers":
        demands = dict(self.demands)
        for pattern, base in others.demands.items():
            demands[pattern] = demands.get(pattern, 0.0) + share * base
        return Customers(demands, self.peak + share * others.peak, max(self.highest, highest))


NO_CUSTOMERS = Customers({}, 0.0, -inf)


class PipeGraph:
    def __init__(
        self, pipes: Iterable[Pipe], customers: Mapping[str, Customers], exponent: float | None
    ) -> None:
        """`exponent` is that of flow in head loss. Darcy-Weisbach has none: only like pipes then add up."""
        self.pipes: dict[str, Pipe] = {}
        self.customers, self.removed, self._exponent = dict(customers), set[str](), exponent
        self._at = defaultdict[str, dict[str, None]](dict)
        for pipe in pipes:
            self._add(pipe)

    def reduce(self, kept: Collection[str], linked: Collection[str], metered: Collection[str] = ()) -> None:
        """Remove junctions, but not those that are `kept`, or `linked` by something that is not in the graph.

        The least error goes first, so that demands stay near their places. None moves to a `metered` one.
        """

        def error(node: str) -> float:
            return inf if node in kept or node in linked else self._error(node, linked, metered)

        waiting = sorted((error(node), node) for node in self._at)
        while waiting:
            expected, node = heapq.heappop(waiting)
            if (found := error(node)) <= HEAD_ERROR:
                for each in [node] if found > expected else self._remove(node):
                    heapq.heappush(waiting, (error(each), each))

    def _error(self, node: str, linked: Collection[str], metered: Collection[str]) -> float:
        pipes = [self.pipes[name] for name in self._at[node]]
        ends = {pipe.other_end(node) for pipe in pipes}
        if metered and node in self.customers and not ends.isdisjoint(metered):
            return inf
        if len(ends) == 1:
            end = ends.pop()  # EPANET refuses a node that has no link.
            return 0.0 if end in linked or len(self._at[end]) > len(pipes) else inf
        if len(pipes) != 2 or not (self._exponent or pipes[0].is_like(pipes[1])):
            return inf
        first, second = (pipe.resistance for pipe in pipes)
        peak = self.customers.get(node, NO_CUSTOMERS).peak
        return float(first * second / (first + second) * peak ** (self._exponent or 2))

    def _remove(self, node: str) -> list[str]:
        """Return its neighbours."""
        pipes = [self._take(name) for name in list(self._at[node])]
        ends = list(dict.fromkeys(pipe.other_end(node) for pipe in pipes))
        moved = self.customers.pop(node, NO_CUSTOMERS)
        shares, highest = [1.0], moved.highest
        if len(ends) == 2:
            first, second = pipes
            total = first.resistance + second.resistance
            shares, highest = [second.resistance / total, first.resistance / total], -inf
            minor_loss = first.minor_loss + second.minor_loss * (first.diameter / second.diameter) ** 4
            self._add(replace(first.with_resistance(total), ends=(ends[0], ends[1]), minor_loss=minor_loss))
        for end, share in zip(ends, shares, strict=True):
            if moved.demands:
                self.customers[end] = self.customers.get(end, NO_CUSTOMERS).joined_by(moved, share, highest)
        self.removed.add(node)
        return ends

    def _add(self, pipe: Pipe) -> None:
        start, end = pipe.ends
        beside = (self.pipes[name] for name in self._at[start] if name in self._at[end])
        twin = next((each for each in beside if not each.minor_loss), None)
        if twin and self._exponent and not pipe.minor_loss:
            power = -1 / self._exponent
            pipe = twin.with_resistance((twin.resistance**power + pipe.resistance**power) ** (1 / power))
        self.pipes[pipe.id] = pipe
        self._at[start][pipe.id] = self._at[end][pipe.id] = None

    def _take(self, name: str) -> Pipe:
        pipe = self.pipes.pop(name)
        for node in pipe.ends:
            del self._at[node][name]
        return pipe
