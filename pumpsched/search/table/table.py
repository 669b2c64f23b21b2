"""The network as an affine function of the tank levels, for each period and each choice of each zone.

With the tanks at fills x, and each choice c taken for the share s[c] of period t, the signals are

    y_t(x, s) = a[t, common] + x B[t, common] + sum over c of s[c] (a[t, c] + x B[t, c]).

The offsets a and the slopes B are finite differences of snapshots. The sum over zones is exact only if they
do not affect each other, so a run corrects the common offsets (see `correction`).
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pumpsched._util.arrays import Flags, Floats, Ints
from pumpsched.problem.items import named
from pumpsched.search.table.zones import PumpZones


@dataclass(frozen=True)
class Storage:
    """What accumulates through the day: each tank's water, and then each total that has a cap.

    Each is measured as a fill: a share of the tank's range, or of the total's scale.
    """

    items: tuple[str, ...]
    datum: Floats
    """Each tank's level at a fill of 0."""
    ranges: Floats
    volumes: Floats
    """What each tank holds over its range."""
    low: Floats
    """The least fills at the start of each period, and at the end. The first row is the initial state."""
    high: Floats
    low_limit: Ints
    """Which of the table's `names` sets each of those bounds."""
    high_limit: Ints
    at_max_level: Flags
    """Where the high bound is only the tank's maximum level."""
    may_fill: Flags
    """The tanks that may reach it, and then turn water away."""
    severity: Floats
    """The violation that one fill beyond a bound counts for."""

    @property
    def may_shut(self) -> Flags:
        return self.at_max_level & self.may_fill

    def fills(self, levels: Floats) -> Floats:
        return np.asarray((levels - self.datum) / self.ranges)

    def levels(self, fills: Floats) -> Floats:
        return np.asarray(self.datum + fills[..., : len(self.ranges)] * self.ranges)


@dataclass(frozen=True)
class Limits:
    """Those that are no simple bound on one fill, such as pressures and peak charges."""

    names: Ints
    """Their places among the table's `names`."""
    scale: Floats
    applies: Flags
    """At the start of each period, and at the end."""
    price: Floats
    """Of a unit of violation, in cost scales: 0 for a true limit."""


@dataclass(frozen=True)
class Claims:
    """What the choices would each use of one meter's generation, in each period."""

    used: Floats
    """Periods by choices [kW]."""
    available: Floats
    price: Floats
    """What a kW of it saves, in cost scales. It is negative where an export is paid more than an import."""


@dataclass(frozen=True)
class SnapshotTable:
    """The *signals* of a period are: the change in each fill, the slack of each limit, and the cost.

    They are the sum of a common part and a part for each zone's choice. Costs are in cost scales.
    """

    times: Ints
    """The start of each period, and the end."""
    step: int
    scale: float
    zones: PumpZones
    storage: Storage
    limits: Limits
    names: tuple[tuple[str, str, str], ...]
    """The limit, item and unit of everything that is limited."""
    per_unit: Floats
    """For each of those, the fills or the share of its scale that one of its units is."""
    offsets: Floats
    """Periods by parts by signals, at fills of 0. The common part comes last."""
    slopes: Floats
    """Blocks by parts by fills by signals, without the cost."""
    block: Ints
    """Of each period."""
    cost_slopes: Floats
    faults: Floats
    """Periods by choices: the violation that each would bring."""
    near_runout: tuple[str, ...]
    """The pumps that some choice takes near the end of their curve."""
    fills: Floats
    """The course of the day near which the table holds best, with its `shares`."""
    shares: Floats
    """Periods by choices: for how much of the period each is taken."""
    was_full: Flags
    """Periods by fills: where a tank was shut for a while on that course."""
    claims: tuple[Claims, ...] = ()

    @property
    def periods(self) -> int:
        return len(self.times) - 1

    @property
    def size(self) -> int:
        return len(self.storage.items)

    def lag(self, span: int) -> float:
        """How far into a span its mean fill lies. EPANET holds levels for a step."""
        return 0.5 * max(1 - self.step / span, 0.0)

    def parts(self, period: int, which: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        """The offsets and slopes of some choices."""
        slopes = self.slopes[self.block[period], which], self.cost_slopes[period, which, :, None]
        return self.offsets[period, which], np.concatenate(slopes, axis=2)

    def mixed(self, period: int, shares: Floats) -> tuple[Floats, Floats]:
        """The offsets and slopes of the whole network, with each choice taken for its share of the time."""
        weights = np.append(shares, 1)
        used = np.flatnonzero(weights)
        offsets, slopes = self.parts(period, used)
        return weights[used] @ offsets, np.tensordot(weights[used], slopes, 1)

    def overclaimed(self, period: int, shares: Floats) -> Floats:
        """What to add to the cost of each row of shares, since zones cannot use the same generation."""
        excess = (
            each.price[period] * (shares @ each.used[period] - each.available[period]).clip(0)
            for each in self.claims
        )
        return np.asarray(sum(excess))

    def mean_fills(self, fills: Floats) -> Floats:
        return np.asarray(fills[:-1] + self.lag(int(self.times[1])) * np.diff(fills, axis=0))

    @cached_property
    def influence(self) -> Floats:
        """Zones by fills: how much a zone's choices can change each over the horizon."""
        middle = np.full(self.size, 0.5)
        changes = (self.offsets[:, :-1, :-1] + (middle @ self.slopes)[self.block, :-1])[:, :, : self.size]
        by_zone = (changes[:, self.zones.choices(zone)] for zone in range(len(self.zones)))
        return np.array([np.ptp(each, axis=1).sum(axis=0) for each in by_zone])

    def letting_fill(self, tanks: Collection[str]) -> "SnapshotTable":
        may_fill = np.isin(self.storage.items, named("tank", tanks))
        return replace(self, storage=replace(self.storage, may_fill=may_fill))


def shutting(slopes: Floats) -> Floats:
    """Fills by signals: what follows from each fill that a full tank turns away.

    The network sees a shut tank as one whose head has risen just enough to stop its inflow.
    """
    own = -slopes.diagonal()[:, None]
    return np.where(own > 1e-6, slopes / np.maximum(own, 1e-6), -np.eye(*slopes.shape))


def at_times(values: Floats, known: Ints, times: Ints) -> Floats:
    """Each column, interpolated."""
    return np.array([np.interp(times, known, each) for each in values.T]).reshape(-1, len(times)).T
