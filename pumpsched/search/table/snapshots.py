"""Snapshots around one run, for each choice of each zone. In a small budget, periods share them."""

from math import ceil
from typing import NamedTuple

import numpy as np

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched._util.clock import HOUR
from pumpsched.hydraulics.codes import NOT_CONVERGED
from pumpsched.problem.scope import LEVEL_TOLERANCE
from pumpsched.search.constraint_vector import Response, share_of_curve
from pumpsched.search.context import SearchContext
from pumpsched.search.sensitivity.interactions import Interactions
from pumpsched.search.table import tuning
from pumpsched.search.table.table import at_times
from pumpsched.search.table.zones import find_zones
from pumpsched.study.specification import Specification


class Effects(NamedTuple):
    """By period and choice."""

    signals: Floats
    """By how much the choice changes them, at `fills`."""
    fills: Floats
    faults: Floats
    """The rate of those that it adds."""
    near_runout: Flags
    """By pump: whether any choice takes it near the end of its curve."""


class Affine(NamedTuple):
    """The signals of the constraint vector, laid out as in a table."""

    offsets: Floats
    slopes: Floats
    block: Ints


def _period_length(spec: Specification) -> int:
    """One step of a coarse resolution, or else about an hour."""
    if spec.resolution >= tuning.SHORTEST_PERIOD:
        return spec.resolution
    return ceil(HOUR / spec.resolution) * spec.resolution


class Snapshots:
    def __init__(self, context: SearchContext, interactions: Interactions, near: Response) -> None:
        self.context, self.near, self.vector = context, near, near.vector
        spec, run, scope = context.spec, near.run, near.vector.scope
        self.times = np.append(np.arange(0, spec.horizon, _period_length(spec)), spec.horizon)
        self.rows = run.times.searchsorted(self.times, "right") - 1
        self.datum, self.ranges = scope.of_tanks("min_level"), scope.of_tanks("range").clip(LEVEL_TOLERANCE)
        fills = (at_times(run.level, run.times, self.times) - self.datum) / self.ranges
        self.fills = fills.clip(tuning.CLEAR_OF_ENDS, 1 - tuning.CLEAR_OF_ENDS)
        settings = run.setting[self.rows][:, context.columns]
        self.zones = zones = find_zones(spec, interactions, settings)
        self.taken = zones.taken(settings)
        self.counts = np.rint(self.taken @ zones.counts).astype(int)
        self.reached = np.zeros((len(zones), len(self.ranges)), dtype=bool)
        """The tanks that each zone fills or drains."""
        for group, zone in zip(zones.groups, zones.of_group, strict=True):
            self.reached[zone, interactions.tanks[group[0]]] = True
        self._affordable = tuning.BUDGET_SHARE * context.runs_left() * context.steps_in_a_run / 2
        """Snapshots for the effects, and as many for the slopes."""
        self.base = self._solved(np.arange(len(self.times)), self.fills, self.counts)

    def _solved(self, periods: Ints, fills: Floats, counts: Ints) -> Response:
        levels, settings = self.datum + fills * self.ranges, self.zones.settings(self.context.spec, counts)
        rows, times = self.rows[periods].tolist(), self.times[periods].tolist()
        return self.context.snapshots(self.near, rows, levels, settings, times)

    def _varied(self, period: int) -> Ints:
        """For each choice, the counts of the whole network: the other zones do as in the run."""
        own = self.zones.of_choice[:, None] == self.zones.of_group
        return np.where(own, self.zones.counts, self.counts[period])

    def _blocks(self, most: float) -> tuple[list[int], Ints]:
        """Gather periods that are alike. Return one to measure for each block, and each period's block."""
        run, starts, links = self.base.run, self.times[:-1], self.context.spec.scheduled
        windows = [each for rules in links for each in (rules.must_run, rules.out_of_service)]
        inside = [sum(((a <= starts) & (starts < b) for a, b in each), 0 * starts) for each in windows]
        kinds = np.unique(np.transpose(inside), axis=0, return_inverse=True)[1].ravel()
        demand = run.supply.sum(axis=1) - run.inflow.sum(axis=1)
        order = np.lexsort((demand[:-1], *self.near.run.driven_status[self.rows[:-1]].T, kinds))
        evenly = np.arange(len(starts)) * int(np.clip(most, 1, len(starts))) // len(starts)
        firsts = np.flatnonzero((np.diff(evenly) != 0) | (np.diff(kinds[order]) != 0)) + 1
        block, measured = np.zeros(len(starts), dtype=int), []
        for place, members in enumerate(np.split(order, firsts)):
            block[members] = place
            measured.append(int(members[len(members) // 2]))
        return measured, block

    def effects(self) -> Effects:
        zones, vector, base = self.zones, self.vector, self.base
        measured, block = self._blocks(self._affordable / len(zones.counts))
        own, choice = np.nonzero(self.taken[measured] == 0)
        periods, counts = np.array(measured)[own], np.array([self._varied(each) for each in measured])
        solved = self._solved(periods, self.fills[periods], counts[own, choice])
        run = solved.run
        signals = np.zeros((*counts.shape[:2], solved.signals.shape[1]))
        converged = run.warnings != NOT_CONVERGED
        signals[own, choice] = (solved.signals - base.signals[periods]) * converged[:, None]
        faults = (signals[..., vector.summed] / vector.total_scale).clip(0) @ vector.total_is_fault
        faults[own, choice] += solved.unsound - base.unsound[periods]
        faults -= zones.least(faults)[:, zones.of_choice]
        near_runout = share_of_curve(self.context.network, run).max(axis=0, initial=0) > tuning.NEAR_RUNOUT
        return Effects(signals[block], self.fills[measured][block], faults[block], near_runout)

    def affine(self, effects: Effects) -> Affine:
        tanks, periods = len(self.ranges), len(self.times) - 1
        in_full = tanks + (1 + self.reached.sum(axis=1))[self.zones.of_choice].sum()
        by_choice = bool(self._affordable >= in_full)
        most = self._affordable / (in_full if by_choice else 2 * tanks + 1)
        measured, block = self._blocks(min(most, periods / tuning.PERIODS_PER_SLOPE))
        slopes = np.array([self._slopes(period, by_choice) for period in measured])
        offsets = np.zeros((periods, *slopes.shape[1::2]))
        for period, own in enumerate(block):
            parts = offsets[period, :-1] = effects.signals[period] - effects.fills[period] @ slopes[own, :-1]
            at_run = self.fills[period] @ slopes[own]
            common = self.base.signals[period] - at_run[-1]
            offsets[period, -1] = common - self.taken[period] @ (parts + at_run[:-1])
        return Affine(offsets, slopes, block)

    def _slopes(self, period: int, by_choice: bool) -> Floats:
        """Parts by tanks by signals."""
        tanks, fills = len(self.ranges), self.fills[period]
        counts = np.vstack([self._varied(period), self.counts[period]])
        wanted = self.reached[self.zones.of_choice] & (self.taken[period] == 0)[:, None] & by_choice
        wanted = np.vstack([wanted, np.ones(tanks, dtype=bool)])
        part, moved = np.nonzero(np.column_stack([wanted.any(axis=1), wanted]))
        slopes = np.zeros((len(counts), tanks, self.base.signals.shape[1]))
        if not tanks:
            return slopes
        increments = np.where(fills < 0.5, tuning.FILL_INCREMENT, -tuning.FILL_INCREMENT)
        states = fills + np.eye(tanks + 1, tanks, -1)[moved] * increments
        solved = self._solved(np.full(len(part), period), states, counts[part])
        unmoved = part.searchsorted(part)  # For each snapshot, the first of its part.
        known = solved.run.warnings != NOT_CONVERGED
        differences = (solved.signals - solved.signals[unmoved]) * (known & known[unmoved])[:, None]
        slopes[wanted] = differences[moved > 0] / increments[moved[moved > 0] - 1, None]
        slopes[:-1] -= slopes[-1] * wanted[:-1, :, None]
        return slopes
