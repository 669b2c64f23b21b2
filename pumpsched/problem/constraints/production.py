"""What the sources give: volumes by day and by licence, and a steady flow."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.clock import DAY, HOUR
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.problem.constraint import AT_LEAST, AT_MOST, Constraint, share_inside
from pumpsched.problem.scope import NO_FLOW, Scope
from pumpsched.study.sources import SourceLimits
from pumpsched.study.specification import Specification

TRICKLE = 100 * NO_FLOW  # A source that gives less is at rest.
_NOTABLE_CHANGE = 0.1  # Of the highest flow. Levels and demands seldom move it so far in an hour.


def constraints(scope: Scope) -> Iterator[Constraint]:
    for source in scope.spec.limits.sources:
        yield from _volumes(scope, source)
        yield from _steady_flow(scope, source)


def _volumes(scope: Scope, source: SourceLimits) -> Iterator[Constraint]:
    """Days are counted from the first plan's start. Part of a day has a whole day's cap."""
    network, horizon, days = scope.network, scope.spec.horizon, _days(scope.spec)
    column, stored = network.sources.index(source.id), scope.of_tanks("max_volume").sum()

    def limit(name: str, sense: int, window: tuple[int, int], whole: float, used: float) -> Constraint:
        def drawn(run: Run) -> Floats:
            volumes = run.supply[:, [column]].clip(0) * network.units.volume_per_flow
            return np.asarray(volumes * share_inside((window,), run)[:, None])

        scale, left = whole + 0.1 * stored + 1, np.array([max(whole - used, 0.0)])
        items, unit = (f"source {source.id}",), network.units.volume
        return Constraint(name, items, unit, drawn, sense, left, scale, 1e-6 * scale, summed=True)

    for day, (suffix, window) in enumerate(days):
        used = source.before.drawn * (not day)
        if source.daily_cap is not None:
            yield limit(f"daily cap{suffix}", AT_MOST, window, source.daily_cap, used)
        # A later plan sees the rest of a day that this one only begins.
        if source.daily_min and (window[1] <= horizon or not day):
            share = min(1 + (horizon - window[1]) / DAY, 1)
            yield limit(f"daily minimum{suffix}", AT_LEAST, window, share * source.daily_min, used)
    if (licensed := source.licensed(horizon)) is not None:
        yield limit("licensed volume", AT_MOST, (0, horizon), licensed, 0)


def _steady_flow(scope: Scope, source: SourceLimits) -> Iterator[Constraint]:
    network, spec = scope.network, scope.spec
    column, items = network.sources.index(source.id), (f"source {source.id}",)
    unit, trickle = network.units.flow, TRICKLE / network.units.volume_per_flow
    if least := source.min_flow:
        yield Constraint(
            "least flow while it runs",
            items,
            unit,
            # At rest, it must not seem to a search to be near its limit.
            lambda run: np.where(run.supply[:, [column]] > trickle, run.supply[:, [column]], 2 * least),
            AT_LEAST,
            np.array([least]),
            scale=2 * least,
            tolerance=1e-5 * least,
            applies=lambda run: scope.during(run) & (run.supply[:, [column]] > trickle),
            jumps=True,
        )

    steadiness = Steadiness(network, spec, source)

    def flows(run: Run) -> tuple[Ints, Floats]:
        return run.times[:-1], run.supply[:-1, column].clip(0)

    if (most := source.max_change) is not None:
        yield Constraint(
            "change of flow in an hour",
            items,
            unit,
            lambda run: np.append(steadiness.changes(*flows(run)), 0)[:, None],
            AT_MOST,
            np.array([most]),
            scale=4 * most + trickle,
            tolerance=steadiness.most - most,
            has_slope=False,
        )

    def count(window: tuple[int, int], run: Run) -> Floats:
        return np.array([[steadiness.count(*flows(run), window)]], dtype=float)

    for suffix, window, left in steadiness.days:
        yield Constraint(
            f"changes of flow{suffix}",
            items,
            "",
            partial(count, window),
            AT_MOST,
            np.array([float(left)]),
            scale=10.0,
            has_slope=False,
            timed=lambda run: None,
        )


class Steadiness:
    """How much and how often one source's flow changes, given that flow from each of some times on."""

    def __init__(self, network: Network, spec: Specification, source: SourceLimits) -> None:
        self._earlier, self._horizon = source.before.flows, spec.horizon
        self._repeats = all(rules.repeats for rules in spec.links)
        self._trickle = TRICKLE / network.units.volume_per_flow
        self.most = np.inf if source.max_change is None else source.max_change * (1 + 1e-5) + self._trickle
        """In an hour, with the tolerance."""
        self.days = [
            (suffix, window, max(source.max_changes - source.before.changes * (not day), 0))
            for day, (suffix, window) in enumerate(_days(spec))
            if source.max_changes is not None
        ]
        """With the changes that are left in each."""

    def changes(self, times: Ints, flows: Floats) -> Floats:
        return _hourly_changes(*self._after_the_hour_before(times, flows))[-len(times) :]

    def count(self, times: Ints, flows: Floats, window: tuple[int, int]) -> int:
        changed = times_of_changes(*self._after_the_hour_before(times, flows), self._trickle)
        return int(((window[0] <= changed) & (changed < window[1])).sum())

    def excess(self, times: Ints, flows: Floats) -> float:
        too_large = (self.changes(times, flows) / self.most - 1).clip(0).sum()
        return float(too_large) + sum(
            max(self.count(times, flows, day) - left, 0) for _, day, left in self.days
        )

    def _after_the_hour_before(self, times: Ints, flows: Floats) -> tuple[Floats, Floats]:
        if self._earlier:
            earlier = np.array(self._earlier).T
        else:  # If the plan repeats, that is its own last hour.
            first = max(int(times.searchsorted(self._horizon - HOUR, "right")) - 1, 0)
            last = slice(first, None if self._repeats else 0)
            earlier = np.array([times[last] - self._horizon, flows[last]])
        return np.append(earlier[0], times), np.append(earlier[1], flows)


def times_of_changes(times: Floats, flows: Floats, trickle: float) -> Floats:
    """When the flow has moved notably, within the last hour and since the change before."""
    notable, firsts = max(_NOTABLE_CHANGE * flows.max(initial=0), trickle), _an_hour_before(times)
    rows = [0]
    for row in np.flatnonzero(_hourly_changes(times, flows) > notable).tolist():
        if np.abs(flows[max(firsts[row], rows[-1]) : row] - flows[row]).max() > notable:
            rows.append(row)
    return times[rows[1:]]


def _hourly_changes(times: Floats, flows: Floats) -> Floats:
    """How far each flow is from any that held in the hour before it began."""
    spans = np.column_stack([_an_hour_before(times), np.arange(1, len(times) + 1)]).ravel()
    highest, lowest = (each.reduceat(np.append(flows, 0), spans)[::2] for each in (np.maximum, np.minimum))
    return np.asarray(np.maximum(highest - flows, flows - lowest))


def _an_hour_before(times: Floats) -> Ints:
    return np.asarray((times.searchsorted(times - HOUR, "right") - 1).clip(0))


def _days(spec: Specification) -> list[tuple[str, tuple[int, int]]]:
    """What to add to a limit's name for each day, and its span."""
    ends = range(spec.limits.day_ends, spec.horizon + DAY, DAY)
    return [(f", day {day}" * (len(ends) > 1), (max(end - DAY, 0), end)) for day, end in enumerate(ends, 1)]
