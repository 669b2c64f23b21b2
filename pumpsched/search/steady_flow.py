"""Limits on how a source's flow changes have no slope, so a search keeps within them by construction.

The flow is foreseen from the links' settings alone, with the tanks half full. The evaluator decides.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from math import ceil

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.clock import HOUR
from pumpsched.decisions.schedule import Schedule, Timeline
from pumpsched.problem.constraints.production import Steadiness
from pumpsched.problem.switching import conform
from pumpsched.search.context import SearchContext
from pumpsched.search.sensitivity.interactions import Interactions

Switch = tuple[int, int]
"""A scheduled link, by its place, and a time at which it switches."""

_MOST_EDITS = 40
_AIM = 0.98  # Of the largest change allowed, when a valve's step is made smaller.


class SteadyFlows:
    def __init__(self, context: SearchContext, interactions: Interactions) -> None:
        spec, sources = context.spec, context.network.sources
        self._context, self._state = context, interactions.half_full
        self._limits = [
            (sources.index(each.id), Steadiness(context.network, spec, each))
            for each in spec.limits.sources
            if each.must_be_steady
        ]
        columns = {column for column, _ in self._limits}
        self.links = [link for link, moved in enumerate(interactions.sources) if columns & set(moved)]
        """The scheduled links, by their place, that change the flow of such a source."""
        self._hour = ceil(HOUR / spec.resolution) * spec.resolution
        self._supplies: dict[tuple[float, ...], Floats] = {}

    def steadied(self, schedule: Schedule) -> Schedule:
        """The same, after the edits that remove the most excess for the least water moved."""
        timelines = list(schedule.values())
        for _ in range(_MOST_EDITS):
            if not (excess := self._excess(timelines)):
                break
            worst = self._largest_change(timelines)
            edits = (
                ((excess - self._excess(edited)) / size, edited)
                for link in self.links
                for edited, size in self._edits(link, timelines, *worst)
            )
            gain, edited = max(edits, key=lambda each: each[0], default=(0, timelines))
            if gain <= 0:
                break
            timelines = edited
        return dict(zip(schedule, timelines, strict=True))

    def admits(self, timelines: Sequence[Timeline], link: int, changed: Timeline) -> bool:
        edited = [*timelines[:link], changed, *timelines[link + 1 :]]
        return self._excess(edited) <= self._excess(timelines)

    def spacings(self, timelines: Sequence[Timeline]) -> Iterator[tuple[Switch, Switch, int]]:
        """The pairs of switches that must stay an hour apart, and how much closer they may come."""
        switches = sorted((time, link) for link in self.links for time in timelines[link].edges)
        for (early, first), (late, second) in combinations(switches, 2):
            if late - early >= self._hour:
                before, after = self._supply(timelines, [early - 1, late])
                if any(abs(after[column] - before[column]) > each.most for column, each in self._limits):
                    yield (first, early), (second, late), late - early - self._hour

    def _excess(self, timelines: Sequence[Timeline]) -> float:
        return sum(each.excess(times, flows) for each, times, flows in self._flows(timelines))

    def _largest_change(self, timelines: Sequence[Timeline]) -> tuple[float, int]:
        """As a multiple of what is allowed, and its time."""
        return max(
            pair
            for each, times, flows in self._flows(timelines)
            for pair in zip((each.changes(times, flows) / each.most).tolist(), times.tolist(), strict=True)
        )

    def _flows(self, timelines: Sequence[Timeline]) -> list[tuple[Steadiness, Ints, Floats]]:
        if not self.links:
            return []
        times = sorted({0, *(time for link in self.links for time in timelines[link].edges)})
        supply = self._supply(timelines, times)
        return [(each, np.array(times), supply[:, column]) for column, each in self._limits]

    def _supply(self, timelines: Sequence[Timeline], times: Sequence[int]) -> Floats:
        """Times by sources."""
        keys = [tuple(timelines[link].setting_at(time) for link in self.links) for time in times]
        for key in keys:
            if key not in self._supplies:
                settings = self._state.settings.copy()
                settings[0, self.links] = key
                run = self._context.solved(self._state._replace(settings=settings))
                self._supplies[key] = run.supply[0].clip(0)
        return np.array([self._supplies[key] for key in keys])

    def _edits(
        self, link: int, timelines: list[Timeline], multiple: float, at: int
    ) -> Iterator[tuple[list[Timeline], float]]:
        """Carry a neighbour's setting through a spell, or into it until an hour from another switch."""
        rules, own = self._context.spec.scheduled[link], timelines[link]
        others = {0, own.horizon, *(time for each in self.links for time in timelines[each].edges)}
        for start, end, setting in own.steps():
            if multiple > 1 and (at - start) % own.horizon > end - start + HOUR:
                continue  # The largest change goes first, and this spell has no part in it.
            before, after = own.setting_at((start - 1) % own.horizon), own.setting_at(end % own.horizon)
            pieces = [(start, end, before), (start, end, after), (start, end, 0.0)]
            pieces += [(start, t + self._hour, before) for t in others if start - self._hour < t <= start]
            pieces += [(t - self._hour, end, after) for t in others if end <= t < end + self._hour]
            if rules.is_adjustable and multiple > 1:
                pieces += [(a, b, round(new + (setting - new) * _AIM / multiple, 3)) for a, b, new in pieces]
            for a, b, new in dict.fromkeys(pieces):
                a, b = max(a, start), min(b, end)
                if new != setting and (edited := conform(rules, own.with_piece(a, b, new), 1)) != own:
                    yield [*timelines[:link], edited, *timelines[link + 1 :]], (b - a) * abs(new - setting)
