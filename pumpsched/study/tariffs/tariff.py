"""A tariff laid on the horizon: every time here is seconds since the run's start."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from pumpsched._util.arrays import Floats, Ints
from pumpsched._util.clock import DAY, HOUR

MONTH = 30 * DAY
Windows = tuple[tuple[int, int], ...]
"""Spans of the horizon, each from its start up to its end."""


@dataclass(frozen=True)
class StepSeries:
    """A value that holds from each of `times` (the first is 0) until the next, and the last for ever."""

    times: tuple[int, ...]
    values: tuple[float, ...]

    @classmethod
    def of(cls, times: ArrayLike, values: ArrayLike) -> "StepSeries":
        """Build a series, merging neighbours of equal value."""
        starts, levels = np.asarray(times, dtype=np.int64), np.asarray(values, dtype=float)
        changed = np.append(True, levels[1:] != levels[:-1])
        return cls(tuple(starts[changed].tolist()), tuple(levels[changed].tolist()))

    @classmethod
    def during(cls, spans: Iterable[tuple[int, int, float]]) -> "StepSeries":
        """The sum of values that each hold from a start to an end, and are otherwise 0."""
        listed = list(spans)
        times = sorted({0, *(time for start, end, _ in listed for time in (start, end))})
        return cls.of(times, [sum(value for start, end, value in listed if start <= t < end) for t in times])

    def plus(self, other: "StepSeries", factor: float = 1.0) -> "StepSeries":
        """This series, and `factor` times another."""
        times = np.union1d(self.times, other.times)
        return StepSeries.of(times, (self.at(times) + factor * other.at(times)).round(12))

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        times, values = np.array(self.times, dtype=float), np.array(self.values)
        return times, values, np.append(0.0, np.cumsum(np.diff(times) * values[:-1]))

    def at(self, times: ArrayLike) -> Floats:
        """The value in force at each time."""
        starts, values, _ = self._table
        return np.asarray(values[starts.searchsorted(np.asarray(times), "right") - 1])

    def integral(self, times: ArrayLike) -> Floats:
        """Value times seconds, summed from 0 up to each time."""
        starts, values, sums = self._table
        until = np.asarray(times)
        piece = starts.searchsorted(until, "right") - 1
        return np.asarray(sums[piece] + values[piece] * (until - starts[piece]))


ZERO = StepSeries((0,), (0.0,))
Pumps = str | tuple[str, ...] | None
"""Those on a meter: one, several, or None for all."""


def on_meter(pump: str, pumps: Pumps) -> bool:
    return pump in pumps if isinstance(pumps, tuple) else pumps in (None, pump)


@dataclass(frozen=True)
class PeakCharge:
    """A charge per kW on the highest summed power: inside `windows`, or at any time if that is None."""

    name: str
    rate: float
    windows: Windows | None = None
    monthly: bool = False
    """The rate is for a month's peak, and has yet to be scaled to the horizon."""
    already_kw: float = 0.0
    """The peak set earlier in the billing period. Only power above it costs more."""
    tiers: tuple[tuple[float, float], ...] = ()
    """In rising order, a power [kW] and the rate that replaces the one before for each kW above it."""
    interval: int = 0
    """Demand is the mean power in each interval of this length [s], or the power at an instant if 0."""
    phase: int = 0
    """How much of an interval has passed at the run's start."""
    other_load: StepSeries = ZERO
    """What else the meter sees, less what is generated behind it [kW]."""

    @property
    def is_simple(self) -> bool:
        """One rate on the pumps' highest power, which is all that an EPANET model can hold."""
        return self.windows is None and not (self.already_kw or self.tiers or self.interval)

    @property
    def bands(self) -> list[tuple[float, float, float]]:
        """From what power to what power each rate is still to be paid."""
        steps = [(0.0, self.rate), *self.tiers]
        tops = [*(kw for kw, _ in self.tiers), inf]
        paid = ((max(kw, self.already_kw), top, rate) for (kw, rate), top in zip(steps, tops, strict=True))
        return [(low, top, rate) for low, top, rate in paid if low < top]

    @cached_property
    def _in_force(self) -> StepSeries:
        return StepSeries.during((start, end, 1.0) for start, end in self.windows or ())

    def demand(self, times: Ints, kw: Floats) -> float:
        """The highest demand that the meter records, if the pumps draw `kw` from each time to the next."""
        if times[-1] == 0:
            return 0.0
        if self.interval:
            edges = np.append(np.arange(-self.phase, times[-1], self.interval).clip(0), times[-1])
        else:
            edges = np.union1d(times, (*self.other_load.times, *self._in_force.times))
            edges = edges[edges <= times[-1]]
        means = np.diff(_energy(times, kw, self.other_load, edges)) * HOUR / np.diff(edges)
        counts = self.windows is None or self._in_force.at((edges[:-1] + edges[1:]) // 2) > 0
        return float(means.max(where=counts, initial=0.0))


@dataclass(frozen=True)
class EnergyTier:
    """What each kWh costs more than in the tier below, once a meter has counted `above_kwh`."""

    above_kwh: float
    extra: StepSeries
    name: str
    spread: bool = False
    """The run stands for a month of such runs, so that each of its kWh is as likely to be in the tier."""
    other_load: StepSeries = ZERO
    """What else the meter counts, less what is generated behind it [kW]."""

    def used(self, times: Ints, kw: Floats) -> tuple[float, float]:
        """The kWh above the limit and their extra cost, if the pumps draw `kw` from each time to the next."""
        edges = np.union1d(times, (*self.other_load.times, *self.extra.times))
        edges = edges[edges <= times[-1]]
        counted = _energy(times, kw, self.other_load, edges)
        if counted[-1] <= self.above_kwh:
            return 0.0, 0.0
        above = (
            counted * (1 - self.above_kwh / counted[-1])
            if self.spread
            else (counted - self.above_kwh).clip(0)
        )
        return float(above[-1]), float(np.diff(above) @ self.extra.at(edges[:-1]))


@dataclass(frozen=True)
class EnergyMeter:
    """A meter whose tiers are counted from the month's energy so far. Its fields are keys of result.json."""

    name: str
    pumps: tuple[str, ...]
    stated_kwh: float
    other_load: StepSeries

    def counted(self, times: Ints, kw: Floats, since: int) -> float:
        """The kWh from some time on, if the pumps draw `kw` from each time to the next."""
        return float(np.ptp(_energy(times, kw, self.other_load, np.clip([since, times[-1]], 0, times[-1]))))


@dataclass(frozen=True)
class Generation:
    """What is generated behind one meter. Its fields are keys of result.json."""

    pumps: tuple[str, ...]
    surplus: StepSeries
    """What the other load leaves of it [kW]. The meter would export this if no pump ran."""
    export: StepSeries
    """What each exported kWh is paid."""

    def share(self, kw: Floats, times: ArrayLike) -> Floats:
        """How much of the pumps' summed power it covers, from 0 to 1."""
        surplus = self.surplus.at(times)
        return np.asarray(surplus / np.maximum(kw, np.where(surplus > 0, surplus, 1)))


def _energy(times: Ints, kw: Floats, other_load: StepSeries, until: Ints) -> Floats:
    """What a meter has imported by some times [kWh]. An export does not turn it back."""
    edges = np.union1d(times, other_load.times)
    imported = (kw[times.searchsorted(edges, "right") - 1] + other_load.at(edges)).clip(0)
    return np.asarray(
        np.interp(until, edges, np.append(0.0, np.cumsum(imported[:-1] * np.diff(edges)))) / HOUR
    )


def energy_tiers(
    steps: Iterable[tuple[tuple[int, int], Sequence[tuple[float, float]]]],
) -> tuple[EnergyTier, ...]:
    """From spans of the horizon, each with its price from 0 kWh and from each higher limit."""
    spans = defaultdict(list)
    for (start, end), prices in steps:
        for (_, below), (limit, price) in pairwise(prices):
            spans[limit].append((start, end, round(price - below, 12)))
    return tuple(
        EnergyTier(kwh, StepSeries.during(spans[kwh]), f"above {kwh:,.0f} kWh a month")
        for kwh in sorted(spans)
    )


@dataclass(frozen=True)
class Tariff:
    """Prices per kWh in whole currency units, and charges on peaks."""

    prices: StepSeries
    peak_charges: tuple[PeakCharge, ...] = ()
    currency: str = ""
    notes: tuple[str, ...] = ()
    """How the source was understood, a sentence each."""
    energy_tiers: tuple[EnergyTier, ...] = ()
    """By the month's energy. `prices` are those of the first tier."""
    demand_names: tuple[str, ...] = ()
    """Of all the source's charges on peaks, in force during the run or not."""
