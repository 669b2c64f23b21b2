"""Some zones of a table, stage by stage. The other zones do as in a solution of the linear program.

The table gives a stage's change in fills as d = a + m B at its mean fills m = x + lag * d, where x are the
fills at its start. Solving for d gives an affine map of x alone: d = (a + x B) (I - lag * B)^-1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched.search.table.program import Solution
from pumpsched.search.table.table import SnapshotTable, at_times, shutting


@dataclass(frozen=True)
class Stage:
    """Its signals are the fills that it reaches, the slack of each limit, and the cost."""

    offsets: Floats
    """Choices by signals."""
    slopes: Floats
    """Choices by fills by signals."""
    applies: Flags
    low: Floats
    high: Floats
    may_shut: Flags
    shutting: Floats
    """Fills by signals: what follows from each fill that is turned away."""
    water_values: Floats
    """At its end."""
    usual: Floats
    """The fills with which the linear program begins it."""

    def signals(self, fills: Floats, state: Ints, choice: Ints) -> Floats:
        """For pairs of a row of `fills` and a choice."""
        choices, size, signals = self.slopes.shape
        every = fills @ self.slopes.transpose(1, 0, 2).reshape(size, choices * signals)
        return np.asarray(every.reshape(-1, signals)[state * choices + choice] + self.offsets[choice])


class Stages(Sequence[Stage]):
    """Only the `tracked` fills are followed. The others stay on their course, and count at their value."""

    def __init__(
        self, table: SnapshotTable, solution: Solution, zones: Sequence[int], tracked: Flags, length: int
    ) -> None:
        self.table, self.solution, self.tracked = table, solution, tracked
        self.times = np.append(np.arange(0, table.times[-1], length), table.times[-1])
        self.own_choices = np.flatnonzero(np.isin(table.zones.of_choice, zones))
        combined = np.array(list(product(*map(table.zones.choices, zones))))
        self.taken = 1.0 * (combined[:, :, None] == self.own_choices).any(axis=1)
        """For each of the stages' choices, a 1 at the choice of each zone."""
        self.groups = np.flatnonzero(np.isin(table.zones.of_group, zones))
        self.counts: Ints = table.zones.counts[combined].sum(axis=1)[:, self.groups]
        self.severity, self.first_fills = table.storage.severity[tracked], table.storage.low[0, tracked]
        self._period = table.times.searchsorted(self.times[:-1], "right") - 1
        self.faults = (table.faults[:, self.own_choices] @ self.taken.T)[self._period]
        self.faults *= (np.diff(self.times) / np.diff(table.times)[self._period])[:, None]
        self._usual = at_times(solution.fills, table.times, self.times)[:, tracked]
        self._stages = [each for period in range(table.periods) for each in self._within(period)]

    def __len__(self) -> int:
        return len(self._stages)

    def __getitem__(self, place: int) -> Stage:  # type: ignore[override]
        return self._stages[place]

    def shares(self, choices: Sequence[int]) -> Floats:
        """Periods by the zones' own choices."""
        seconds = self.taken[list(choices)] * np.diff(self.times)[:, None]
        firsts = self._period.searchsorted(np.arange(self.table.periods))
        return np.asarray(np.add.reduceat(seconds, firsts) / np.diff(self.table.times)[:, None])

    def worth(self, place: int, fills: Floats) -> Floats:
        """Of the water at a stage's end, for each row of fills. After the last stage, it has none."""
        return np.asarray(fills @ self[place].water_values * (place < len(self) - 1))

    def _within(self, period: int) -> list[Stage]:
        table, solution, tracked, storage = self.table, self.solution, self.tracked, self.table.storage
        held, size = solution.shares[period].copy(), int(tracked.sum())
        shut = shutting(table.mixed(period, held)[1])
        held[self.own_choices] = 0
        (offsets, slopes), own = table.mixed(period, held), table.parts(period, self.own_choices)
        offsets = offsets + (solution.turned_away[period] * ~tracked) @ shut + self.taken @ own[0]
        shares = np.tile(held, (len(self.taken), 1))
        shares[:, self.own_choices] = self.taken
        offsets[:, -1] += table.overclaimed(period, shares)
        elsewhere = solution.fills[period : period + 2].mean(axis=0) * ~tracked
        offsets += elsewhere @ slopes + self.taken @ (elsewhere @ own[1])

        def reduced(signals: Floats) -> Floats:
            changes = signals[..., : table.size]
            cost = signals[..., -1:] - changes @ (solution.water_values[period] * ~tracked)[:, None]
            return np.concatenate([changes[..., tracked], signals[..., table.size : -1], cost], axis=-1)

        slopes = reduced(slopes[tracked]) + np.tensordot(self.taken, reduced(own[1][:, tracked]), 1)
        whole, stages = np.concatenate([slopes, reduced(offsets)[:, None]], axis=1), []
        for place in np.flatnonzero(self._period == period):
            span = int(self.times[place + 1] - self.times[place])
            affine, lag = whole.copy(), table.lag(span)
            affine[..., [*range(size), -1]] *= span / (table.times[period + 1] - table.times[period])
            # The flows are those at the stage's mean fills, which depend on the flows.
            changes = affine[..., :size] @ np.linalg.inv(np.eye(size) - lag * affine[:, :size, :size])
            affine[..., -1:] += lag * changes @ affine[:, :size, -1:]
            affine[..., :size] = changes + np.eye(size + 1, size)
            ends = slice(period + (self.times[place + 1] == table.times[period + 1]), period + 2)
            stages.append(
                Stage(
                    affine[:, -1],
                    affine[:, :-1],
                    table.limits.applies[period],
                    storage.low[ends, tracked].min(axis=0),
                    storage.high[ends, tracked].max(axis=0),
                    storage.may_shut[period + 1, tracked],
                    reduced(shut[tracked]),
                    solution.water_values[period, tracked],
                    self._usual[place],
                )
            )
        return stages
