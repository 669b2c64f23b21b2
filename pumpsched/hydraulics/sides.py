"""How far each node lies before a pump's inlet, and beyond its outlet."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from math import inf

ONE_WAY = {"check valve", "pump", "PRV", "PSV"}
Distance = tuple[float, float]
"""The pumps on the way, and then the links."""
UNREACHED: Distance = (inf, inf)


class Sides:
    def __init__(
        self,
        link_ends: Mapping[str, tuple[str, str]],
        link_kinds: Mapping[str, str],
        sources: Collection[str],
    ) -> None:
        self._ends, self._sources = link_ends, set(sources)
        self._downstream = defaultdict[str, list[tuple[bool, str]]](list)
        self._upstream = defaultdict[str, list[tuple[bool, str]]](list)
        for link, (start, end) in link_ends.items():
            kind = link_kinds[link]
            for a, b in [(start, end)] if kind in ONE_WAY else [(start, end), (end, start)]:
                self._downstream[a].append((kind == "pump", b))
                self._upstream[b].append((kind == "pump", a))

    def from_outlet(self, pump: str, node: str) -> Distance:
        return next((far for each, far in self.walk(pump, downstream=True) if each == node), UNREACHED)

    def to_inlet(self, pump: str, node: str) -> Distance:
        return next((far for each, far in self.walk(pump, downstream=False) if each == node), UNREACHED)

    def walk(self, pump: str, downstream: bool) -> Iterator[tuple[str, Distance]]:
        """The nodes on one side, the nearest first. Water passes through no reservoir."""
        inlet, outlet = self._ends[pump]
        start, other_end = (outlet, inlet) if downstream else (inlet, outlet)
        steps = self._downstream if downstream else self._upstream
        seen, frontier = {other_end}, [(0, 0, start)]
        while frontier:
            pumps, links, node = heapq.heappop(frontier)
            if node not in seen:
                seen.add(node)
                yield node, (pumps, links)
                for is_pump, beyond in () if node in self._sources else steps[node]:
                    heapq.heappush(frontier, (pumps + is_pump, links + 1, beyond))
